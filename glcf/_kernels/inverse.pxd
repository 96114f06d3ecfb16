from .cholesky cimport Factor
from .status cimport Status
from .team cimport Team

# The visitor may overwrite the row.
ctypedef void (*RowVisitor)(void* context, int i, double* row, int thread) noexcept nogil


cdef Status visit_inverse(
    const Factor* factor, RowVisitor visit, void* context, Team* team
) noexcept nogil
cdef Status dense_inverse(
    const Factor* factor, double* out, Py_ssize_t stride, Team* team
) noexcept nogil
