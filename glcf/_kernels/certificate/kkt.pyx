"""Certify a precision by its true inverse W, whichever method proposed it.

With E the least change that makes W meet the KKT conditions, the residual is max |E_ij|, and the
gap follows from delta^2 = tr(Theta E Theta E): see base/gap.pyx.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt
from libc.string cimport memset

from ..base.arena cimport arena_close, arena_open, arena_take, take_doubles, take_ints, zero_doubles
from ..base.gap cimport gap_bound, gap_tolerance, needs_exact_delta
from ..base.graph cimport fill_sparse, take_sparse
from ..base.simd cimport loops
from ..base.status cimport INTERRUPTED, NO_MEMORY, NOT_POSITIVE_DEFINITE, OK
from ..base.team cimport team_for, team_interrupted, team_out_of_time
from ..base.thresholds cimport worth_threads
from ..linalg.inverse cimport invert_sparse
from .block cimport covariance_of, penalty, penalty_row, soft_threshold

cdef enum:
    MIN_PARALLEL_SIZE = 400  # variables
    MAX_REPAIRS = 60

cdef double MAX_STABLE_NORM = 1e5  # of Theta, for its inverse by Gauss-Jordan steps
cdef double REPAIR_FACTOR = 0.8


cdef struct RowSummary:
    double largest  # of |E_ij|
    double squares  # sum of E_ij^2
    double linear
    double magnitude  # sum of |Theta_ij|
    double amplification  # sum of W_ij^2 Theta_jj: how rounding in Theta is magnified in W_ii


cdef struct Job:
    const Block* block
    const Iterate* iterate
    const double* diagonal
    RowSummary* summaries
    double* excess  # -E: a row for each thread, or with `keeps_rows` the whole matrix
    bint keeps_rows
    int* places
    double* product  # Theta times `excess`


cdef void summarise_row(void* context, ptrdiff_t i, int thread) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef const Block* block = job.block
    cdef const Sparse* theta = &job.iterate.precision
    cdef const double* w = job.iterate.inverse + i * block.stride
    cdef const double* s = covariance_of(block, i)
    cdef double* excess = job.excess + (i if job.keeps_rows else thread) * block.stride
    cdef int* places = job.places + thread * block.stride
    cdef RowSummary row = RowSummary(0, 0, 0, 0, 0)
    cdef Py_ssize_t j, k, outside = loops().f64.find_outside(
        w, s, penalty_row(block, i), block.factors[i], 0, 0, block.size, places
    )
    cdef double target
    for j in range(block.size):
        excess[j] = w[j] * job.diagonal[j]
    row.amplification = loops().dot(w, excess, block.size)
    memset(excess, 0, block.stride * sizeof(double))
    for k in range(outside):
        j = places[k]
        excess[j] = soft_threshold(w[j] - s[j], penalty(block, i, j))
        row.largest = max(row.largest, fabs(excess[j]))  # on an edge the next loop only raises this
    for k in range(theta.starts[i], theta.starts[i + 1]):
        j = theta.indices[k]
        target = s[j] + copysign(penalty(block, i, j), theta.values[k])
        excess[j] = w[j] - target
        row.largest = max(row.largest, fabs(excess[j]))
        row.linear += target * theta.values[k]
        row.magnitude += fabs(theta.values[k])
    row.squares = loops().dot(excess, excess, block.size)
    job.summaries[i] = row


cdef void multiply_row(void* context, ptrdiff_t i, int _thread) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef const Sparse* theta = &job.iterate.precision
    cdef Py_ssize_t stride = job.block.stride, start = theta.starts[i]
    loops().f64.combine_rows(
        job.product + i * stride, stride, job.excess, stride, theta.indices + start,
        theta.values + start, theta.starts[i + 1] - start,
    )


cdef double exact_delta(Job* job, Arena* arena, Team* team) noexcept nogil:
    cdef Py_ssize_t p = job.block.size, stride = job.block.stride, i, j
    cdef double total = 0
    job.keeps_rows, job.excess = True, take_doubles(arena, p * stride)
    job.product = zero_doubles(arena, p * stride)
    if arena.failed:
        return INFINITY
    team_for(team, p, summarise_row, job, worth_threads(p, MIN_PARALLEL_SIZE))
    team_for(team, p, multiply_row, job, worth_threads(p, MIN_PARALLEL_SIZE))
    for i in range(p):
        for j in range(i + 1):
            total += (1 + (j < i)) * job.product[i * stride + j] * job.product[j * stride + i]
    return sqrt(fabs(total))


cdef Status measure(
    const Block* block, Iterate* iterate, const double* diagonal, double log_det, Team* team
) noexcept nogil:
    cdef Py_ssize_t p = block.size, i, degree = 0
    cdef Arena arena = arena_open()
    cdef Job job = Job(
        block, iterate, diagonal, <RowSummary*>arena_take(&arena, p, sizeof(RowSummary)),
        take_doubles(&arena, team.size * block.stride), False,
        take_ints(&arena, team.size * block.stride), NULL,
    )
    cdef RowSummary total = RowSummary(0, 0, 0, 0, 0)
    cdef double norm = 0, condition = 0, delta
    if not arena.failed:
        team_for(team, p, summarise_row, &job, worth_threads(p, MIN_PARALLEL_SIZE))
    if arena.failed or team_interrupted(team):
        arena_close(&arena)
        return NO_MEMORY if arena.failed else INTERRUPTED
    iterate.trace = 0
    for i in range(p):
        total.largest = max(total.largest, job.summaries[i].largest)
        total.amplification = max(total.amplification, job.summaries[i].amplification)
        total.squares += job.summaries[i].squares
        total.linear += job.summaries[i].linear
        total.magnitude += job.summaries[i].magnitude
        norm = max(norm, job.summaries[i].magnitude)
        degree = max(degree, iterate.precision.starts[i + 1] - iterate.precision.starts[i] - 1)
        iterate.trace += diagonal[i]
        condition += diagonal[i] * iterate.inverse[i * block.stride + i]
    if not 4 * DBL_EPSILON * condition < 1:  # rounding Theta could make it indefinite
        arena_close(&arena)
        return NOT_POSITIVE_DEFINITE
    iterate.linear, iterate.objective = total.linear, total.linear - log_det
    iterate.rounding = 4 * DBL_EPSILON * (total.magnitude + fabs(log_det))
    # A pivot is rounded once more for each neighbour, and these errors add up as a random walk.
    iterate.allowance = (4 + sqrt(degree)) * DBL_EPSILON * total.amplification
    iterate.residual = total.largest + iterate.allowance
    delta = norm * sqrt(total.squares)  # |Theta|_2 |E|_F
    if needs_exact_delta(delta, total.largest):
        delta = exact_delta(&job, &arena, team)
    # Gauss-Jordan steps are not backward stable: their error in delta grows as the root of |Theta|.
    delta += iterate.rounding * max(1, sqrt(norm / MAX_STABLE_NORM))
    # Where no solution exists delta may tend to 1 from above, so stay well clear of it.
    iterate.gap = gap_bound(delta, delta * delta, 0.9)
    arena_close(&arena)
    if arena.failed:
        return NO_MEMORY
    return OK if isfinite(total.squares + iterate.objective) else NOT_POSITIVE_DEFINITE


cdef Iterate no_iterate() noexcept nogil:
    cdef Sparse empty = Sparse(0, NULL, NULL, NULL)
    return Iterate(arena_open(), empty, NULL, INFINITY, INFINITY, 0, 0, INFINITY, 0, INFINITY)


cdef Status evaluate(
    const Block* block, const Edges* edges, const double* diagonal, Iterate* out, Team* team
) noexcept nogil:
    """Invert and measure Theta, given by sorted nonzero edges. On OK, close `out.arena`."""
    cdef double log_det
    out[0] = no_iterate()
    out.precision = take_sparse(&out.arena, block.size, edges.count)
    out.inverse = take_doubles(&out.arena, block.size * block.stride)
    cdef Status status = NO_MEMORY if out.arena.failed else OK
    if status == OK:
        status = fill_sparse(edges, diagonal, &out.precision)
    if status == OK:
        status = invert_sparse(&out.precision, True, out.inverse, block.stride, &log_det, team)
    if status == OK:
        status = measure(block, out, diagonal, log_det, team)
    if status != OK:
        arena_close(&out.arena)
    return status


cdef void inherit_bound(Iterate* candidate, const Iterate* best) noexcept nogil:
    """A lower bound on the optimum holds whichever iterate proved it."""
    if isfinite(best.gap):
        candidate.gap = min(
            candidate.gap,
            max(candidate.objective - best.objective + best.gap, 0)
            + (candidate.rounding + best.rounding),
        )


cdef bint is_better(const Search* search, const Iterate* candidate) noexcept nogil:
    cdef const Iterate* best = &search.best
    if is_certified(search, candidate) != is_certified(search, best):
        return is_certified(search, candidate)
    if fabs(candidate.objective - best.objective) <= candidate.rounding:
        return candidate.residual < best.residual
    return candidate.objective < best.objective


cdef void adopt(Search* search, Iterate* candidate) noexcept nogil:
    inherit_bound(candidate, &search.best)
    arena_close(&search.best.arena)
    search.best = candidate[0]


cdef void keep_if_better(Search* search, Iterate* candidate) noexcept nogil:
    search.last_residual = candidate.residual
    inherit_bound(candidate, &search.best)
    if is_better(search, candidate):
        adopt(search, candidate)
    else:
        arena_close(&candidate.arena)


cdef Status propose(Search* search, Edges* edges, double* diagonal, bint repair) noexcept nogil:
    """Evaluate a precision, and keep it if it is the best so far.

    With `repair`, shrink the edges for as long as it is not positive definite.
    """
    cdef Iterate candidate
    cdef Py_ssize_t e, attempt
    cdef Status status = NOT_POSITIVE_DEFINITE
    search.last_residual = INFINITY
    for attempt in range(MAX_REPAIRS if repair else 1):
        for e in range(edges.count if attempt else 0):
            edges.values[e] *= REPAIR_FACTOR
        status = evaluate(search.block, edges, diagonal, &candidate, search.team)
        if status != NOT_POSITIVE_DEFINITE:
            break
    if status != OK:
        return status
    keep_if_better(search, &candidate)
    return OK


cdef Status propose_rough(Search* search, Edges* edges, double* diagonal) noexcept nogil:
    """Propose (1 - t) I + t Theta, for the first t of 1, 1/2, ... at which that is better than I.

    It has Theta's graph. Such a t exists if tr(S Theta) + penalty < tr(Theta), as for the Theta of
    a sweep, whether or not that is positive definite.
    """
    cdef Py_ssize_t p = search.block.size, k, _
    cdef Iterate candidate
    cdef Status status
    for _ in range(MAX_REPAIRS):
        status = evaluate(search.block, edges, diagonal, &candidate, search.team)
        if status == OK:
            keep_if_better(search, &candidate)
            if candidate.objective <= p or candidate.linear >= candidate.trace:
                return OK
        elif status != NOT_POSITIVE_DEFINITE:
            return status
        for k in range(edges.count):
            edges.values[k] /= 2
        for k in range(p):
            diagonal[k] = (1 + diagonal[k]) / 2
    return status


cdef bint is_certified(const Search* search, const Iterate* iterate) noexcept nogil:
    return certifies(iterate.residual, iterate.gap, search.tol)


cdef bint is_solved(const Search* search) noexcept nogil:
    return is_certified(search, &search.best) and (
        search.best.gap <= gap_tolerance(search.block.size, search.tol)
    )


cdef bint is_exhausted(Search* search) noexcept nogil:
    return search.iterations >= search.max_iter or team_out_of_time(search.team)


cdef double next_goal(const Search* search, double change) noexcept nogil:
    """The change of a sweep at which to propose again, after one made at `change` has failed."""
    cdef double residual = search.last_residual
    return change * (0.5 * search.tol / residual if search.tol < residual < INFINITY else 0.1)
