from ..base.arena cimport Arena, round_up, zero_doubles
from ..base.simd cimport PANEL_WIDTH, Strided
from ..base.status cimport Status
from ..base.team cimport Team


cdef struct Padded:  # a matrix, bordered by the identity to whole panels
    double* data
    Py_ssize_t size, stride


cdef inline Padded take_padded(Arena* arena, Py_ssize_t size) noexcept nogil:
    """Its first `size` rows are zero."""
    cdef Py_ssize_t whole = round_up(size, PANEL_WIDTH), stride = whole + 8, i
    cdef double* data = zero_doubles(arena, whole * stride)
    for i in range(size, 0 if arena.failed else whole):
        data[i * stride + i] = 1
    return Padded(data, whole, stride)


cdef Status eliminate_dense(
    double* matrix, Py_ssize_t size, Py_ssize_t stride, bint invert, double* log_det, Team* team
) noexcept nogil
cdef Status invert_copy(
    const double* matrix, Py_ssize_t size, Py_ssize_t stride, Arena* arena, Strided* inverse,
    Team* team,
) noexcept nogil
