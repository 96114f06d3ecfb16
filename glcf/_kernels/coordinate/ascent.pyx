"""Block coordinate ascent on W, over a dense block, until its precision is certified.

The ascent is that of Banerjee, El Ghaoui and d'Aspremont (2008), with a lasso for each column as in
Friedman, Hastie and Tibshirani (2008). The certificate is always float64.

Shortcuts (see `Sor`) and unchecked starts can make a nearly singular W indefinite. The solver then
restarts `safeguarded`: without them.
"""

from libc.math cimport isfinite

from ..base.arena cimport Arena, arena_close, arena_open, take_doubles
from ..base.graph cimport Edges, Sparse
from ..base.status cimport LIMIT_REACHED, NO_MEMORY, NOT_POSITIVE_DEFINITE, OK, STALLED
from ..certificate.dual cimport TOWARDS_INVERSE, Dual, best_dual, bound_gap_by_sweeps, dual_point
from ..certificate.kkt cimport is_exhausted, is_solved, next_goal, propose, propose_rough
from .box cimport Box
from .mixed_matrix cimport put
from .sor cimport (
    Sor, advance, convert, expected_residual, first_item_size, is_stalled, sor_close, sor_open,
    start_by_bordering,
)
from .sweep cimport Sweeper, implied_precision, start_columns
from .trail cimport cool, resume, retreat


cdef Status initialise(Search* search, Sor* sor) noexcept nogil:
    """Start W at a dual point, or else by bordering."""
    cdef Sweeper* sweeper = &sor.sweeper
    cdef Dual kind = TOWARDS_INVERSE
    cdef Status status = OK if search.best.inverse else NOT_POSITIVE_DEFINITE
    cdef double log_det
    if sor.safeguarded:
        status = best_dual(search.block, &search.best, &kind, &log_det, search.team)
    if status == NOT_POSITIVE_DEFINITE:
        return start_by_bordering(sor)
    if status == OK:
        status = convert(sor, sizeof(double))
    if status != OK:
        return status
    dual_point(search.block, &search.best, kind, <double*>sweeper.w.data, sweeper.w.stride)
    if search.best.inverse:
        status = start_columns(sweeper, &search.best.precision)
    return convert(sor, first_item_size(sor)) if status == OK else status


cdef Status propose_columns(Search* search, const Sor* sor, bint rough) noexcept nogil:
    cdef Arena arena = arena_open()
    cdef double* diagonal = take_doubles(&arena, search.block.size)
    cdef Edges edges
    cdef Status status = NO_MEMORY
    if not arena.failed:
        status = implied_precision(&sor.sweeper, &arena, &edges, diagonal)
    if status == OK:
        if rough:
            status = propose_rough(search, &edges, diagonal)
        else:
            status = propose(search, &edges, diagonal, False)
    arena_close(&arena)
    return status


cdef Status iterate(Search* search, Sor* sor) noexcept nogil:
    """Sweep until solved (OK), out of iterations or time, or stalled."""
    cdef double goal = 0  # once a certificate has failed, the change to reach
    cdef Status status
    while True:
        status = advance(sor)
        if status != OK:
            return status
        search.iterations += 1
        if is_exhausted(search):
            status = propose_columns(search, sor, True)
            return LIMIT_REACHED if status == OK and not is_solved(search) else status
        if sor.change <= goal if goal else expected_residual(sor) <= search.tol:
            status = propose_columns(search, sor, False)
            if status == NOT_POSITIVE_DEFINITE and sor.safeguarded:
                status = OK  # W is positive definite, but the Theta of its columns is not yet
            if status != OK or is_solved(search):
                return status
            goal = next_goal(search, sor.change)
        if is_stalled(sor):
            return STALLED


cdef Status bound_gap_at_exit(Search* search, Sor* sor, Status reason) noexcept nogil:
    """On an unsolved exit, bound the gap by W, the best dual point, before it is freed."""
    if not search.best.inverse or (reason == LIMIT_REACHED and isfinite(search.best.gap)):
        return reason
    cdef Status status = convert(sor, sizeof(double))
    if status == OK:
        status = bound_gap_by_sweeps(
            search.block, <double*>sor.sweeper.w.data, &search.best, search.team
        )
    return reason if status == OK and not is_solved(search) else status


cdef Status attempt(Search* search, bint safeguarded, Trail* trail) noexcept nogil:
    cdef Sor own
    cdef Sor* sor = &trail.sor if trail else &own
    cdef Box box = Box(search.block, Sparse(0, NULL, NULL, NULL), NULL)
    cdef Status status
    cdef bint resumes = trail != NULL and trail.is_warm
    if resumes:
        status = resume(trail, search)
    else:
        status = sor_open(sor, box, search.block.size, safeguarded, search.team)
        if status == OK:
            status = initialise(search, sor)
    if status == OK:
        status = iterate(search, sor)
    if status == NOT_POSITIVE_DEFINITE and resumes and trail.by_secant and not is_exhausted(search):
        status = retreat(trail, search)
        if status == OK:
            status = iterate(search, sor)
    if status == STALLED:
        status = propose_columns(search, sor, safeguarded)
        if status == OK and not is_solved(search):
            status = STALLED
    if status in (STALLED, LIMIT_REACHED):
        status = bound_gap_at_exit(search, sor, status)
    if not trail:
        sor_close(sor)
        return status
    trail.is_warm, trail.last_alpha = True, trail.alpha
    if status != OK:
        cool(trail)
    return status


cdef Status solve_by_coordinates(Search* search, bint safeguarded, Trail* trail) noexcept nogil:
    """STALLED also where no positive-definite W was found to start from. `trail` may be NULL."""
    cdef Status status = NOT_POSITIVE_DEFINITE if safeguarded else attempt(search, False, trail)
    if status == NOT_POSITIVE_DEFINITE and not (search.iterations and is_exhausted(search)):
        status = attempt(search, True, NULL)
    return STALLED if status == NOT_POSITIVE_DEFINITE else status


cdef Status leave_trail(Search* search, Trail* trail, const double* w) noexcept nogil:
    """From a solution that another solver found, and its W if not NULL, so that the next point of
    the path need not start from nothing. Without memory for it, that point does."""
    cdef Py_ssize_t i, j
    if trail.is_warm or not search.best.inverse:
        return OK
    cdef Box box = Box(search.block, Sparse(0, NULL, NULL, NULL), NULL)
    cdef Status status = sor_open(&trail.sor, box, search.block.size, False, search.team)
    if status == OK:
        status = initialise(search, &trail.sor)
    for i in range(search.block.size if w and status == OK else 0):
        for j in range(search.block.size):
            put(&trail.sor.sweeper.w, i, j, w[i * search.block.stride + j])
    trail.is_warm, trail.last_alpha = True, trail.alpha
    if status != OK:
        cool(trail)
    return OK if status == NO_MEMORY else status
