from ..base.status cimport Status
from ..base.team cimport Team
from ..certificate.block cimport Block


cdef Status probe_density(const Block* block, bint* has_few_zeros, Team* team) noexcept nogil
