"""The block coordinate ascent of coordinate/ascent.pyx, with column.pyx in place of the lassos.

A lasso's cost grows with the square of its column's edges, and a projection's with its zeros. These
sweeps have no safeguard: what they leave unsolved, the lassos finish from the best proposal.
"""

from libc.math cimport INFINITY, isfinite

from ..base.arena cimport Arena, arena_close, arena_open, take_doubles
from ..base.graph cimport Edges, append_nonzero, take_edges
from ..base.simd cimport Strided
from ..base.status cimport INTERRUPTED, LIMIT_REACHED, NO_MEMORY, NOT_POSITIVE_DEFINITE, OK
from ..base.team cimport team_interrupted
from ..base.thresholds cimport MIN_PROJECTED_SIZE, reaches
from ..base.young cimport raised_omega
from ..certificate.block cimport Block, covariance_of, penalty
from ..certificate.dual cimport TOWARDS_INVERSE, dual_point
from ..certificate.kkt cimport (
    is_exhausted, is_solved, next_goal, no_iterate, propose, propose_rough,
)
from ..coordinate.ascent cimport leave_trail
from ..coordinate.trail cimport hand_over, predict
from ..linalg.gauss_jordan cimport invert_copy
from .column cimport Projector, is_held, project_column, projector_open
from .density cimport probe_density

cdef enum:
    MAX_SWEEPS = 50
    PATIENCE = 4  # sweeps in which the change must fall by LEAST_FALL

cdef enum Proposal:
    NONE
    EXACT
    ROUGH

cdef double FIRST_OMEGA = 1.3, MAX_OMEGA = 1.8, LEAST_FALL = 3
cdef double FLOAT32_RANGE = 3e-5  # a change smaller than the last ones by this much is their noise


cdef Status renew(Search* search, Projector* projector, Proposal proposal) noexcept nogil:
    """Invert W in float64. The proposal has the entries at which W is held by its box."""
    cdef const Block* block = search.block
    cdef Py_ssize_t p = block.size, i, j
    cdef Arena arena = arena_open()
    cdef double* diagonal = take_doubles(&arena, p)
    cdef Edges edges = take_edges(&arena, p * (p - 1) // 2 if proposal else 0)
    cdef Strided inverse
    cdef const double* theta
    cdef double offset
    cdef Status status = invert_copy(projector.w, p, block.stride, &arena, &inverse, search.team)
    edges.count = projector.n_terms = 0
    for i in range(p if status == OK else 0):
        theta = inverse.data + i * inverse.row_step
        diagonal[i] = theta[i]
        for j in range(p):
            projector.theta[i * block.stride + j] = theta[j]
        for j in range(i + 1, p if proposal else 0):
            offset = projector.w[i * block.stride + j] - covariance_of(block, i)[j]
            if is_held(offset, penalty(block, i, j), theta[j]):
                append_nonzero(&edges, i, j, theta[j])
    if status == OK and proposal:
        if proposal == ROUGH:
            status = propose_rough(search, &edges, diagonal)
        else:
            status = propose(search, &edges, diagonal, False)
        if status == NOT_POSITIVE_DEFINITE:  # W is, so later sweeps can mend that
            status = OK
    arena_close(&arena)
    return status


cdef Status initialise(Search* search, Projector* projector, Trail* trail) noexcept nogil:
    """Start W where the trail leads, or else at a dual point. If neither is positive definite, the
    trail stays warm for the lassos."""
    cdef const Block* block = search.block
    cdef Status status = NOT_POSITIVE_DEFINITE
    cdef bint is_warm = trail != NULL and trail.is_warm
    if is_warm:
        predict(trail, block, projector.w)
        status = renew(search, projector, NONE)
    if status == NOT_POSITIVE_DEFINITE:
        dual_point(block, &search.best, TOWARDS_INVERSE, projector.w, block.stride)
        status = renew(search, projector, NONE)
    if is_warm and status == OK:
        hand_over(trail, block)
    return status


cdef Status sweep(Search* search, Projector* projector) noexcept nogil:
    cdef double last = projector.total_change
    cdef Py_ssize_t j
    projector.change = projector.total_change = 0
    for j in range(search.block.size):
        if not project_column(projector, j):
            return NOT_POSITIVE_DEFINITE
        if team_interrupted(search.team):
            return INTERRUPTED
    search.iterations += 1
    cdef double rate = projector.total_change / last
    projector.omega = min(raised_omega(projector.omega, rate, 1), MAX_OMEGA)
    return OK


cdef Status iterate(Search* search, Projector* projector) noexcept nogil:
    """Sweep until solved (OK), out of iterations or time, or too slow to beat the lassos."""
    cdef double goal = search.tol, largest = 0  # change, since Theta was renewed
    cdef double reference = INFINITY  # the total change that must fall
    cdef Py_ssize_t stagnant = 0, left
    cdef bint gives_up
    cdef Status status = OK
    projector.omega, projector.total_change = FIRST_OMEGA, INFINITY
    for left in reversed(range(MAX_SWEEPS)):
        status = sweep(search, projector)
        if status != OK:
            break
        if is_exhausted(search):
            status = renew(search, projector, ROUGH)
            return LIMIT_REACHED if status == OK and not is_solved(search) else status
        largest, stagnant = max(largest, projector.change), stagnant + 1
        if projector.total_change < reference / LEAST_FALL:
            reference, stagnant = projector.total_change, 0
        gives_up = stagnant == PATIENCE or not left
        if projector.change <= goal or gives_up:
            status, largest = renew(search, projector, EXACT), 0
            goal = next_goal(search, projector.change)
        elif projector.change < FLOAT32_RANGE * largest:
            status, largest = renew(search, projector, NONE), 0
        if status != OK or gives_up or is_solved(search):
            break
    return status


cdef bint may_pay(const Search* search, const Trail* trail) noexcept nogil:
    """Along a trail the lassos keep their inverses, and so win up to three times the size. They
    also take fewer sweeps, so at least half of `max_iter` is left to them."""
    cdef double size = search.block.size / (3.0 if trail and trail.is_warm else 1.0)
    return reaches(MIN_PROJECTED_SIZE, size) and search.max_iter >= 2 * MAX_SWEEPS


cdef Status solve_by_projections(Search* search, Trail* trail) noexcept nogil:
    """Where they are the cheaper sweeps. OK need not mean solved. `trail` may be NULL."""
    cdef const Block* block = search.block
    cdef bint pays = may_pay(search, trail)
    cdef Status status = probe_density(block, &pays, search.team) if pays else OK
    if not pays:
        return status
    cdef bint has_start = search.best.inverse != NULL
    cdef Projector projector
    status = NO_MEMORY
    if projector_open(&projector, block):
        status = initialise(search, &projector, trail)
    if status == OK:
        status = iterate(search, &projector)
    if status == OK and trail and is_solved(search):
        status = leave_trail(search, trail, projector.w)
    arena_close(&projector.arena)
    if status not in (OK, NOT_POSITIVE_DEFINITE):
        return status
    if not (has_start or isfinite(search.best.gap)):  # so far off, it is a worse start than none
        arena_close(&search.best.arena)
        search.best = no_iterate()
    return OK
