"""Solve one component whose covariance is at hand as a dense block."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, isinf, log, sqrt

from ..base.arena cimport arena_close, arena_open, padded_stride, take_doubles, take_ints
from ..base.graph cimport Sparse, append_nonzero, split_upper, take_edges, take_sparse
from ..base.simd cimport Strided
from ..base.status cimport LIMIT_REACHED, NO_MEMORY, NO_SOLUTION, NOT_POSITIVE_DEFINITE, OK, STALLED
from ..certificate.block cimport Block, covariance_of, penalty, soft_threshold
from ..certificate.dual cimport bound_gap_by_dual
from ..certificate.kkt cimport Search, is_certified, is_exhausted, is_solved, no_iterate, propose
from ..certificate.unbounded cimport check_bounded
from ..coordinate.ascent cimport leave_trail, solve_by_coordinates
from ..coordinate.trail cimport trail_open
from ..formula.entries cimport fill_formula, fill_normalised_residue
from ..linalg.gauss_jordan cimport invert_copy
from ..newton.descent cimport solve_by_newton
from ..projection.ascent cimport solve_by_projections
from .chain_order cimport order_as_chain, renumber, reorder
from .chordal cimport propose_chordal

cdef enum:
    MAX_DAMPINGS = 8
    MAX_TURNS = 6  # of the two solvers
    OVERRUNS_PER_TURN = 2  # doubled each turn, so Newton gets longer once the sweeps have stalled


cdef Block normalise(Problem* problem, double* scales, double* factors) noexcept nogil:
    """Scale to unit diagonal in place; scales[i] becomes 1 / sqrt(S_ii)."""
    cdef Py_ssize_t p = problem.size, i, j
    cdef double* s = problem.covariance
    cdef double* weights = problem.weights
    for i in range(p):
        scales[i] = 1 / sqrt(s[i * p + i])
    for i in range(p):
        factors[i] = 1 if weights else problem.alpha * scales[i]
        for j in range(p):
            s[i * p + j] *= scales[i] * scales[j]
        s[i * p + i] = 1
        for j in range(p if weights else 0):
            if not isinf(weights[i * p + j]):  # in this order a zero never meets an overflow
                weights[i * p + j] = weights[i * p + j] * problem.alpha * (scales[i] * scales[j])
    if weights:
        return Block(p, padded_stride(p), s, factors, weights, p)
    return Block(p, padded_stride(p), s, factors, scales, 0)


cdef Status propose_start(Search* search, Problem* problem, const double* scales) noexcept nogil:
    cdef Edges given = problem.start, edges = problem.start
    cdef Py_ssize_t e, i, j
    edges.count = 0
    for e in range(given.count):
        i, j = given.rows[e], given.cols[e]
        if isfinite(penalty(search.block, i, j)):
            append_nonzero(&edges, i, j, given.values[e] / (scales[i] * scales[j]))
    for i in range(problem.size):
        problem.start_diagonal[i] /= scales[i] * scales[i]
    cdef Status status = propose(search, &edges, problem.start_diagonal, True)
    if search.best.objective > problem.size and not is_solved(search):  # the identity is better
        arena_close(&search.best.arena)
        search.best = no_iterate()
    return status


cdef void damp(Edges* residue, bint is_first, double* sums, Py_ssize_t size) noexcept nogil:
    """Shrink the residue: first at hubs, where the formula overshoots most, then all by half."""
    cdef Py_ssize_t e, i
    for i in range(size):
        sums[i] = 0 if is_first else 2
    for e in range(residue.count if is_first else 0):
        sums[residue.rows[e]] += fabs(residue.values[e])
        sums[residue.cols[e]] += fabs(residue.values[e])
    for e in range(residue.count):
        residue.values[e] /= sqrt(max(sums[residue.rows[e]], 1) * max(sums[residue.cols[e]], 1))


cdef Status propose_formula(Search* search, bint repair) noexcept nogil:
    """Propose the closed form, and the identity if that is better (its objective is the size).

    With `repair` the residue is damped until its formula is the better one: as it shrinks, that
    formula nears the identity along a direction of descent.
    """
    cdef const Block* block = search.block
    cdef Py_ssize_t p = block.size, count = 0, attempt, i, j
    for i in range(p):
        for j in range(i + 1, p):
            count += fabs(covariance_of(block, i)[j]) > penalty(block, i, j)
    cdef Arena arena = arena_open()
    cdef Edges residue = take_edges(&arena, count), edges = take_edges(&arena, count)
    cdef Sparse formula = take_sparse(&arena, p, count)
    cdef double* ones = take_doubles(&arena, p)
    cdef double* diagonal = take_doubles(&arena, p)
    cdef Status status = NO_MEMORY
    if not arena.failed:
        residue.count = 0
        for i in range(p):
            ones[i] = 1
            for j in range(i + 1, p):
                append_nonzero(
                    &residue, i, j, soft_threshold(covariance_of(block, i)[j], penalty(block, i, j))
                )
    for attempt in range(0 if arena.failed else 1 + MAX_DAMPINGS if repair else 1):
        if attempt:
            damp(&residue, attempt == 1, diagonal, p)
        status = fill_normalised_residue(ones, &residue, &formula)
        if status == OK and fill_formula(ones, &formula, formula.values) >= 0:
            status = NO_SOLUTION
        if status == OK:
            split_upper(&formula, &edges, diagonal)
            status = propose(search, &edges, diagonal, False)
        if status not in (OK, NOT_POSITIVE_DEFINITE) or search.best.objective < p:
            break
    if status in (OK, NOT_POSITIVE_DEFINITE):
        edges.count = 0
        status = OK if search.best.objective <= p else propose(search, &edges, ones, False)
    arena_close(&arena)
    return status


cdef Status propose_inverse(Search* search) noexcept nogil:
    """Without any penalty the solution is S^-1, if S is positive definite beyond rounding."""
    cdef Py_ssize_t p = search.block.size, i, j
    cdef Arena arena = arena_open()
    cdef double* diagonal = take_doubles(&arena, p)
    cdef Edges edges = take_edges(&arena, p * (p - 1) // 2)
    cdef double trace = 0
    cdef Strided inverse
    cdef Status status = invert_copy(search.block.covariance, p, p, &arena, &inverse, search.team)
    if status == OK:
        edges.count = 0
        for i in range(p):
            diagonal[i] = inverse.data[i * inverse.row_step + i]
            trace += diagonal[i]
            for j in range(i + 1, p):
                append_nonzero(&edges, i, j, inverse.data[i * inverse.row_step + j])
        if 4 * p * DBL_EPSILON * trace < 1:
            status = propose(search, &edges, diagonal, False)
        else:
            status = NO_SOLUTION
    arena_close(&arena)
    return NO_SOLUTION if status == NOT_POSITIVE_DEFINITE else status


cdef bint is_unpenalised(const Block* block) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(block.size):
        for j in range(i):
            if penalty(block, i, j) != 0:
                return False
    return True


cdef Status ascend(Search* search, Trail* trail) noexcept nogil:
    """The sweeps' first turn: by projections where they are cheaper, and by lassos for the rest."""
    cdef Status status = solve_by_projections(search, trail)
    if status != OK or is_solved(search):
        return status
    return solve_by_coordinates(search, False, trail)


cdef Status alternate_solvers(Search* search, Trail* trail, Method* method) noexcept nogil:
    """Run `method`, and switch solver at each stall, until two turns in a row gain nothing."""
    cdef Status status = STALLED
    cdef Py_ssize_t turn, began
    cdef bint lacks_start = False, wants_trail = trail != NULL and method[0] == COORDINATE
    cdef double residual, objective
    cdef int without_progress = 0
    for turn in range(MAX_TURNS):
        began, residual, objective = search.iterations, search.best.residual, search.best.objective
        if turn:
            method[0] = NEWTON if method[0] == COORDINATE else COORDINATE
        if method[0] == COORDINATE:
            status = solve_by_coordinates(search, True, trail) if turn else ascend(search, trail)
            lacks_start = turn == 0 and not search.best.inverse or search.iterations == began == 0
        else:
            status = OK
            if search.best.objective > search.block.size:
                status = propose_formula(search, False)
            if status == OK:
                status = solve_by_newton(
                    search, 0 if lacks_start else OVERRUNS_PER_TURN << turn,
                    turn > 0 and not lacks_start,
                )
        if status == STALLED and is_exhausted(search):
            return LIMIT_REACHED
        without_progress += 1
        if search.best.residual < residual / 2 or search.best.objective < objective - 1e-6:
            without_progress = 0
        if status != STALLED or without_progress == 2:
            break
    return leave_trail(search, trail, NULL) if wants_trail and status == OK else status


cdef Status run(Search* search, Trail* trail, Method* method, bint chordal) noexcept nogil:
    cdef Status status
    if search.max_iter == 0:
        method[0] = FORMULA
        return OK if search.best.objective <= search.block.size else propose_formula(search, True)
    if not is_unpenalised(search.block):
        status = propose_chordal(search) if chordal else OK
        if status == OK and not is_solved(search):
            return alternate_solvers(search, trail, method)
        method[0] = FORMULA
        return status
    method[0] = INVERSE
    status = propose_inverse(search)
    if status == OK:  # the inverse of a computed inverse can be far from S; Newton refines it
        status = solve_by_newton(search, 1, False)
    return status


cdef Status finish_search(Search* search, Status status) noexcept nogil:
    """Make sure of a positive-definite answer and a gap, however the search ended."""
    cdef Status step = OK
    if not is_solved(search) and search.best.objective >= search.block.size:  # no better than I
        step = propose_formula(search, True)
    cdef bint has_bound = status == LIMIT_REACHED and isfinite(search.best.gap)
    if step == OK and not is_solved(search) and not has_bound:
        step = bound_gap_by_dual(search.block, &search.best, search.team)
    if step == OK:
        step = check_bounded(search.block, &search.best)
    if step != OK or is_certified(search, &search.best):
        return step
    return LIMIT_REACHED if status == LIMIT_REACHED or search.max_iter == 0 else STALLED


cdef bint export(
    const Search* search, const double* scales, const int* order, Solution* out
) noexcept nogil:
    cdef const Sparse* theta = &search.best.precision
    cdef Py_ssize_t p = theta.size, i, e
    out.edges = take_edges(&out.arena, (theta.starts[p] - p) // 2)
    out.diagonal = take_doubles(&out.arena, p)
    if out.arena.failed:
        return False
    split_upper(theta, &out.edges, out.diagonal)
    out.residual, out.gap = search.best.residual, search.best.gap
    out.objective, out.allowance = search.best.objective, search.best.allowance
    for e in range(out.edges.count):
        out.edges.values[e] *= scales[out.edges.rows[e]] * scales[out.edges.cols[e]]
    for i in range(p):
        out.diagonal[i] *= scales[i] * scales[i]
        out.objective -= 2 * log(scales[i])
    return renumber(p, &out.edges, out.diagonal, order) == OK


cdef void solve_dense(
    Problem* problem, Settings settings, Trail* trail, Solution* solution, Team* team
) noexcept nogil:
    """`trail` may be NULL. Else it is new, or has only seen larger penalties on these variables or
    on some of them."""
    cdef Arena arena = arena_open()
    cdef double* scales = take_doubles(&arena, problem.size)
    cdef double* factors = take_doubles(&arena, problem.size)
    cdef int* order = take_ints(&arena, problem.size)
    cdef Block block
    cdef Search search = Search(&block, team, settings.tol, settings.max_iter, 0, 0, no_iterate())
    cdef Status status = NO_MEMORY if arena.failed else OK
    solution.arena, solution.method, solution.gap = arena_open(), settings.first, INFINITY
    if status == OK and trail and trail.size != problem.size:
        status = trail_open(trail, problem.size)
    if trail:
        order, trail.alpha = trail.order, problem.alpha
    cdef bint resumes = trail != NULL and trail.is_warm
    if status == OK and not resumes:
        status = order_as_chain(problem, order)
    if status == OK:
        status = reorder(problem, order, team)
    if status == OK:
        block = normalise(problem, scales, factors)
        if problem.start_diagonal:
            status = propose_start(&search, problem, scales)
    if status in (OK, NOT_POSITIVE_DEFINITE) and not is_solved(&search):
        status = run(&search, trail, &solution.method, settings.chordal and not resumes)
    if status in (OK, LIMIT_REACHED, STALLED):
        status = finish_search(&search, status)
    if status in (OK, LIMIT_REACHED, STALLED) and not export(&search, scales, order, solution):
        status = NO_MEMORY
    solution.status, solution.iterations = status, search.iterations
    arena_close(&search.best.arena)
    arena_close(&arena)
