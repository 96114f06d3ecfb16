from .block cimport Block
from .certificate cimport Iterate
from .status cimport Status


cdef Status check_bounded(const Block* block, const Iterate* iterate) noexcept nogil
