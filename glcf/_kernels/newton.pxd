from .certificate cimport Search
from .status cimport Status


cdef Status solve_by_newton(Search* search, bint until_feasible) noexcept nogil
