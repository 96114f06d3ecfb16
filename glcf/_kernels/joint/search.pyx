"""Keep the best certified estimate of one component, so that an early end still has an answer."""

from libc.math cimport INFINITY, log

from ..base.arena cimport arena_close, arena_copy, arena_open, take_doubles
from ..base.gap cimport gap_tolerance
from ..base.status cimport NO_MEMORY, NO_SOLUTION, NOT_POSITIVE_DEFINITE, OK
from ..certificate.kkt cimport certifies
from .certificate cimport certify
from .columns cimport implied_estimate
from .problem cimport covariance_row, take_estimate


cdef inline bint is_certified(const Search* search, const Verdict* verdict) noexcept nogil:
    return certifies(verdict.residual, verdict.gap, search.limits.tol)


cdef bint is_solved(const Search* search) noexcept nogil:
    cdef const Joint* joint = search.joint
    cdef double weight = 0
    cdef Py_ssize_t k
    for k in range(joint.model.n_groups):
        weight += joint.model.weights[k]
    return is_certified(search, &search.best.verdict) and (
        search.best.verdict.gap <= weight * gap_tolerance(joint.size, search.limits.tol)
    )


cdef bint at_rounding(const Search* search) noexcept nogil:
    """Whether no other attempt could do much better."""
    return search.best.verdict.residual < 100 * search.best.verdict.allowance


cdef bint is_better(const Search* search, const Verdict* verdict) noexcept nogil:
    cdef const Verdict* best = &search.best.verdict
    if is_certified(search, verdict) != is_certified(search, best):
        return is_certified(search, verdict)
    if max(verdict.gap, best.gap) < 1e-4:  # the objectives may differ by rounding alone
        return verdict.residual < best.residual
    return verdict.objective < best.objective


cdef Status propose(Search* search, const Estimate* theta, double shrink) noexcept nogil:
    """Certify a copy whose edges are shrunk by this factor, and keep it if it is the best."""
    cdef Py_ssize_t n = search.joint.model.n_groups, count = theta.count, e
    cdef Answer new
    new.arena, new.iterations = arena_open(), search.best.iterations
    cdef Arena* arena = &new.arena
    new.theta = Estimate(
        count, <int*>arena_copy(arena, theta.rows, count, count, sizeof(int)),
        <int*>arena_copy(arena, theta.cols, count, count, sizeof(int)),
        take_doubles(arena, count * n),
        <double*>arena_copy(
            arena, theta.diagonal, search.joint.size, search.joint.size, n * sizeof(double)
        ),
    )
    new.losses, search.last_residual = take_doubles(arena, n), INFINITY
    cdef Status status = NO_MEMORY if arena.failed else OK
    if status == OK:
        for e in range(count * n):
            new.theta.values[e] = shrink * theta.values[e]
        status = certify(search.joint, &new.theta, &new.verdict, new.losses, search.team)
    if status == OK:
        search.last_residual = new.verdict.residual
        status = NO_SOLUTION if new.verdict.unbounded else OK
        if not search.best.theta.diagonal or is_better(search, &new.verdict):
            search.best[0], new = new, search.best[0]
    arena_close(&new.arena)
    return status


cdef Status propose_columns(Search* search, double repair) noexcept nogil:
    """Unless `repair` is 0, the edges shrink by that share, and then by more, for as long as the
    estimate is indefinite, or the best is worse than the diagonal."""
    cdef Arena arena = arena_open()
    cdef Estimate theta
    cdef Status status = implied_estimate(&search.sweeper.columns, &arena, &theta)
    if status == OK:
        status = propose(search, &theta, 1)
    while 0 < repair < 0.9 and (
        status == NOT_POSITIVE_DEFINITE
        or status == OK and search.best.verdict.objective > search.diagonal_objective
    ):
        status = propose(search, &theta, 1 - repair)
        repair = min(8 * repair, 2 * repair + 0.05, (1 + repair) / 2)
    arena_close(&arena)
    return OK if status == NOT_POSITIVE_DEFINITE else status


cdef Status take_diagonal(Search* search) noexcept nogil:
    """1 / S_ii, or that of the groups' mean where the diagonal is fused."""
    cdef const Joint* joint = search.joint
    cdef const double* weights = joint.model.weights
    cdef Py_ssize_t n = joint.model.n_groups, i, k
    cdef double total, mass, s, t
    search.diagonal = take_estimate(&search.sweeper.arena, joint, 0)
    if search.sweeper.arena.failed:
        return NO_MEMORY
    search.diagonal_objective = 0
    for i in range(joint.size):
        total = mass = 0
        for k in range(n):
            total, mass = total + weights[k] * covariance_row(joint, k, i)[i], mass + weights[k]
        for k in range(n):
            s = covariance_row(joint, k, i)[i]
            t = mass / total if joint.model.fuse_diagonal else 1 / s
            search.diagonal.diagonal[i * n + k] = t
            search.diagonal_objective += weights[k] * (s * t - log(t))
    return OK


cdef Status settle(Search* search, const Estimate* start) noexcept nogil:
    """After an early end: the best of the columns, the start and the diagonal."""
    cdef Status status = propose_columns(search, 0.01) if search.best.iterations else OK
    if status == OK and start:
        status = propose(search, start, 1)
    if status in (OK, NOT_POSITIVE_DEFINITE):
        status = OK
        if not search.best.verdict.objective <= search.diagonal_objective:
            status = propose(search, &search.diagonal, 1)
    return status
