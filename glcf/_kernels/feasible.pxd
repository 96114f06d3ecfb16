from .dense cimport Problem
from .status cimport Status
from .team cimport Team


cdef Status find_feasible(const Problem* problem, double* out, Team* team) noexcept nogil
