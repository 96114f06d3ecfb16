from .certificate cimport Search
from .status cimport Status


cdef Status solve_by_coordinates(Search* search, bint careful) noexcept nogil
