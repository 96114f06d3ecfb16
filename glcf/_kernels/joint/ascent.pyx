"""Sweep one component until its estimate is certified.

The sweeps need no feasible start. They begin with a ridge on the diagonal of Theta, which lets the
diagonal of W exceed that of S, and so gives every column a solution. The ridge falls whenever Theta
has settled, and goes once it hardly acts. If there is no solution it never goes: Theta grows, and
soon proves that.

Then the sweeps are over-relaxed (Young 1954), and extrapolated where they stay slow. After a
breakdown they start again, more cautiously.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from ..base.arena cimport arena_open
from ..base.status cimport LIMIT_REACHED, NOT_POSITIVE_DEFINITE, OK, STALLED
from ..base.team cimport team_out_of_time
from ..base.young cimport raised_omega
from .anderson cimport anderson_close, anderson_open, extrapolate
from .certificate cimport Verdict, invert_groups
from .columns cimport start_columns
from .lasso cimport Lasso
from .problem cimport covariance_row, row_in
from .search cimport Search, at_rounding, is_solved, propose, propose_columns, settle, take_diagonal
from .sweep cimport Sweeper, sweep, sweeper_close, sweeper_open

cdef enum:
    N_ATTEMPTS = 3
    PATIENCE = 300  # sweeps in which the change must halve
    SLOW_SWEEPS = 25  # before the extrapolation starts
    EAGER_SWEEPS = 4  # the same, at each level of the ridge

cdef double LEAST_RIDGE = 1e-24
cdef double SUSPECT_DIAGONAL = 10, MOST_DIAGONAL = 1e14  # of Theta_jj S_jj
cdef double STEADY_CHANGE = 0.05  # of W, against its least Schur complement
cdef double COLUMN_SHARE = 0.03  # of the last change, as the tolerance of a column
cdef double LEAST_CHANGE = 4 * DBL_EPSILON


cdef struct Attempt:  # The ridge's action is ridge t^2, against the 1 of -log t.
    bint borders  # else a cold W starts diagonally dominant
    double first_ridge
    double ridge_step
    double idle_action  # below this the ridge goes
    double most_action  # above this the attempt is given up
    double settled_drift
    Py_ssize_t patience  # sweeps that wait for W to be steady, before the ridge falls
    double most_relaxation
    bint extrapolates


cdef Attempt[N_ATTEMPTS] ATTEMPTS
ATTEMPTS[0] = Attempt(True, 1e-3, 10, 0.1, 1e3, 0.3, 0, 1.7, True)
ATTEMPTS[1] = Attempt(False, 100, 4, 1e-2, INFINITY, 0.05, 40, 1.7, True)
ATTEMPTS[2] = Attempt(False, 100, 2, 1e-3, INFINITY, 0.01, 100, 1, False)


cdef Status advance(Search* search, bint bordering) noexcept nogil:
    """One more sweep, if the limits allow it. Time does not keep a component from its first."""
    cdef Sweeper* sweeper = &search.sweeper
    cdef Py_ssize_t done = search.best.iterations
    if done >= search.limits.max_iter or done and team_out_of_time(search.team):
        return LIMIT_REACHED
    search.best.iterations += 1
    cdef Status status = sweep(sweeper, bordering)
    # A large Theta magnifies a column's error.
    cdef double wanted = COLUMN_SHARE * sweeper.change / max(sweeper.largest, 3)
    sweeper.tolerance = max(min(wanted, sweeper.tolerance), LEAST_CHANGE)
    return status


cdef inline bint may_extrapolate(const Search* search, const Attempt* attempt) noexcept nogil:
    return search.limits.may_extrapolate and attempt.extrapolates


cdef Status accelerate(Search* search, bint anew) noexcept nogil:
    if not anew:
        return extrapolate(&search.anderson, search.sweeper.w)
    anderson_close(&search.anderson)
    return anderson_open(&search.anderson, search.joint, search.sweeper.w, search.team)


cdef Status remove_ridge(Search* search, const Attempt* attempt, bint bordering) noexcept nogil:
    cdef Sweeper* sweeper = &search.sweeper
    cdef Lasso* lasso = &sweeper.lasso
    cdef Py_ssize_t waited = 0
    cdef bint is_steady
    cdef Status status
    while lasso.ridge > LEAST_RIDGE:
        lasso.most_diagonal = min(sqrt(attempt.most_action / lasso.ridge), MOST_DIAGONAL)
        status = advance(search, bordering)
        if status != OK:
            return status
        if lasso.ridge * sweeper.largest * sweeper.largest < attempt.idle_action:
            lasso.ridge, lasso.most_diagonal = 0, MOST_DIAGONAL
            return OK
        bordering, waited = False, waited + 1
        is_steady = sweeper.change * max(sweeper.largest, 1) < STEADY_CHANGE
        if sweeper.drift < attempt.settled_drift and (is_steady or waited >= attempt.patience):
            if sweeper.largest > SUSPECT_DIAGONAL:
                status = propose_columns(search, 1e-4)
                if status != OK:
                    return status
            lasso.ridge, waited = lasso.ridge / attempt.ridge_step, 0
        elif waited >= EAGER_SWEEPS and may_extrapolate(search, attempt):
            status = accelerate(search, waited == EAGER_SWEEPS)
            if status != OK:
                return status
    return STALLED


cdef double next_relaxation(double omega, double rate, const Attempt* attempt) noexcept nogil:
    if rate >= 1:
        return 1 + 0.7 * (omega - 1)
    return min(raised_omega(omega, rate, 1), attempt.most_relaxation)


cdef Status converge(Search* search, const Attempt* attempt) noexcept nogil:
    """`ratio` turns the change of a sweep into a guess at the residual; certificates correct it."""
    cdef Sweeper* sweeper = &search.sweeper
    cdef double ratio = 0.3, reference = INFINITY, last = INFINITY, rate
    cdef Py_ssize_t n_sweeps = 0, stagnant = 0
    cdef bint is_spent, is_slow, extrapolates = False
    cdef Status status
    while True:
        status = advance(search, False)
        if status != OK:
            return status
        n_sweeps, stagnant = n_sweeps + 1, stagnant + 1
        if sweeper.change < reference / 2:
            reference, stagnant = sweeper.change, 0
        is_spent = sweeper.change <= LEAST_CHANGE or stagnant > PATIENCE
        is_spent |= stagnant > 8 and sweeper.change < 1000 * LEAST_CHANGE
        if is_spent or ratio * sweeper.change <= search.limits.tol:
            status = propose_columns(search, 0)
            if status != OK or is_solved(search):
                return status
            if is_spent:
                return STALLED
            ratio = max(1.2 * search.last_residual, 3 * search.limits.tol)
            ratio = min(ratio, 100 * search.limits.tol) / sweeper.change
        rate, last = sweeper.total_change / last, sweeper.total_change
        is_slow = n_sweeps >= SLOW_SWEEPS and rate > 0.7 and may_extrapolate(search, attempt)
        if extrapolates or is_slow:
            status = accelerate(search, not extrapolates)
            extrapolates, sweeper.relaxation = True, 1
        elif n_sweeps > 1:
            sweeper.relaxation = next_relaxation(sweeper.relaxation, rate, attempt)
        if status != OK:
            return status


cdef void start_dominant(const Joint* joint, double* w) noexcept nogil:
    """S, with a diagonal that outweighs each row of correlations."""
    cdef Py_ssize_t p = joint.size, i, j, k
    cdef const double* units
    cdef double* row
    cdef double total
    memset(w, 0, joint.model.n_groups * joint.height * joint.stride * sizeof(double))
    for k in range(joint.model.n_groups):
        units = joint.deviations + k * p
        for i in range(p):
            row, total = row_in(joint, w, k, i), 0
            for j in range(p):
                row[j] = covariance_row(joint, k, i)[j]
                total += fabs(row[j]) / units[j]
            row[i] = total * units[i]


cdef Status start_warm(Search* search, const Estimate* start) noexcept nogil:
    """The ridge is idle at the start, and only keeps Theta from leaping."""
    cdef const Joint* joint = search.joint
    cdef Sweeper* sweeper = &search.sweeper
    cdef Py_ssize_t n = joint.model.n_groups, i, k
    cdef double largest = 1
    for i in range(joint.size):
        for k in range(n):
            largest = max(largest, start.diagonal[i * n + k] * covariance_row(joint, k, i)[i])
    sweeper.tolerance, sweeper.lasso.ridge = 1e-3, 1e-4 / (largest * largest)
    if not sweeper.lasso.ridge > LEAST_RIDGE:
        return NOT_POSITIVE_DEFINITE
    return invert_groups(joint, start, sweeper.w, NULL, search.team)


cdef Status run_attempt(
    Search* search, const Estimate* start, const Attempt* attempt
) noexcept nogil:
    """NOT_POSITIVE_DEFINITE is a breakdown, or a start that is of no use."""
    cdef Sweeper* sweeper = &search.sweeper
    sweeper.tolerance, sweeper.relaxation, sweeper.lasso.ridge = 1e-2, 1, attempt.first_ridge
    cdef Status status = start_columns(&sweeper.columns, start if start else &search.diagonal)
    if status == OK and start:
        status = start_warm(search, start)
    elif not attempt.borders:
        start_dominant(search.joint, sweeper.w)
    if status == OK:
        status = remove_ridge(search, attempt, attempt.borders and not start)
    if status == OK:
        status = converge(search, attempt)
    anderson_close(&search.anderson)
    return status


cdef Status ascend(
    const Joint* joint, const Estimate* start, Limits limits, Answer* answer, Team* team
) noexcept nogil:
    """OK, LIMIT_REACHED and STALLED come with a positive-definite answer. `start` may be NULL.

    `answer` comes zeroed, and the caller closes its arena whatever the status.
    """
    cdef Search search
    cdef int attempt
    cdef Status settled
    search.joint, search.team, search.best = joint, team, answer
    search.limits, search.anderson.arena = limits, arena_open()
    answer.verdict = Verdict(INFINITY, INFINITY, 0, INFINITY, False)
    cdef Status status = sweeper_open(&search.sweeper, joint, team)
    if status == OK:
        status = take_diagonal(&search)
    if status == OK and joint.size == 1:
        status = propose(&search, &search.diagonal, 1)
    if status == OK and not is_solved(&search):
        status = run_attempt(&search, start, &ATTEMPTS[0]) if start else NOT_POSITIVE_DEFINITE
        for attempt in range(N_ATTEMPTS):
            if status == NOT_POSITIVE_DEFINITE or status == STALLED and not at_rounding(&search):
                status = run_attempt(&search, NULL, &ATTEMPTS[attempt])
    if status in (LIMIT_REACHED, STALLED, NOT_POSITIVE_DEFINITE):
        settled = settle(&search, start)
        status = settled if settled != OK else LIMIT_REACHED if status == LIMIT_REACHED else STALLED
    sweeper_close(&search.sweeper)
    return status
