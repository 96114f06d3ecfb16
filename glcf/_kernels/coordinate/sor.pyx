"""Successive over-relaxation of the sweeps on W, with omega fitted to their observed rate.

Once the active sets have settled, a sweep is a block Gauss-Seidel step on the entries of W that are
not at their bounds. Young's theory (1954) gives the best omega from the rate at a smaller one; see
Hageman and Young (1981), chapter 9. That needs no memory. Where a few slow modes keep the rate
high, as around hubs or with little penalty, Anderson's extrapolation takes over.

Sweeps are bound by memory traffic, so a large W is held in float32 while that makes progress.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, pow
from libc.string cimport memset

from ..base.arena cimport arena_close, arena_open, arena_take, ceil_div, padded_stride
from ..base.status cimport INTERRUPTED, NO_MEMORY, NOT_POSITIVE_DEFINITE, OK
from ..base.team cimport team_for, team_interrupted
from ..base.thresholds cimport MIN_FLOAT32_SIZE, MIN_WIDENED_SIZE, reaches, worth_threads
from ..base.young cimport raised_omega
from ..certificate.dual cimport check_definite
from .anderson cimport anderson_open, anderson_widen, extrapolate, undo_extrapolation
from .column cimport Targets
from .mixed_matrix cimport MixedMatrix, address, get, put
from .sweep cimport sweep, sweeper_close, sweeper_open

cdef enum:
    ROWS_PER_TASK = 64
    MAX_UNDOS = 4
    SLOW_SWEEPS = 2  # in a row, before the extrapolation starts
    MIN_PARALLEL_SIZE = 600  # variables


cdef struct Stage:  # what depends on the floating-point type of W
    double least_change  # that rounding lets the sweeps resolve
    Py_ssize_t patience  # sweeps in which the change must halve


cdef struct Conversion:  # of the rows first <= r < last
    MixedMatrix old
    MixedMatrix new
    Py_ssize_t first
    Py_ssize_t last


cdef Stage FLOAT32_STAGE = Stage(1e-7, 8)
cdef Stage FLOAT64_STAGE = Stage(8 * DBL_EPSILON, 30)
# In float32 a smaller change is partly noise, although the error of Theta goes on falling.
cdef double NOISY_CHANGE = 3e-6
cdef double MAX_OMEGA = 1.8, FIRST_SLACK = 2e-6, SLOW_RATE = 0.55


cdef Status sor_open(
    Sor* sor, Box box, Py_ssize_t size, bint safeguarded, Team* team
) noexcept nogil:
    """W is yet to be made, by `convert` or `start_by_bordering`. The caller always closes `sor`."""
    cdef Sweeper* sweeper = &sor.sweeper
    cdef Py_ssize_t j
    sor.matrix_arena, sor.safeguarded = arena_open(), safeguarded
    sor.anderson.arena, sor.slow_rate = arena_open(), SLOW_RATE
    sweeper.w = MixedMatrix(NULL, size, padded_stride(size), 0)
    sor_restart(sor)
    cdef Status status = sweeper_open(sweeper, box, not safeguarded, team)
    for j in range(size if safeguarded and status == OK else 0):
        sweeper.columns[j].descent_failed = sweeper.columns[j].inverse.failed = True
    return status


cdef void sor_restart(Sor* sor) noexcept nogil:
    """Forget the sweeps so far, but keep W and the columns."""
    arena_close(&sor.anderson.arena)
    sor.extrapolates = False
    sor.n_sweeps = sor.stagnant = sor.n_slow = sor.undos = 0
    sor.change = sor.reference = sor.last_total = sor.least_total = INFINITY
    sor.rate, sor.most_omega = 1, 1 if sor.safeguarded else MAX_OMEGA
    sor.sweeper.targets = Targets(
        FLOAT64_STAGE.least_change if sor.safeguarded else FIRST_SLACK, 1e-3, 1
    )


cdef void sor_close(Sor* sor) noexcept nogil:
    sweeper_close(&sor.sweeper)
    arena_close(&sor.matrix_arena)
    arena_close(&sor.anderson.arena)


cdef void convert_rows(void* context, ptrdiff_t task, int _thread) noexcept nogil:
    cdef Conversion job = (<Conversion*>context)[0]  # a copy, which no store can alias
    cdef Py_ssize_t top = job.first + task * ROWS_PER_TASK, k
    cdef Py_ssize_t count = min(<Py_ssize_t>ROWS_PER_TASK, job.last - top) * job.new.stride
    if not job.old.data:
        memset(address(&job.new, top, 0), 0, count * job.new.item_size)
    for k in range(count if job.old.data else 0):
        put(&job.new, top, k, get(&job.old, top, k))


cdef Status convert(Sor* sor, Py_ssize_t item_size) noexcept nogil:
    """Convert W to another floating-point type, in place; without a W, start from zeros.

    Row r in float64 lies on the rows 2r + 1 and 2r + 2 in float32, as its children in a heap. So
    each level of that heap is converted at once: upwards to widen, downwards to narrow.
    """
    cdef Team* team = sor.sweeper.team
    cdef MixedMatrix old = sor.sweeper.w
    cdef Py_ssize_t p = old.size, stride = old.stride, n_levels = 0, k, level
    if item_size == old.item_size:
        return OK
    if not old.data:
        sor.room = <float*>arena_take(&sor.matrix_arena, (2 * p + 1) * stride, sizeof(float))
    if not sor.room:
        return NO_MEMORY
    cdef bint widens = item_size == sizeof(double)
    cdef char* data = <char*>(sor.room + (stride if widens else 0))
    cdef Conversion job = Conversion(old, MixedMatrix(data, p, stride, item_size), 0, 0)
    while p >> n_levels:
        n_levels += 1
    for k in range(n_levels):
        level = n_levels - 1 - k if widens else k
        job.first = (<Py_ssize_t>1 << level) - 1
        job.last = min(2 * job.first + 1, p)
        team_for(
            team, ceil_div(job.last - job.first, ROWS_PER_TASK), convert_rows, &job,
            worth_threads(p, MIN_PARALLEL_SIZE),
        )
    sor.sweeper.w = job.new
    if sor.extrapolates and anderson_widen(&sor.anderson) != OK:
        return NO_MEMORY
    return INTERRUPTED if team_interrupted(team) else OK


cdef Py_ssize_t first_item_size(const Sor* sor) noexcept nogil:
    cdef bint is_large = reaches(MIN_FLOAT32_SIZE, sor.sweeper.w.size)
    return sizeof(float) if is_large and not sor.safeguarded else sizeof(double)


cdef Status start_by_bordering(Sor* sor) noexcept nogil:
    """See `sweep`. It may break down, with NOT_POSITIVE_DEFINITE."""
    cdef Status status = convert(sor, first_item_size(sor))
    return sweep(&sor.sweeper, True) if status == OK else status


cdef inline Stage stage_of(const Sor* sor) noexcept nogil:
    return FLOAT32_STAGE if sor.sweeper.w.item_size == sizeof(float) else FLOAT64_STAGE


cdef bint is_stalled(const Sor* sor) noexcept nogil:
    """In float64. `advance` leaves float32 by itself."""
    return sor.sweeper.w.item_size == sizeof(double) and is_spent(sor)


cdef inline bint is_spent(const Sor* sor) noexcept nogil:
    cdef Stage stage = stage_of(sor)
    cdef bint widens = sor.sweeper.box.block != NULL or sor.extrapolates
    if is_noisy(sor) and (widens or reaches(MIN_WIDENED_SIZE, sor.sweeper.w.size)):
        return True
    return sor.change <= stage.least_change or sor.stagnant > stage.patience


cdef inline bint is_noisy(const Sor* sor) noexcept nogil:
    return sor.sweeper.w.item_size == sizeof(float) and sor.change < NOISY_CHANGE


cdef double next_omega(Sor* sor) noexcept nogil:
    """omega rises while that may help. It falls, for good, if the changes grow.

    The constants are fitted on real data. Early rates understate the last, so the step goes well
    beyond Young's omega. The second sweep shows no rate yet; it is guessed from the change left.
    """
    cdef double omega = sor.sweeper.targets.relaxation, rate = min(sor.rate, 0.99)
    if is_noisy(sor) or sor.extrapolates:
        return omega
    if sor.last_total > 1.5 * sor.least_total:
        sor.most_omega, sor.least_total = 1 + 0.6 * (omega - 1), sor.last_total
        return sor.most_omega
    sor.least_total = min(sor.least_total, sor.last_total)
    if sor.n_sweeps < 2 or sor.rate >= 1:
        return omega
    if sor.n_sweeps == 2:
        rate = min(3.3 * pow(sor.last_total / sor.sweeper.w.size, 0.4), 0.5)
    return min(raised_omega(omega, rate, 2.5), sor.most_omega)


cdef Status accelerate(Sor* sor) noexcept nogil:
    """Extrapolate, or begin to. If safeguarded, undo a step that leaves W indefinite."""
    cdef Sweeper* sweeper = &sor.sweeper
    cdef Status status = OK
    if not sor.extrapolates:
        if sor.safeguarded or sor.n_slow >= SLOW_SWEEPS and not is_noisy(sor):
            sor.extrapolates = True
            status = anderson_open(&sor.anderson, &sweeper.w, sweeper.team)
    elif sor.undos == MAX_UNDOS:
        sor.anderson.history = 0
    else:
        extrapolate(&sor.anderson)
        if sor.safeguarded and sor.anderson.history > 1:
            status = check_definite(sweeper.box.block, <double*>sweeper.w.data, sweeper.team)
    if status == NOT_POSITIVE_DEFINITE:
        undo_extrapolation(&sor.anderson)
        return OK
    return status


cdef Status advance(Sor* sor) noexcept nogil:
    """One more sweep."""
    cdef Sweeper* sweeper = &sor.sweeper
    cdef Targets* targets = &sweeper.targets
    cdef Status status = OK
    cdef double least
    if sor.n_sweeps:
        if sweeper.w.item_size == sizeof(float) and is_spent(sor):
            status, sor.reference = convert(sor, sizeof(double)), INFINITY
        least = stage_of(sor).least_change / (8 if sweeper.w.item_size == sizeof(double) else 1)
        targets[0] = Targets(
            max(least, min(1e-3 * sweeper.change, targets.slack)),
            max(least, 0.03 * min(sweeper.change, 0.1)), next_omega(sor),
        )
    if status == OK:
        status = accelerate(sor)
    if status == OK:
        status = sweep(sweeper, False)
    if status == NOT_POSITIVE_DEFINITE and sor.extrapolates and sor.anderson.history > 1:
        undo_extrapolation(&sor.anderson)
        sor.undos += 1
        status = sweep(sweeper, False)
    if status != OK:
        return status
    if is_noisy(sor) and sweeper.change < 2 * NOISY_CHANGE and sor.n_sweeps > 2:
        sor.change = min(sweeper.change, sor.change * sor.rate)
    else:
        sor.change, sor.rate = sweeper.change, sweeper.total_change / sor.last_total
    sor.last_total = sweeper.total_change
    cdef double allowed = sor.slow_rate + (0.15 if sor.n_sweeps < 6 else 0)  # omega is still rising
    sor.n_slow = sor.n_slow + 1 if sor.rate > allowed else 0
    sor.n_sweeps += 1
    sor.stagnant += 1
    if sor.change < sor.reference / 2:
        sor.reference, sor.stagnant = sor.change, 0
    return OK


cdef double expected_residual(const Sor* sor) noexcept nogil:
    """A guess at the KKT residual of the precision that the columns imply, fitted on real data."""
    cdef double schur = 1, rate = min(max(sor.rate, 0.05), 1) if sor.n_sweeps > 1 else 1
    cdef Py_ssize_t j
    for j in range(sor.sweeper.w.size):
        schur = min(schur, sor.sweeper.columns[j].schur)
    return 0.75 * sor.change * pow(rate, 0.6) / pow(max(schur, 0.01), 0.75)
