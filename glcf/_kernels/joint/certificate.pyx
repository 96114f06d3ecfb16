"""Certify K precisions by their true inverses W.

For each pair, x is the proximal gradient step from theta in the metric h_k = w_k S_k,ii S_k,jj.
The residual is the largest |theta - x| sqrt(S_k,ii S_k,jj), which no change of units moves. Where
the weights are not 1, the step in the metric without them is measured too.

With E = h (theta - x) / w, the vector Z = w (W + E - S) is a subgradient of the penalty at x, so
W + E meets the dual's bounds. The gap is the penalty less <Z, theta>, plus each group's bound from
base/gap.pyx.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, log, sqrt
from libc.string cimport memset

from ..base.arena cimport (
    Arena, arena_close, arena_open, arena_take, arena_zeros, take_doubles, take_ints, zero_doubles,
    zero_offsets,
)
from ..base.dense_cholesky cimport factor_by_bands
from ..base.gap cimport SINGULAR, gap_bound, is_unbounded, needs_exact_delta
from ..base.graph cimport Edges, Sparse, append_nonzero, fill_sparse, take_edges, take_sparse
from ..base.status cimport INTERRUPTED, NO_MEMORY, NOT_POSITIVE_DEFINITE, OK
from ..base.team cimport team_for, team_interrupted
from ..base.thresholds cimport worth_threads
from ..linalg.inverse cimport invert_sparse
from .penalty cimport Prox, apply_prox, penalty_of, take_prox
from .problem cimport covariance_row, find_suspects, levels_of, row_in

cdef enum:
    MIN_PARALLEL_SIZE = 300  # variables


cdef struct Sums:  # over one row of one group, from the diagonal on, with pairs counted twice
    double largest  # of the residual
    double squares  # of E, as correlations
    double trace  # of S Theta
    double dual  # of Z Theta
    double amplification  # sum of W_ij^2 Theta_jj: how rounding in Theta is magnified in W_ii


cdef struct Job:
    const Joint* joint
    const Estimate* theta
    bint is_weighted
    double* w  # its upper triangles become W + E
    Py_ssize_t* starts  # of the rows, among the edges
    Sums* sums  # [i * n_groups + k]
    double* penalties  # of the rows
    Prox* proxes  # these three are for each thread
    int* places
    int* seen  # the last row, plus one, that looked at each variable


cdef Status invert_groups(
    const Joint* joint, const Estimate* theta, double* w, double* log_dets, Team* team
) noexcept nogil:
    """Each group is inverted in the units of its own correlations. `log_dets` may be NULL."""
    cdef Py_ssize_t p = joint.size, n = joint.model.n_groups, e, i, j, k
    cdef Arena arena = arena_open()
    cdef Edges edges = take_edges(&arena, theta.count)
    cdef Sparse matrix = take_sparse(&arena, p, theta.count)
    cdef double* diagonal = take_doubles(&arena, p)
    cdef Status status = NO_MEMORY if arena.failed else OK
    cdef double log_det
    cdef const double* units
    cdef double* row
    for k in range(n if status == OK else 0):
        units, edges.count = joint.deviations + k * p, 0
        for e in range(theta.count):
            i, j = theta.rows[e], theta.cols[e]
            append_nonzero(&edges, i, j, theta.values[e * n + k] * (units[i] * units[j]))
        for i in range(p):
            diagonal[i] = theta.diagonal[i * n + k] * (units[i] * units[i])
        status = fill_sparse(&edges, diagonal, &matrix)
        if status == OK:
            row = row_in(joint, w, k, 0)
            status = invert_sparse(&matrix, True, row, joint.stride, &log_det, team)
        if status != OK:
            break
        for i in range(p):
            row = row_in(joint, w, k, i)
            log_det -= 2 * log(units[i])
            for j in range(p):
                row[j] *= units[i] * units[j]
        if log_dets:
            log_dets[k] = log_det
        memset(row_in(joint, w, k, p), 0, (joint.height - p) * joint.stride * sizeof(double))
    arena_close(&arena)
    return status


cdef inline double unit_of(
    const Joint* joint, Py_ssize_t k, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    return joint.deviations[k * joint.size + i] * joint.deviations[k * joint.size + j]


cdef void take_step(
    Job* job, Prox* prox, Py_ssize_t i, Py_ssize_t j, const double* theta, bint weighted
) noexcept nogil:
    """Leaves theta - x in `prox.x`. A NULL theta stands for zeros."""
    cdef const Joint* joint = job.joint
    cdef Sums* sums = job.sums + i * prox.n_groups
    cdef Py_ssize_t k
    cdef double unit, weight
    for k in range(prox.n_groups):
        unit, weight = unit_of(joint, k, i, j), joint.model.weights[k]
        prox.h[k] = unit * unit * (weight if weighted else 1)
        prox.b[k] = weight * (row_in(joint, job.w, k, i)[j] - covariance_row(joint, k, i)[j])
        prox.b[k] += prox.h[k] * theta[k] if theta else 0
    apply_prox(prox, levels_of(joint, i, j))
    for k in range(prox.n_groups):
        prox.x[k] = (theta[k] if theta else 0) - prox.x[k]
        sums[k].largest = max(sums[k].largest, fabs(prox.x[k]) * unit_of(joint, k, i, j))


cdef void measure_pair(
    Job* job, Prox* prox, Py_ssize_t i, Py_ssize_t j, const double* theta
) noexcept nogil:
    cdef const Joint* joint = job.joint
    cdef Sums* sums = job.sums + i * prox.n_groups
    cdef double copies = 1 if i == j else 2, unit, s
    cdef double* w
    cdef Py_ssize_t k
    if job.is_weighted:
        take_step(job, prox, i, j, theta, False)
    take_step(job, prox, i, j, theta, True)
    for k in range(prox.n_groups):
        unit, s = unit_of(joint, k, i, j), covariance_row(joint, k, i)[j]
        w = row_in(joint, job.w, k, i) + j
        w[0] += unit * unit * prox.x[k]
        sums[k].squares += copies * (unit * prox.x[k]) * (unit * prox.x[k])
        if theta:
            sums[k].trace += copies * s * theta[k]
            sums[k].dual += copies * joint.model.weights[k] * (w[0] - s) * theta[k]
    if theta:
        job.penalties[i] += copies * penalty_of(prox, levels_of(joint, i, j), theta, 1)


cdef void measure_row(void* context, ptrdiff_t i, int thread) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef const Joint* joint = job.joint
    cdef const Estimate* theta = job.theta
    cdef Prox* prox = &job.proxes[thread]
    cdef Py_ssize_t p = joint.size, n = prox.n_groups, e, j, k
    cdef int* places = job.places + thread * (p + 16)
    cdef int* seen = job.seen + thread * p
    cdef const double* w
    cdef double total
    for k in range(n):
        w, total = row_in(joint, job.w, k, i), 0
        for j in range(p):
            total += w[j] * w[j] * theta.diagonal[j * n + k]
        job.sums[i * n + k].amplification = total / covariance_row(joint, k, i)[i]
    measure_pair(job, prox, i, i, theta.diagonal + i * n)
    for e in range(job.starts[i], job.starts[i + 1]):
        seen[theta.cols[e]] = i + 1
        measure_pair(job, prox, i, theta.cols[e], theta.values + e * n)
    for k in range(n):
        for e in range(find_suspects(joint, k, i, row_in(joint, job.w, k, i), i + 1, p, places)):
            if seen[places[e]] != i + 1:
                seen[places[e]] = i + 1
                measure_pair(job, prox, i, places[e], NULL)


cdef double largest_row_sum(const Job* job, Py_ssize_t k, double* sums) noexcept nogil:
    """Of |Theta|, in the units of correlations: a bound on its largest eigenvalue."""
    cdef const Estimate* theta = job.theta
    cdef Py_ssize_t n = job.joint.model.n_groups, e, i
    cdef double largest = 0, size
    for i in range(job.joint.size):
        sums[i] = theta.diagonal[i * n + k] * unit_of(job.joint, k, i, i)
    for e in range(theta.count):
        size = fabs(theta.values[e * n + k]) * unit_of(job.joint, k, theta.rows[e], theta.cols[e])
        sums[theta.rows[e]] += size
        sums[theta.cols[e]] += size
    for i in range(job.joint.size):
        largest = max(largest, sums[i])
    return largest


cdef double dual_log_det(const Job* job, Py_ssize_t k, double* scales, Team* team) noexcept nogil:
    """A lower bound on logdet(W + E). The diagonal is lowered by more than rounding can add."""
    cdef const Joint* joint = job.joint
    cdef Py_ssize_t p = joint.size, i
    cdef double total = 0
    cdef double* w = row_in(joint, job.w, k, 0)
    for i in range(p):
        w[i * joint.stride + i] *= 1 - (SINGULAR + 4 * p * DBL_EPSILON)
    if factor_by_bands(
        w, joint.stride, p, scales, team, worth_threads(p, MIN_PARALLEL_SIZE), False
    ) != OK:
        return -INFINITY
    for i in range(p):
        total -= 2 * log(scales[i])
    return total


cdef Status add_up(
    const Job* job, Verdict* verdict, double* losses, double* spare, Team* team
) noexcept nogil:
    """`losses` comes with the log determinants."""
    cdef const Joint* joint = job.joint
    cdef Py_ssize_t p = joint.size, n = joint.model.n_groups, i, k
    cdef double penalty = 0, mass = 0, linear, weight, log_det, norm, delta, rounding
    cdef double most_weight = 1
    cdef Sums total, row
    for i in range(p):
        penalty += job.penalties[i]
    for k in range(n):
        most_weight = max(most_weight, joint.model.weights[k])
    verdict[0], linear = Verdict(penalty, 0, 0, penalty * (1 + 16 * DBL_EPSILON), False), penalty
    for k in range(n):
        total, weight, log_det = Sums(0, 0, 0, 0, 0), joint.model.weights[k], losses[k]
        for i in range(p):
            row = job.sums[i * n + k]
            total = Sums(
                max(total.largest, row.largest), total.squares + row.squares,
                total.trace + row.trace, total.dual + row.dual,
                max(total.amplification, row.amplification),
            )
            mass += weight * job.theta.diagonal[i * n + k] * unit_of(joint, k, i, i)
        norm, losses[k] = largest_row_sum(job, k, spare), total.trace - log_det
        rounding = 8 * DBL_EPSILON * (p * norm + fabs(log_det))
        # Rounding Theta could make it indefinite.
        if not (8 * DBL_EPSILON * p * norm < 1 and isfinite(total.squares + losses[k])):
            return NOT_POSITIVE_DEFINITE
        linear += weight * total.trace
        verdict.objective += weight * losses[k]
        verdict.residual = max(verdict.residual, total.largest)
        verdict.allowance = max(verdict.allowance, DBL_EPSILON * (
            (8 + sqrt(job.theta.count / <double>p)) * total.amplification * most_weight
            + 16 * n * norm
        ))
        delta = norm * sqrt(total.squares) + rounding
        if needs_exact_delta(delta, total.largest):
            verdict.gap += weight * (losses[k] - p - dual_log_det(job, k, spare, team))
        else:
            verdict.gap += weight * gap_bound(delta, delta * delta, 0.9) - total.dual
        verdict.gap += weight * rounding
    verdict.residual += verdict.allowance
    verdict.gap = max(verdict.gap, 0)
    # For any W within the bounds, sum w tr(W Theta) <= linear: then some W_k is singular.
    verdict.unbounded = is_unbounded(linear, mass)
    return OK


cdef Status certify(
    const Joint* joint, const Estimate* theta, Verdict* verdict, double* losses, Team* team
) noexcept nogil:
    """`losses` gets tr(S Theta) - logdet Theta for each group."""
    cdef Py_ssize_t p = joint.size, n = joint.model.n_groups, e, k
    cdef Arena arena = arena_open()
    cdef Job job = Job(
        joint, theta, False, take_doubles(&arena, n * joint.height * joint.stride),
        zero_offsets(&arena, p + 1), <Sums*>arena_zeros(&arena, p * n, sizeof(Sums)),
        zero_doubles(&arena, p), <Prox*>arena_take(&arena, team.size, sizeof(Prox)),
        take_ints(&arena, team.size * (p + 16)),
        <int*>arena_zeros(&arena, team.size * p, sizeof(int)),
    )
    cdef double* spare = zero_doubles(&arena, joint.stride)
    for k in range(0 if arena.failed else team.size):
        job.proxes[k] = take_prox(&arena, joint.model.kind, n)
    cdef Status status = NO_MEMORY if arena.failed else OK
    if status == OK:
        status = invert_groups(joint, theta, job.w, losses, team)
    if status == OK:
        for k in range(n):
            job.is_weighted |= joint.model.weights[k] != 1
        for e in range(theta.count):
            job.starts[theta.rows[e] + 1] += 1
        for e in range(p):
            job.starts[e + 1] += job.starts[e]
        team_for(team, p, measure_row, &job, worth_threads(p, MIN_PARALLEL_SIZE))
        if not team_interrupted(team):
            status = add_up(&job, verdict, losses, spare, team)
    arena_close(&arena)
    return INTERRUPTED if team_interrupted(team) else status
