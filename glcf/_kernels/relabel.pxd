from .dense cimport Problem
from .graph cimport Edges
from .status cimport Status
from .team cimport Team


cdef Status relabel(Problem* problem, int* order, Team* team) noexcept nogil
cdef Status rename(Py_ssize_t p, Edges* edges, double* diagonal, const int* names) noexcept nogil
