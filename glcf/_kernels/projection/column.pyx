"""Maximise logdet W over one column, with Theta = W^-1 at hand in float32.

Column j minimises w'A w in its box, where A = Theta - t t' / t_j for t = Theta e_j. That is the
dual of the column's lasso, and beta = A w (Mazumder and Hastie 2012). Projected Gauss-Seidel steps
solve it, and move only the entries that are off the graph.

Steps s change beta by e = A s, and the Schur complement 1 / t_j by -s'(2 beta + e). Theta's update
is written in t and e, so that its rounding shrinks with the steps.
"""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from ..base.arena cimport arena_open, arena_zeros, ceil_div, take_doubles, take_ints, zero_doubles
from ..base.simd cimport loops
from ..certificate.block cimport covariance_of, penalty_row
from ..coordinate.lasso cimport larger

cdef enum:
    GROUP = 4  # steps that are added to the product at once
    MAX_PASSES = 8
    LANES = 8  # of a dot product

# Fitted on real data. The passes end once their squared steps are this share of the first one's.
cdef double ENOUGH = 0.2, INNER_OMEGA = 1.2


cdef struct Quadratic:  # one column's problem, whose gradient is `product` - `share` t
    const float* t
    float* product  # Theta times the steps
    double share
    double* w
    const double* centre
    const double* radii  # times `factor`
    double factor


cdef float* zero_floats(Arena* arena, Py_ssize_t count) noexcept nogil:
    return <float*>arena_zeros(arena, count, sizeof(float))


cdef bint projector_open(Projector* projector, const Block* block) noexcept nogil:
    """The caller fills `w` and `theta`, and closes the arena whatever the result."""
    cdef Py_ssize_t p = block.size, stride = block.stride, r
    cdef Arena* arena = &projector.arena
    projector.arena, projector.block, projector.n_terms = arena_open(), block, 0
    projector.w, projector.theta = zero_doubles(arena, p * stride), zero_floats(arena, p * stride)
    projector.terms = zero_floats(arena, MAX_TERMS * stride)
    projector.steps = zero_floats(arena, stride)
    projector.lengths, projector.movable = take_doubles(arena, p), take_ints(arena, p)
    for r in range(MAX_TERMS):
        projector.counting[r] = r
    return not arena.failed


cdef double dot_floats(const float* x, const float* y, Py_ssize_t n) noexcept nogil:
    cdef float[LANES] sums
    cdef Py_ssize_t k, lane
    cdef double total = 0
    memset(sums, 0, sizeof(sums))
    for k in range(n // LANES):
        for lane in range(LANES):
            sums[lane] += x[k * LANES + lane] * y[k * LANES + lane]
    for lane in range(LANES):
        total += sums[lane]
    return total


cdef void add_pending(Projector* projector, double* dots, float* out) noexcept nogil:
    """Add the pending updates times a vector, from its `dots` with the terms. They are lost."""
    cdef Py_ssize_t stride = projector.block.stride, r
    cdef Core core
    for r in range(0, projector.n_terms, 2):
        core = projector.cores[r // 2]
        dots[r], dots[r + 1] = (
            core.tt * dots[r] + core.te * dots[r + 1], core.te * dots[r] + core.ee * dots[r + 1]
        )
    loops().f32.add_rows(
        out, stride, projector.terms, stride, projector.counting, dots, projector.n_terms
    )


cdef void complete_row(Projector* projector, Py_ssize_t i, float* row) noexcept nogil:
    cdef double[MAX_TERMS] dots
    cdef Py_ssize_t r
    for r in range(projector.n_terms):
        dots[r] = projector.terms[r * projector.block.stride + i]
    add_pending(projector, dots, row)


cdef void push_update(Projector* projector, Core core) noexcept nogil:
    """Its two terms are in place. Updates wait, so that Theta is written once for several."""
    cdef Py_ssize_t i
    projector.cores[projector.n_terms // 2] = core
    projector.n_terms += 2
    if projector.n_terms == MAX_TERMS:
        for i in range(projector.block.size):
            complete_row(projector, i, projector.theta + i * projector.block.stride)
        projector.n_terms = 0


cdef Py_ssize_t list_movable(
    Projector* projector, const Quadratic* at, Py_ssize_t j
) noexcept nogil:
    cdef Py_ssize_t count = 0, k
    for k in range(projector.block.size):
        projector.movable[count] = k
        count += k != j and not is_held(
            at.w[k] - at.centre[k], at.factor * at.radii[k], at.share * at.t[k] - at.product[k]
        )
    return count


cdef double take_pass(Projector* projector, Quadratic* quadratic, Py_ssize_t j) noexcept nogil:
    """Returns the sum of the squared steps."""
    cdef Quadratic at = quadratic[0]  # a copy, which no store can alias
    cdef Py_ssize_t stride = projector.block.stride, count = list_movable(projector, &at, j)
    cdef Py_ssize_t number, size, r, s, k
    cdef const int* group
    cdef double[GROUP] steps
    cdef double gradient, radius, value, squares = 0, schur = 1.0 / at.t[j]
    for number in range(ceil_div(count, GROUP)):
        group = projector.movable + number * GROUP
        size = min(<Py_ssize_t>GROUP, count - number * GROUP)
        for r in range(size):
            k = group[r]
            gradient, radius = at.product[k] - at.share * at.t[k], at.factor * at.radii[k]
            for s in range(r):
                gradient += steps[s] * projector.theta[group[s] * stride + k]
            value = at.w[k] - projector.lengths[k] * gradient
            value = min(max(value, at.centre[k] - radius), at.centre[k] + radius)
            steps[r], at.w[k] = value - at.w[k], value
            projector.steps[k] += steps[r]
            at.share += steps[r] * (at.t[k] * schur)
            squares += steps[r] * steps[r]
        loops().f32.add_rows(at.product, stride, projector.theta, stride, group, steps, size)
    quadratic.share = at.share
    return squares


cdef bint project_column(Projector* projector, Py_ssize_t j) noexcept nogil:
    """False if that leaves W indefinite. The passes ignore the pending updates, but e has them.

    The first gradient is taken omega times, which over-relaxes the entries that stay in the box.
    """
    cdef const Block* block = projector.block
    cdef Py_ssize_t stride = block.stride, k, r, _
    cdef float* t = projector.terms + projector.n_terms * stride
    cdef float* e = t + stride
    cdef float* steps = projector.steps
    cdef double[MAX_TERMS] dots
    memcpy(t, projector.theta + j * stride, stride * sizeof(float))
    complete_row(projector, j, t)
    memset(e, 0, stride * sizeof(float))
    memset(steps, 0, stride * sizeof(float))
    cdef double schur = 1.0 / t[j], own, change = 0
    for k in range(block.size):
        own = projector.theta[k * stride + k]  # may be too stale to leave A_kk positive
        projector.lengths[k] = INNER_OMEGA / larger(own - schur * t[k] * t[k], 0.1 * own)
    cdef Quadratic at = Quadratic(
        t, e, projector.omega * schur, projector.w + j * stride, covariance_of(block, j),
        penalty_row(block, j), block.factors[j],
    )
    cdef double enough = ENOUGH * take_pass(projector, &at, j)
    for _ in range(1, MAX_PASSES):
        if take_pass(projector, &at, j) <= enough:
            break
    for r in range(projector.n_terms):
        dots[r] = dot_floats(projector.terms + r * stride, steps, stride)
    add_pending(projector, dots, e)
    cdef double along = at.share - projector.omega * schur  # s't / t_j
    for k in range(block.size):
        e[k] -= along * t[k]
        change = larger(change, fabs(steps[k]) / projector.lengths[k])
        projector.w[k * stride + j] = at.w[k]
    e[j] = 0
    projector.change = larger(projector.change, change / schur)
    projector.total_change += change / schur
    cdef double gain = 2 * along - dot_floats(steps, e, stride), inverse = 1 / (schur + gain)
    push_update(projector, Core(-schur * gain * inverse, -schur * inverse, inverse))
    return schur > 0 and inverse > 0
