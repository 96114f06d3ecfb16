"""Carry the sweeps from one penalty of a path to the next: W, the active sets and their inverses.

W is close to linear in alpha, and exactly so on the edges. So it is extrapolated from the last two
points, or from one towards S, and clipped to its new bounds.
"""

from ..base.arena cimport arena_close, arena_open, take_doubles, take_ints
from ..base.status cimport NO_MEMORY, OK
from ..certificate.block cimport Block, covariance_of, penalty_row
from .mixed_matrix cimport MixedMatrix, get, put
from .sor cimport convert, first_item_size, sor_close, sor_restart
from .sweep cimport Sweeper

cdef double LONGEST_STEP = 3  # over the last one, for which the secant is trusted


cdef Status trail_open(Trail* trail, Py_ssize_t size) noexcept nogil:
    """For a new component. Whatever the trail held is dropped."""
    trail_close(trail)
    trail.arena = arena_open()
    trail.order = take_ints(&trail.arena, size)
    trail.earlier = take_doubles(&trail.arena, size * size)
    trail.size = 0 if trail.arena.failed else size
    return NO_MEMORY if trail.arena.failed else OK


cdef void cool(Trail* trail) noexcept nogil:
    if trail.is_warm:
        sor_close(&trail.sor)
    trail.is_warm, trail.earlier_alpha = False, 0


cdef void trail_close(Trail* trail) noexcept nogil:
    cool(trail)
    arena_close(&trail.arena)
    trail.size = 0


cdef void predict(Trail* trail, const Block* block, double* copy) noexcept nogil:
    """Into `copy`, which leaves the trail as it is. With NULL the trail itself moves on."""
    cdef MixedMatrix w = trail.sor.sweeper.w, out = w
    if copy:
        out = MixedMatrix(<char*>copy, w.size, block.stride, sizeof(double))
    cdef Py_ssize_t p = w.size, i, j
    cdef double fall = trail.last_alpha - trail.alpha
    cdef double before = trail.earlier_alpha - trail.last_alpha
    cdef bint by_secant = before > 0 and fall <= LONGEST_STEP * before
    cdef double secant = fall / before if by_secant else 0
    cdef double towards_s = 0 if by_secant or not fall else fall / trail.last_alpha
    cdef double now, step, radius, factor
    cdef const double* s
    cdef const double* radii
    cdef const double* origin
    cdef double* earlier
    for i in range(p):
        s, radii, factor = covariance_of(block, i), penalty_row(block, i), block.factors[i]
        earlier = trail.earlier + i * p
        origin = <const double*>earlier if by_secant else s
        for j in range(p):
            now, radius = get(&w, i, j), factor * radii[j]
            step = now - s[j] + (secant - towards_s) * (now - origin[j])
            put(&out, i, j, s[j] + min(max(step, -radius), radius))
            if not copy:
                earlier[j] = now
        put(&out, i, i, 1)
    if not copy:
        trail.earlier_alpha, trail.by_secant = trail.last_alpha, by_secant


cdef Status resume(Trail* trail, const Search* search) noexcept nogil:
    """Make the warm sweeps ready for this search, whose penalty is no larger."""
    trail.sor.sweeper.box.block, trail.sor.sweeper.team = search.block, search.team
    sor_restart(&trail.sor)
    predict(trail, search.block, NULL)
    return convert(&trail.sor, first_item_size(&trail.sor))


cdef void hand_over(Trail* trail, const Block* block) noexcept nogil:
    """Close the warm sweeps for another solver. Their last W stays, for the next secant."""
    predict(trail, block, NULL)
    sor_close(&trail.sor)
    trail.is_warm = False


cdef Status retreat(Trail* trail, const Search* search) noexcept nogil:
    """Resume again, after the secant has led to an indefinite W. Between the last W and S it is
    positive definite, unless S is indefinite."""
    cdef Sweeper* sweeper = &trail.sor.sweeper
    cdef Py_ssize_t p = trail.size, i, j
    for i in range(p):
        sweeper.columns[i].descent_failed = False
        sweeper.columns[i].inverse.failed = sweeper.columns[i].inverse.is_valid = False
        for j in range(p):
            put(&sweeper.w, i, j, trail.earlier[i * p + j])
    trail.earlier_alpha = 0
    return resume(trail, search)
