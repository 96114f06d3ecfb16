"""Solve many dense components in one call: large ones on all threads, small ones side by side."""

from ..base.arena cimport Arena, arena_close, arena_open, arena_zeros
from ..base.graph cimport Edges, append_edge, as_edges
from ..base.status cimport LIMIT_REACHED, NO_MEMORY, NO_SOLUTION, OK, STALLED, Status
from ..base.team cimport team_for, team_interrupted, team_open_part, team_report
from ..base.team_handle cimport TeamHandle
from ..base.thresholds cimport takes_all_threads, worth_threads
from ..base.views cimport doubles
from .component cimport COORDINATE, NEWTON, solve_dense

import numpy as np

from glcf._kernels.arrays import OUTCOME, EdgeList

cdef enum:
    MIN_PARALLEL_WORK = 2000  # the sum of the squared sizes, without the largest


cdef void solve_one(const Blocks* blocks, Py_ssize_t index, Team* team) noexcept nogil:
    solve_dense(
        &blocks.problems[index], blocks.settings, blocks.trails[index] if blocks.trails else NULL,
        &blocks.solutions[index], team,
    )
    team_report(blocks.team, blocks.problems[index].size)


cdef void solve_serially(void* context, ptrdiff_t index, int _thread) noexcept nogil:
    cdef Blocks* blocks = <Blocks*>context
    cdef Team alone
    team_open_part(&alone, blocks.team, blocks.team.size)
    solve_one(blocks, index, &alone)


cdef void solve_all(Blocks rest) noexcept nogil:
    cdef double work = 0, own
    cdef Py_ssize_t index
    for index in range(rest.count):
        work += <double>rest.problems[index].size * rest.problems[index].size
    while rest.count and takes_all_threads(rest.problems.size, work, rest.team.size):
        if team_interrupted(rest.team):
            break
        own = <double>rest.problems.size * rest.problems.size
        solve_one(&rest, 0, rest.team)
        rest.problems, rest.solutions = rest.problems + 1, rest.solutions + 1
        rest.trails = rest.trails + 1 if rest.trails else NULL
        rest.count, work = rest.count - 1, work - own
    work -= <double>rest.problems.size * rest.problems.size if rest.count else 0
    team_for(rest.team, rest.count, solve_serially, &rest, worth_threads(work, MIN_PARALLEL_WORK))


cdef Outcome outcome_of(const Solution* solution) noexcept nogil:
    return Outcome(
        solution.method, solution.iterations, solution.status == STALLED,
        solution.status == NO_SOLUTION, False, False, solution.residual, solution.objective,
        solution.gap, solution.allowance,
    )


cdef void cut_into_problems(
    Problem* problems, const Py_ssize_t[::1] sizes, double* covariance, double* weights,
    double alpha, Edges start, double* start_diagonal,
) noexcept nogil:
    """Cut the arrays into problems, and renumber each one's start from zero."""
    cdef Py_ssize_t index, p, first = 0, area = 0, e = 0, begun
    for index in range(sizes.shape[0]):
        p, begun = sizes[index], e
        while e < start.count and start.rows[e] < first + p:
            start.rows[e] -= first
            start.cols[e] -= first
            e += 1
        problems[index] = Problem(
            p, covariance + area, NULL, alpha,
            Edges(e - begun, start.rows + begun, start.cols + begun, start.values + begun),
            NULL,
        )
        if weights:
            problems[index].weights = weights + area
        if start_diagonal:
            problems[index].start_diagonal = start_diagonal + first
        first, area = first + p, area + p * p


cdef object collect(const Solution* solutions, const Py_ssize_t[::1] sizes):
    cdef Py_ssize_t count = sizes.shape[0], n_edges = 0, n_variables = 0, first = 0, index, i, j, k
    cdef const Solution* solution
    for index in range(count):
        n_edges += solutions[index].edges.count
        n_variables += sizes[index]
    edges, diagonal = EdgeList.empty(n_edges), np.zeros(n_variables)
    outcomes = np.empty(count, OUTCOME)
    cdef Edges out = as_edges(edges)
    cdef double* out_diagonal = doubles(diagonal)
    cdef Outcome* out_outcomes = <Outcome*>doubles(outcomes.view(np.float64))
    out.count = 0
    for index in range(count):
        solution = &solutions[index]
        out_outcomes[index] = outcome_of(solution)
        for k in range(solution.edges.count):
            i, j = first + solution.edges.rows[k], first + solution.edges.cols[k]
            append_edge(&out, i, j, solution.edges.values[k])
        for k in range(sizes[index] if solution.diagonal else 0):
            out_diagonal[first + k] = solution.diagonal[k]
        first += sizes[index]
    return edges, diagonal, outcomes


def solve_blocks(
    blocks, weight_blocks, const Py_ssize_t[::1] sizes, double alpha, start_edges, start_diagonal,
    double tol, Py_ssize_t max_iter, bint newton_first, TeamHandle handle, bint chordal=True,
):
    """Solve the problems whose square blocks lie end to end, largest first.

    Variables are numbered consecutively across problems. The input arrays are overwritten.
    Returns the sorted edges, the diagonal, and an outcome for each problem.
    """
    cdef Py_ssize_t count = sizes.shape[0], index
    cdef Arena arena = arena_open()
    cdef Blocks job = Blocks(
        count,
        <Problem*>arena_zeros(&arena, count, sizeof(Problem)),
        <Solution*>arena_zeros(&arena, count, sizeof(Solution)),
        NULL,
        Settings(tol, max_iter, NEWTON if newton_first else COORDINATE, chordal),
        &handle.team,
    )
    cdef Status status
    try:
        handle.check(NO_MEMORY if arena.failed else OK)
        cut_into_problems(
            job.problems, sizes, doubles(blocks), doubles(weight_blocks), alpha,
            as_edges(start_edges), doubles(start_diagonal),
        )
        with nogil:
            solve_all(job)
        for index in range(count):
            status = job.solutions[index].status
            if index == 0 or status not in (OK, LIMIT_REACHED, STALLED, NO_SOLUTION):
                handle.check(status)
        return collect(job.solutions, sizes)
    finally:
        for index in range(count if job.solutions else 0):
            arena_close(&job.solutions[index].arena)
        arena_close(&arena)
