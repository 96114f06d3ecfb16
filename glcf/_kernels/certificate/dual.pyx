"""Points of the dual problem: maximise logdet W + size, over |W_ij - S_ij| <= alpha_ij.

A positive-definite one proves that a solution exists, bounds the gap, and starts the sweeps.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memcpy

from ..base.arena cimport Arena, arena_close, arena_open
from ..base.graph cimport Sparse
from ..base.status cimport NO_MEMORY, NOT_POSITIVE_DEFINITE, OK
from ..linalg.gauss_jordan cimport Padded, eliminate_dense, take_padded
from .block cimport covariance_of, penalty, soft_threshold


cdef void move_towards(
    const Block* block, const double* inverse, double* out, Py_ssize_t stride
) noexcept nogil:
    """Write S + t (V - S), for the largest t <= 1 that keeps it within alpha of S.

    V is `inverse` scaled to unit diagonal, or I for NULL. An unpenalised pair is just set to S_ij.
    """
    cdef Py_ssize_t p = block.size, i, j
    cdef const double* s
    cdef double* row
    cdef double t = 1, scale
    for i in range(p):  # the last row of `out` holds the scales; it is overwritten last
        out[(p - 1) * stride + i] = 1 / sqrt(inverse[i * block.stride + i]) if inverse else 1
    for i in range(p):
        s, row, scale = covariance_of(block, i), out + i * stride, out[(p - 1) * stride + i]
        for j in range(p):
            row[j] = (
                inverse[i * block.stride + j] * scale * out[(p - 1) * stride + j] if inverse else 0
            ) - s[j]
        row[i] = 0
        for j in range(p):
            if t * fabs(row[j]) > penalty(block, i, j) > 0:
                t = penalty(block, i, j) / fabs(row[j])
    for i in range(p):
        s, row = covariance_of(block, i), out + i * stride
        for j in range(p):
            row[j] = s[j] + (t * row[j] if penalty(block, i, j) > 0 else 0)


cdef void correct(
    const Block* block, const Iterate* iterate, double* out, Py_ssize_t stride
) noexcept nogil:
    """Write the matrix nearest to the iterate's inverse that meets the KKT conditions."""
    cdef const Sparse* theta = &iterate.precision
    cdef const double* s
    cdef const double* w
    cdef Py_ssize_t i, j, k
    for i in range(block.size):
        s, w = covariance_of(block, i), iterate.inverse + i * block.stride
        for j in range(block.size):
            out[i * stride + j] = w[j] - soft_threshold(w[j] - s[j], penalty(block, i, j))
        for k in range(theta.starts[i], theta.starts[i + 1]):
            j = theta.indices[k]
            out[i * stride + j] = s[j] + copysign(penalty(block, i, j), theta.values[k])


cdef void dual_point(
    const Block* block, const Iterate* iterate, Dual kind, double* out, Py_ssize_t stride
) noexcept nogil:
    cdef Py_ssize_t i
    if kind == CORRECTED:
        correct(block, iterate, out, stride)
    elif kind == COVARIANCE:
        for i in range(block.size):
            memcpy(out + i * stride, covariance_of(block, i), block.size * sizeof(double))
    else:
        move_towards(block, iterate.inverse if kind == TOWARDS_INVERSE else NULL, out, stride)


cdef Status find_log_det(
    const Block* block, const double* w, const Iterate* iterate, Dual kind, double* log_det,
    Team* team,
) noexcept nogil:
    """Of `w`, or if NULL of the dual point. The diagonal is lowered, so OK survives rounding."""
    cdef Py_ssize_t p = block.size, i
    cdef Arena arena = arena_open()
    cdef Padded copy = take_padded(&arena, p)
    if arena.failed:
        return NO_MEMORY
    if w:
        for i in range(p):
            memcpy(copy.data + i * copy.stride, w + i * block.stride, p * sizeof(double))
    else:
        dual_point(block, iterate, kind, copy.data, copy.stride)
    for i in range(p):
        copy.data[i * copy.stride + i] = 1 - 4 * p * DBL_EPSILON
    log_det[0] = 0
    cdef Status status = eliminate_dense(copy.data, copy.size, copy.stride, False, log_det, team)
    arena_close(&arena)
    return status


cdef Status check_definite(const Block* block, const double* w, Team* team) noexcept nogil:
    """For a size x stride matrix with unit diagonal."""
    cdef double log_det
    return find_log_det(block, w, NULL, CORRECTED, &log_det, team)


cdef Status best_dual(
    const Block* block, const Iterate* iterate, Dual* kind, double* log_det, Team* team
) noexcept nogil:
    """The kind of point with the largest determinant; NOT_POSITIVE_DEFINITE if none has one."""
    cdef int tried
    cdef double own
    cdef Status status
    log_det[0] = -INFINITY
    for tried in range(<int>(CORRECTED if iterate.inverse else TOWARDS_IDENTITY), 4):
        if tried == COVARIANCE and log_det[0] > -INFINITY:
            break
        status = find_log_det(block, NULL, iterate, <Dual>tried, &own, team)
        if status == OK and own > log_det[0]:
            kind[0], log_det[0] = <Dual>tried, own
        elif status not in (OK, NOT_POSITIVE_DEFINITE):
            return status
    return OK if log_det[0] > -INFINITY else NOT_POSITIVE_DEFINITE


cdef Status bound_gap(Iterate* iterate, Status factored, double log_det) noexcept nogil:
    """A positive-definite dual point W gives the gap objective - (logdet W + size)."""
    cdef double gap = iterate.objective - log_det - iterate.precision.size
    if factored == OK:
        iterate.gap = min(iterate.gap, max(gap, 0) + iterate.rounding)
    return OK if factored == NOT_POSITIVE_DEFINITE else factored


cdef Status bound_gap_by_sweeps(
    const Block* block, double* w, Iterate* iterate, Team* team
) noexcept nogil:
    """From the coordinate solver's W, which is nearly feasible and is clipped in place."""
    cdef Py_ssize_t i, j
    cdef double log_det = 0, centre, radius
    for i in range(block.size):
        for j in range(block.size):
            centre, radius = covariance_of(block, i)[j], penalty(block, i, j)
            w[i * block.stride + j] = min(
                max(w[i * block.stride + j], centre - radius), centre + radius
            )
    cdef Status status = find_log_det(block, w, NULL, CORRECTED, &log_det, team)
    return bound_gap(iterate, status, log_det)


cdef Status bound_gap_by_dual(const Block* block, Iterate* iterate, Team* team) noexcept nogil:
    cdef Dual kind
    cdef double log_det
    cdef Status status = best_dual(block, iterate, &kind, &log_det, team)
    return bound_gap(iterate, status, log_det)
