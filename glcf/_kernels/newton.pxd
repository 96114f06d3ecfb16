from .certificate cimport Search
from .status cimport Status


cdef Status solve_by_newton(Search* search, Py_ssize_t allowance) noexcept nogil
