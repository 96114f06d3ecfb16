"""Guess whether Theta has few zeros, from rough lassos of some variables against S itself.

For a singular S they have at most its rank, which understates the edges. Unpenalised pairs do not
count: they cost a lasso little, and slow the projections.
"""

from libc.math cimport fabs

from ..base.status cimport INTERRUPTED, NOT_POSITIVE_DEFINITE, OK
from ..base.team cimport team_interrupted
from ..base.thresholds cimport MIN_PROJECTED_PERCENT, reaches
from ..certificate.block cimport covariance_of, penalty, penalty_row
from ..coordinate.box cimport BoxRow, radius_of
from ..coordinate.lasso cimport Lasso, lasso_close, lasso_open, lasso_solve, lasso_start
from ..coordinate.mixed_matrix cimport MixedMatrix

cdef enum:
    N_PROBES = 4
    N_ROUNDS = 3  # in each of which every variable may join
    HANDICAP = 30  # variables that count as zeros, since small lassos are cheap


cdef inline Py_ssize_t probed(const Block* block, Py_ssize_t k) noexcept nogil:
    return (2 * k + 1) * block.size // (2 * N_PROBES)


cdef inline bint is_enough(const Block* block, double per_variable) noexcept nogil:
    return reaches(MIN_PROJECTED_PERCENT, 100 * per_variable / (block.size + HANDICAP))


cdef double mean_kept(const Block* block) noexcept nogil:
    cdef Py_ssize_t count = 0, i, j, k
    for k in range(N_PROBES):
        j = probed(block, k)
        for i in range(block.size):
            count += fabs(covariance_of(block, j)[i]) > penalty(block, j, i) > 0
    return <double>count / N_PROBES


cdef Py_ssize_t count_penalised(const Lasso* lasso) noexcept nogil:
    cdef Py_ssize_t count = 0, k
    for k in range(lasso.count):
        count += radius_of(&lasso.box, lasso.active[k]) > 0
    return count


cdef Status fill_active(Lasso* lasso, const Block* block, Py_ssize_t j, Team* team) noexcept nogil:
    """Up to about half of the variables: that is plenty, and the cost is its cube."""
    cdef int* counting = lasso.counting
    cdef Py_ssize_t half = (block.size + HANDICAP) // 2, turn, i
    cdef Status status = OK
    lasso.box = BoxRow(covariance_of(block, j), penalty_row(block, j), block.factors[j], counting)
    lasso_start(lasso, j, NULL, NULL, 0)
    for turn in range(N_ROUNDS * block.size):
        i = turn % block.size
        if i != j:
            status = lasso_solve(lasso, counting + i, 1, 0)
        if status != OK or lasso.count > half and count_penalised(lasso) > half:
            break
        if lasso.count > 64 and team_interrupted(team):
            return INTERRUPTED
    return OK if status == NOT_POSITIVE_DEFINITE else status


cdef Status probe_density(const Block* block, bint* has_few_zeros, Team* team) noexcept nogil:
    has_few_zeros[0] = False
    if not is_enough(block, mean_kept(block)):
        return OK
    cdef Py_ssize_t p = block.size, total = 0, k
    # It lacks padding, which the exact lasso does without: that only picks entries.
    cdef MixedMatrix covariance = MixedMatrix(<char*>block.covariance, p, p, sizeof(double))
    cdef Lasso lasso
    cdef Status status = lasso_open(&lasso, &covariance)
    for k in range(p if status == OK else 0):
        lasso.counting[k] = k
    for k in range(N_PROBES if status == OK else 0):
        status = fill_active(&lasso, block, probed(block, k), team)
        total += count_penalised(&lasso)
        if status != OK or not is_enough(block, 2.0 * total / (k + 1)):  # far too few
            break
    has_few_zeros[0] = status == OK and is_enough(block, <double>total / N_PROBES)
    lasso_close(&lasso)
    return status
