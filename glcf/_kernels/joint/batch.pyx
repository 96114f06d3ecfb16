"""Solve many joint components in one call: large ones on all threads, small ones side by side."""

from libc.math cimport frexp, ldexp, log, sqrt
from libc.string cimport memcpy

from ..base.arena cimport (
    Arena, arena_close, arena_open, arena_take, arena_zeros, padded_stride, round_up, take_doubles,
)
from ..base.simd cimport PANEL_WIDTH
from ..base.status cimport LIMIT_REACHED, NO_MEMORY, NO_SOLUTION, OK, STALLED, Status
from ..base.team cimport Team, team_for, team_interrupted, team_open_part, team_report
from ..base.team_handle cimport TeamHandle
from ..base.thresholds cimport takes_all_threads, worth_threads
from ..base.views cimport doubles, ints
from .ascent cimport ascend
from .problem cimport Estimate, Joint, Model
from .search cimport Answer, Limits

import numpy as np

from glcf._kernels.arrays import OUTCOME

cdef enum:
    MIN_PARALLEL_WORK = 500  # the sum of the squared sizes, without the largest
    BIAS = 1024  # keeps exponents positive, so that division rounds them all down


cdef struct Component:
    Py_ssize_t size
    Py_ssize_t area  # where its blocks start
    Estimate start  # its diagonal is NULL for no start
    Answer answer
    Status status


cdef struct Job:
    Model model
    double** blocks
    double* weight_blocks
    Component* components
    Limits limits
    Team* team


cdef void scale(Joint* joint) noexcept nogil:
    """By the geometric mean of each variable's deviations, rounded to a power of two."""
    cdef Py_ssize_t p = joint.size, n = joint.model.n_groups, i, j, k, total
    cdef int exponent
    cdef double* row
    for i in range(p):
        total = 0
        for k in range(n):
            frexp(joint.covariances[k][i * p + i], &exponent)
            total += exponent + 2 * BIAS
        joint.factors[i] = ldexp(1, BIAS - <int>(total // (2 * n)))
    for k in range(n):
        for i in range(p):
            row = joint.covariances[k] + i * p
            for j in range(p):
                row[j] *= joint.factors[i] * joint.factors[j]
            joint.deviations[k * p + i] = sqrt(row[i])
    for i in range(p if joint.radii_step else 0):
        for j in range(p):
            joint.radii[i * p + j] *= joint.factors[j]


cdef void rescale(const Joint* joint, Estimate* theta, bint forth) noexcept nogil:
    cdef Py_ssize_t n = joint.model.n_groups, e, k
    cdef double factor
    for e in range(theta.count):
        factor = joint.factors[theta.rows[e]] * joint.factors[theta.cols[e]]
        for k in range(n):
            theta.values[e * n + k] *= 1 / factor if forth else factor
    for e in range(joint.size):
        factor = joint.factors[e] * joint.factors[e]
        for k in range(n):
            theta.diagonal[e * n + k] *= 1 / factor if forth else factor


cdef void restore_units(const Joint* joint, Answer* answer) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double shift = 0
    rescale(joint, &answer.theta, False)
    for i in range(joint.size):
        shift -= 2 * log(joint.factors[i])
    for k in range(joint.model.n_groups):
        answer.losses[k] += shift
        answer.verdict.objective += joint.model.weights[k] * shift


cdef void solve_one(const Job* job, Component* component, Team* team) noexcept nogil:
    cdef Py_ssize_t p = component.size, n = job.model.n_groups, k
    cdef Py_ssize_t height = round_up(p, PANEL_WIDTH) if p > PANEL_WIDTH else p
    cdef Arena arena = arena_open()
    cdef Joint joint = Joint(
        job.model, p, height, padded_stride(height),
        <double**>arena_take(&arena, n, sizeof(double*)), take_doubles(&arena, n * p),
        take_doubles(&arena, p), NULL, p if job.weight_blocks else 0,
    )
    cdef Estimate* start = &component.start if component.start.diagonal else NULL
    joint.radii = job.weight_blocks + component.area if job.weight_blocks else joint.factors
    component.status = NO_MEMORY
    if not arena.failed:
        for k in range(n):
            joint.covariances[k] = job.blocks[k] + component.area
        scale(&joint)
        if start:
            rescale(&joint, start, True)
        component.status = ascend(&joint, start, job.limits, &component.answer, team)
        if component.answer.theta.diagonal:
            restore_units(&joint, &component.answer)
    arena_close(&arena)
    team_report(job.team, p)


cdef void solve_serially(void* context, ptrdiff_t index, int _thread) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef Team alone
    team_open_part(&alone, job.team, job.team.size)
    solve_one(job, &job.components[index], &alone)


cdef void solve_all(Job rest, Py_ssize_t count) noexcept nogil:
    cdef double work = 0, own = 0
    cdef Py_ssize_t index
    for index in range(count):
        work += <double>rest.components[index].size * rest.components[index].size
    while count and not team_interrupted(rest.team):
        own = <double>rest.components.size * rest.components.size
        if not takes_all_threads(rest.components.size, work, rest.team.size):
            break
        solve_one(&rest, rest.components, rest.team)
        rest.components, count, work = rest.components + 1, count - 1, work - own
    team_for(rest.team, count, solve_serially, &rest, worth_threads(work - own, MIN_PARALLEL_WORK))


cdef void cut_into_components(
    Component* components, const Py_ssize_t[::1] sizes, Py_ssize_t n, Estimate start
) noexcept nogil:
    """Each component's start is renumbered from zero."""
    cdef Py_ssize_t index, p, first = 0, area = 0, e = 0, begun
    for index in range(sizes.shape[0]):
        p, begun = sizes[index], e
        while e < start.count and start.rows[e] < first + p:
            start.rows[e] -= first
            start.cols[e] -= first
            e += 1
        components[index].size, components[index].area = p, area
        if start.diagonal:
            components[index].start = Estimate(
                e - begun, start.rows + begun, start.cols + begun, start.values + begun * n,
                start.diagonal + first * n,
            )
        first, area = first + p, area + p * p


cdef Estimate as_estimate(object arrays) except *:
    """It borrows the arrays, which are contiguous."""
    if arrays is None:
        return Estimate(0, NULL, NULL, NULL, NULL)
    rows, cols, values, diagonal = arrays
    values, diagonal = values.reshape(-1), diagonal.reshape(-1)
    return Estimate(len(rows), ints(rows), ints(cols), doubles(values), doubles(diagonal))


cdef object collect(const Component* components, Py_ssize_t count, Py_ssize_t n):
    cdef Py_ssize_t n_edges = 0, n_variables = 0, first = 0, index, e
    cdef const Answer* answer
    for index in range(count):
        n_edges += components[index].answer.theta.count
        n_variables += components[index].size
    ends = np.empty(n_edges, np.int32), np.empty(n_edges, np.int32)
    arrays = *ends, np.empty((n_edges, n)), np.zeros((n_variables, n))
    losses = np.zeros((count, n))
    counts, sizes = np.empty((3, count), np.intp), np.empty((4, count))
    cdef Estimate out = as_estimate(arrays)
    cdef double[:, ::1] own_losses = losses, own_sizes = sizes
    cdef Py_ssize_t[:, ::1] own_counts = counts
    out.count = 0
    for index in range(count):
        answer = &components[index].answer
        own_counts[0, index] = answer.iterations
        own_counts[1, index] = components[index].status == STALLED
        own_counts[2, index] = components[index].status == NO_SOLUTION
        own_sizes[0, index], own_sizes[1, index] = answer.verdict.residual, answer.verdict.objective
        own_sizes[2, index], own_sizes[3, index] = answer.verdict.gap, answer.verdict.allowance
        for e in range(answer.theta.count):
            out.rows[out.count] = first + answer.theta.rows[e]
            out.cols[out.count] = first + answer.theta.cols[e]
            memcpy(out.values + out.count * n, answer.theta.values + e * n, n * sizeof(double))
            out.count += 1
        if answer.theta.diagonal:
            e = components[index].size * n
            memcpy(out.diagonal + first * n, answer.theta.diagonal, e * sizeof(double))
            memcpy(&own_losses[index, 0], answer.losses, n * sizeof(double))
        first += components[index].size
    outcomes = np.zeros(count, OUTCOME)
    names = "iterations", "stalled", "unbounded", "residual", "objective", "gap", "allowance"
    for name, column in zip(names, [*counts, *sizes]):
        outcomes[name] = column
    return arrays, losses, outcomes


def solve_components(
    blocks, weight_blocks, const Py_ssize_t[::1] sizes, terms, start, double tol,
    Py_ssize_t max_iter, bint may_extrapolate, TeamHandle handle,
):
    """Solve the problems whose square blocks lie end to end, largest first, in each group's array.

    `terms` are the penalty's kind, the groups' weights, alpha, the coupling and `fuse_diagonal`.
    An estimate is the rows, columns and values of its sorted pairs, and its diagonal, with the
    variables numbered consecutively across problems. The blocks and the start are overwritten.
    Returns the estimate, and each problem's losses and outcome.
    """
    kind, group_weights, alpha, coupling, fuse_diagonal = terms
    cdef Py_ssize_t count = sizes.shape[0], n = len(blocks), index
    cdef Model model = Model(kind, n, doubles(group_weights), alpha, coupling, fuse_diagonal)
    cdef double* weights = doubles(weight_blocks)
    cdef Arena arena = arena_open()
    cdef Job job = Job(
        model, <double**>arena_take(&arena, n, sizeof(double*)), weights,
        <Component*>arena_zeros(&arena, count, sizeof(Component)),
        Limits(tol, max_iter, may_extrapolate), &handle.team,
    )
    cdef Status status
    try:
        handle.check(NO_MEMORY if arena.failed else OK)
        for index in range(n):
            job.blocks[index] = doubles(blocks[index])
        cut_into_components(job.components, sizes, n, as_estimate(start))
        with nogil:
            solve_all(job, count)
        for index in range(count):
            status = job.components[index].status
            if index == 0 or status not in (OK, LIMIT_REACHED, STALLED, NO_SOLUTION):
                handle.check(status)
        return collect(job.components, count, n)
    finally:
        for index in range(count if job.components else 0):
            arena_close(&job.components[index].answer.arena)
        arena_close(&arena)
