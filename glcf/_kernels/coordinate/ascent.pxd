from ..base.status cimport Status
from ..certificate.kkt cimport Search
from .trail cimport Trail


cdef Status solve_by_coordinates(Search* search, bint safeguarded, Trail* trail) noexcept nogil
cdef Status leave_trail(Search* search, Trail* trail, const double* w) noexcept nogil
