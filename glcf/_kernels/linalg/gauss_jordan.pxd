from ..base.arena cimport Arena
from ..base.simd cimport Strided
from ..base.status cimport Status
from ..base.team cimport Team


cdef Status eliminate_dense(
    double* matrix, Py_ssize_t size, Py_ssize_t stride, bint invert, double* log_det, Team* team
) noexcept nogil
cdef Status invert_copy(
    const double* matrix, Py_ssize_t size, Py_ssize_t stride, Arena* arena, Strided* inverse,
    Team* team,
) noexcept nogil
