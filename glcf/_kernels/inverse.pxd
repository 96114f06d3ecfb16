from .cholesky cimport Factor
from .status cimport Status
from .team cimport Team


cdef Status dense_inverse(
    const Factor* factor, double* out, Py_ssize_t stride, Team* team
) noexcept nogil
