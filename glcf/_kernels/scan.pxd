from .graph cimport Matrix
from .shortlist cimport Shortlist
from .status cimport Status
from .team cimport Team


cdef Status scan(const Matrix* matrix, bint check, Shortlist* lists, Team* team) noexcept nogil
