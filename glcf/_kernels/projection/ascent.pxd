from ..base.status cimport Status
from ..certificate.kkt cimport Search
from ..coordinate.trail cimport Trail


cdef Status solve_by_projections(Search* search, Trail* trail) noexcept nogil
