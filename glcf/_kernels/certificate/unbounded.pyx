"""Prove that there is no solution, from an iterate that diverges.

For a positive semidefinite D, any feasible W has tr(W D) <= tr(S D) + sum of alpha_ij |D_ij|. Once
that is at most SINGULAR tr(D), every feasible W is indefinite or singular to working precision.
D is the iterate itself, or v v' for a vector on the variables that grow with it. The second finds
the borderline cases, where the objective falls only as a logarithm.
"""

from libc.math cimport copysign, fabs, isfinite, sqrt

from ..base.arena cimport Arena, arena_close, arena_open, take_doubles, take_ints
from ..base.gap cimport is_unbounded
from ..base.graph cimport Sparse
from ..base.simd cimport loops
from ..base.status cimport NO_MEMORY, NO_SOLUTION, OK
from ..base.thresholds cimport MAX_MINOR_SIZE, piece_of, reaches
from .block cimport covariance_of, penalty
cdef double SUSPECT_DIAGONAL = 100
cdef double SUSPECT_PIVOT = 1e-6


cdef struct Minor:  # M = S + alpha signs signs' on the members: v'Mv is that bound if v has them
    const Block* block
    Py_ssize_t count
    int* members
    double* signs
    double* factor  # L with L L' = M, packed by rows
    double* vector


cdef inline double* factor_row(const Minor* minor, Py_ssize_t k) noexcept nogil:
    return minor.factor + k * (k + 1) // 2


cdef double border(Minor* minor) noexcept nogil:
    """Fill the last member's row of L, and return its squared pivot."""
    cdef Py_ssize_t last = minor.count - 1, new = minor.members[last], k
    cdef double* row = factor_row(minor, last)
    for k in range(last):
        row[k] = covariance_of(minor.block, new)[minor.members[k]]
        row[k] += minor.signs[k] * minor.signs[last] * penalty(minor.block, new, minor.members[k])
        row[k] = (row[k] - loops().dot(row, factor_row(minor, k), k)) / factor_row(minor, k)[k]
    return 1 - loops().dot(row, row, last)


cdef bint is_witness(Minor* minor) noexcept nogil:
    """Try the v that ends in 1 and makes v'Mv least."""
    cdef Py_ssize_t n = minor.count, k, m
    cdef double* v = minor.vector
    cdef double value = 0
    for k in range(n):
        v[k] = 1 if k == n - 1 else -factor_row(minor, n - 1)[k]
    for k in reversed(range(n - 1)):
        v[k] /= factor_row(minor, k)[k]
        loops().add_scaled(v, -v[k], factor_row(minor, k), k)
    for k in range(n):
        for m in range(n):
            value += v[k] * v[m] * covariance_of(minor.block, minor.members[k])[minor.members[m]]
            value += fabs(v[k] * v[m]) * penalty(minor.block, minor.members[k], minor.members[m])
    return isfinite(value) and is_unbounded(value, loops().dot(v, v, n))


cdef bint may_join(const Minor* minor, int variable, bint unpenalised) noexcept nogil:
    cdef double alpha
    cdef Py_ssize_t k
    for k in range(minor.count):
        alpha = penalty(minor.block, variable, minor.members[k])
        if variable == minor.members[k] or not (alpha == 0 if unpenalised else isfinite(alpha)):
            return False
    return True


cdef bint grow(Minor* minor, const Sparse* theta, int seed, bint unpenalised) noexcept nogil:
    """Add the entries of the seed's row, largest first, until M is singular or none is left."""
    cdef Py_ssize_t k, chosen
    cdef double pivot, largest
    minor.count, minor.members[0], minor.signs[0], minor.factor[0] = 1, seed, 1, 1
    while not reaches(MAX_MINOR_SIZE, minor.count):
        largest, chosen = 0, -1
        for k in range(theta.starts[seed], theta.starts[seed + 1]):
            if fabs(theta.values[k]) > largest and may_join(minor, theta.indices[k], unpenalised):
                largest, chosen = fabs(theta.values[k]), k
        if chosen < 0:
            break
        minor.members[minor.count] = theta.indices[chosen]
        minor.signs[minor.count] = copysign(1, theta.values[chosen])
        minor.count += 1
        pivot = border(minor)
        if pivot < SUSPECT_PIVOT and is_witness(minor):
            return True
        if not pivot > 0:
            break
        factor_row(minor, minor.count - 1)[minor.count - 1] = sqrt(pivot)
    return False


cdef Status check_bounded(const Block* block, const Iterate* iterate) noexcept nogil:
    """NO_SOLUTION where that is proved, and else OK."""
    cdef const Sparse* theta = &iterate.precision
    cdef Py_ssize_t room = min(block.size, piece_of(MAX_MINOR_SIZE, block.size)), i, k
    cdef double largest = SUSPECT_DIAGONAL
    cdef int seed = -1
    if isfinite(iterate.gap):
        return OK
    if is_unbounded(iterate.linear, iterate.trace):
        return NO_SOLUTION
    for i in range(block.size):
        for k in range(theta.starts[i], theta.starts[i + 1]):
            if theta.indices[k] == i and theta.values[k] > largest:
                largest, seed = theta.values[k], i
    if seed < 0:
        return OK
    cdef Arena arena = arena_open()
    cdef Minor minor = Minor(
        block, 0, take_ints(&arena, room), take_doubles(&arena, room),
        take_doubles(&arena, room * (room + 1) // 2), take_doubles(&arena, room),
    )
    cdef Status status = NO_MEMORY if arena.failed else OK
    if status == OK and (grow(&minor, theta, seed, True) or grow(&minor, theta, seed, False)):
        status = NO_SOLUTION
    arena_close(&arena)
    return status
