"""The coordinate fallback: accelerated sweeps on W, until the precision that they imply is proved.

Sweeps are bound by memory traffic, so on a large block W is held in float32 for as long as that
makes progress. The certificate is always float64.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY

from .anderson cimport Anderson, anderson_open, extrapolate, retreat
from .block cimport Block
from .certificate cimport dual_point, is_exhausted, is_solved, propose
from .graph cimport Edges, Sparse, sort_edges, take_edges
from .pool cimport Pool, pool_close, pool_open, pool_take, pool_zeros, take_doubles
from .square cimport Square, get, put
from .status cimport LIMIT_REACHED, NO_MEMORY, NOT_POSITIVE_DEFINITE, OK, STALLED
from .sweep cimport Column, Sweeper, store_column, sweep, sweeper_close, sweeper_open

cdef enum:
    FLOAT32_FROM = 300  # variables
    MAX_RETREATS = 4

cdef enum Start:
    BORDERED  # needs nothing, and is close for a sparse solution, but may break down
    FROM_BEST  # the dual point of the best precision so far
    SHRUNK  # S with its off-diagonal shrunk, which is safe for a semidefinite S


cdef struct Stage:  # what depends on the precision of W
    double least_change  # that rounding lets the sweeps resolve
    Py_ssize_t patience  # sweeps in which the change must halve


cdef Stage ROUGH = Stage(2e-6, 8)
cdef Stage FINE = Stage(8 * DBL_EPSILON, 30)


cdef struct Run:
    Search* search
    Sweeper sweeper
    Pool matrix_pool
    double goal  # the change in W at which the precision is worth judging


cdef Status convert(Run* run, Py_ssize_t item_size) noexcept nogil:
    """Hold W in another precision; without a W, start from zeros."""
    cdef const Block* block = run.search.block
    cdef Py_ssize_t p = block.size, i, j
    cdef Pool pool = pool_open()
    cdef Square old = run.sweeper.w
    cdef Square new = Square(
        <char*>(
            pool_take(&pool, p * block.stride, item_size)
            if old.data
            else pool_zeros(&pool, p * block.stride, item_size)
        ),
        p, block.stride, item_size,
    )
    if pool.failed:
        return NO_MEMORY
    for i in range(p if old.data else 0):
        for j in range(block.stride):
            put(&new, i, j, get(&old, i, j))
    pool_close(&run.matrix_pool)
    run.matrix_pool, run.sweeper.w = pool, new
    return OK


cdef bint start_columns(Sweeper* sweeper, const Sparse* theta) noexcept nogil:
    cdef Py_ssize_t j, k, count
    cdef double own = 1
    for j in range(theta.size):
        count = 0
        for k in range(theta.starts[j], theta.starts[j + 1]):
            if theta.indices[k] == j:
                own = theta.values[k]
            else:
                sweeper.candidates[count] = theta.indices[k]
                sweeper.excesses[count] = theta.values[k]
                count += 1
        for k in range(count):
            sweeper.excesses[k] /= -own
        if not store_column(sweeper, j, sweeper.candidates, sweeper.excesses, count):
            return False
        sweeper.columns[j].schur = 1 / own
    return True


cdef Status begin(Run* run, Start start, Py_ssize_t item_size) noexcept nogil:
    cdef Search* search = run.search
    cdef Sweeper* sweeper = &run.sweeper
    cdef Status status = convert(run, item_size if start == BORDERED else sizeof(double))
    sweeper.slack, sweeper.accuracy = ROUGH.least_change, 1e-3
    if status != OK:
        return status
    if start == BORDERED:
        return sweep(sweeper, True)
    dual_point(
        search.block, search.best.inverse if start == FROM_BEST else NULL, <double*>sweeper.w.data,
        sweeper.w.stride,
    )
    if start == FROM_BEST and not start_columns(sweeper, &search.best.precision):
        return NO_MEMORY
    return OK if item_size == sizeof(double) else convert(run, item_size)


cdef void average_twins(Edges* edges) noexcept nogil:
    """Sum the halves that the two ends of each sorted edge gave."""
    cdef Py_ssize_t e = 0, count = 0
    while e < edges.count:
        edges.rows[count], edges.cols[count] = edges.rows[e], edges.cols[e]
        edges.values[count] = edges.values[e]
        e += 1
        if (
            e < edges.count
            and edges.rows[e] == edges.rows[count]
            and edges.cols[e] == edges.cols[count]
        ):
            edges.values[count] += edges.values[e]
            e += 1
        count += edges.values[count] != 0
    edges.count = count


cdef Status judge(Run* run, bint repair, double* residual) noexcept nogil:
    """Propose the precision that the columns' lassos imply."""
    cdef const Column* columns = run.sweeper.columns
    cdef Py_ssize_t p = run.search.block.size, count = 0, j, k
    cdef Pool pool = pool_open()
    for j in range(p):
        count += columns[j].count
    cdef Edges edges = take_edges(&pool, count)
    cdef double* diagonal = take_doubles(&pool, p)
    cdef Status status = NO_MEMORY
    if not pool.failed:
        count = 0
        for j in range(p):
            diagonal[j] = 1 / columns[j].schur
            for k in range(columns[j].count):
                edges.rows[count] = min(j, columns[j].active[k])
                edges.cols[count] = max(j, columns[j].active[k])
                edges.values[count] = -0.5 * columns[j].beta[k] * diagonal[j]
                count += 1
        status = sort_edges(p, &edges)
    if status == OK:
        average_twins(&edges)
        status = propose(run.search, &edges, diagonal, repair, residual)
    pool_close(&pool)
    return status


cdef double expected_amplification(const Sweeper* sweeper) noexcept nogil:
    """A guess at residual / change, until a certificate has measured it."""
    cdef double least = 1
    cdef Py_ssize_t j
    for j in range(sweeper.block.size):
        least = min(least, sweeper.columns[j].schur)
    return 1 / least


cdef Status accelerate(Run* run, Anderson* anderson, Stage stage) noexcept nogil:
    """Sweep until solved (OK), out of iterations or time, or unable to go on in this precision."""
    cdef Search* search = run.search
    cdef Sweeper* sweeper = &run.sweeper
    cdef double mark = INFINITY, goal, residual
    cdef Py_ssize_t idle = 0, retreats = 0
    cdef Status status
    while True:
        status = sweep(sweeper, False)
        if status == NOT_POSITIVE_DEFINITE and anderson.remembered > 1 and retreats < MAX_RETREATS:
            retreat(anderson)
            retreats += 1
            continue
        if status != OK:
            return status
        search.iterations += 1
        goal = run.goal or search.tol / expected_amplification(sweeper)
        idle += 1
        if sweeper.change < mark / 2:
            mark, idle = sweeper.change, 0
        if is_exhausted(search):
            status = judge(run, True, &residual)
            return LIMIT_REACHED if status == OK and not is_solved(search) else status
        if sweeper.change <= goal:
            status = judge(run, False, &residual)
            if status != OK or is_solved(search):
                return status
            run.goal = sweeper.change * min(0.5, 0.5 * search.tol / residual)
        if sweeper.change <= stage.least_change or idle > stage.patience:
            return STALLED
        sweeper.slack = max(stage.least_change / 8, min(1e-3 * sweeper.change, sweeper.slack))
        sweeper.accuracy = max(stage.least_change / 8, 1e-2 * min(sweeper.change, 0.1))
        if retreats < MAX_RETREATS:
            extrapolate(anderson)
        else:
            anderson.remembered = 0


cdef Status iterate(Run* run) noexcept nogil:
    cdef Anderson anderson
    cdef Status status = anderson_open(&anderson, &run.sweeper.w, run.search.team)
    if status == OK:
        status = accelerate(
            run, &anderson, FINE if run.sweeper.w.item_size == sizeof(double) else ROUGH
        )
    pool_close(&anderson.pool)
    return status


cdef Status attempt(Search* search, Start start, Py_ssize_t item_size) noexcept nogil:
    cdef Run run
    cdef double residual
    run.search, run.matrix_pool, run.goal, run.sweeper.w.data = search, pool_open(), 0, NULL
    cdef Status status = sweeper_open(&run.sweeper, search.block, search.team)
    if status == OK:
        status = begin(&run, start, item_size)
    if status == OK:
        status = iterate(&run)
    if status == STALLED and item_size == sizeof(float):
        status = convert(&run, sizeof(double))
        if status == OK:
            status = iterate(&run)
    if status == STALLED:
        status = judge(&run, False, &residual)
        if status == OK and not is_solved(search):
            status = STALLED
    sweeper_close(&run.sweeper)
    pool_close(&run.matrix_pool)
    return status


cdef Status solve_by_coordinates(Search* search) noexcept nogil:
    """STALLED also where no positive-definite W was found to start from."""
    cdef Py_ssize_t first_size = sizeof(double)
    if search.block.size >= FLOAT32_FROM:
        first_size = sizeof(float)
    cdef Start first = FROM_BEST if search.best.inverse else BORDERED
    cdef Status status = attempt(search, first, first_size)
    if status == NOT_POSITIVE_DEFINITE and first == BORDERED:
        first = SHRUNK
        status = attempt(search, first, first_size)
    if status == NOT_POSITIVE_DEFINITE and first_size == sizeof(float):
        status = attempt(search, first, sizeof(double))
    return STALLED if status == NOT_POSITIVE_DEFINITE else status
