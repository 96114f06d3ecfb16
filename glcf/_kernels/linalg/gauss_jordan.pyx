"""The determinant and inverse of a dense positive-definite matrix, by block Gauss-Jordan steps.

It is here, and not taken from LAPACK, so that it can be interrupted, keeps to the caller's
threads, and gives the same bits on any number of them.

A step on the rows K, with R = A[K, :], A[K, K] = U'U and Y = U'^-1 R, does A -= Y'Y and then
A[K, :] = U^-1 Y. With -I in place of R[:, K], all the steps leave minus the inverse. This
is the sweep operator (Goodnight 1979), by blocks.
"""

from libc.string cimport memcpy, memset

from ..base.arena cimport arena_close, arena_open, ceil_div, take_doubles
from ..base.blocks cimport (
    backward_solve, by_rows, corner, factor_block, forward_solve, product_of, product_room,
    transposed,
)
from ..base.simd cimport PANEL_WIDTH, PRODUCT_DEPTH, Product, loops
from ..base.status cimport INTERRUPTED, NO_MEMORY, NOT_POSITIVE_DEFINITE, OK
from ..base.team cimport team_for, team_interrupted
from ..base.thresholds cimport MIN_SIZE_FOR_MAX_ROWS, reaches, worth_threads

cdef enum:
    STEP_UNIT = 48  # whole tiles of a product, both ways
    MIN_STEPS = 8  # wider steps would leave too much to the one thread that factors A[K, K]
    MIN_PARALLEL_SIZE = 160  # variables


cdef struct Job:
    Strided matrix
    Py_ssize_t size
    bint invert
    Py_ssize_t step  # the rows of a step, and the columns of a task
    Py_ssize_t top  # K is top .. top + depth
    Py_ssize_t depth
    Strided factor  # U
    Strided y
    double* rooms  # for each thread: room for a product, then for a square of the matrix
    Py_ssize_t room_size


cdef inline Py_ssize_t left_of(const Job* job, Py_ssize_t task) noexcept nogil:
    """Tasks run from the right, where the columns of the upper triangle are longest."""
    return (ceil_div(job.size, job.step) - 1 - task) * job.step


cdef void solve_columns(void* context, ptrdiff_t task, int thread) noexcept nogil:
    """Some columns of Y, and of the new rows K."""
    cdef Job* job = <Job*>context
    cdef Py_ssize_t left = left_of(job, task), width = min(job.step, job.size - left), k
    cdef Strided y = corner(job.y, 0, left), rows = corner(job.matrix, job.top, left)
    cdef double* room = job.rooms + thread * job.room_size
    if left < job.top:
        rows = transposed(corner(job.matrix, left, job.top))
    elif left == job.top:
        for k in range(width):
            memset(corner(rows, k, 0).data, 0, width * sizeof(double))
            corner(rows, k, k).data[0] = -1
    cdef Product solve = forward_solve(y, job.factor, rows, job.depth, width)
    loops().solve_lower(&solve, room)
    if not job.invert:
        return
    cdef Strided solved = rows
    if left < job.top:
        solved = by_rows(room + product_room(job.step, job.step), width + 8)
    solve = backward_solve(solved, job.factor, y, job.depth, width)
    loops().solve_lower(&solve, room)
    if left < job.top:
        loops().f64.transpose(rows.data, rows.col_step, solved.data, width + 8, job.depth, width)


cdef inline void update_rows(
    const Job* job, Py_ssize_t first, Py_ssize_t last, Py_ssize_t left, int thread
) noexcept nogil:
    cdef Product update = product_of(
        corner(job.matrix, first, left), transposed(corner(job.y, 0, first)),
        corner(job.y, 0, left), last - first, min(job.step, job.size - left), job.depth,
    )
    update.diagonal = left - first
    if first < last:
        loops().subtract_product(&update, job.rooms + thread * job.room_size)


cdef void update_columns(void* context, ptrdiff_t task, int thread) noexcept nogil:
    """A -= Y'Y on some columns, down to the diagonal and outside K."""
    cdef Job* job = <Job*>context
    cdef Py_ssize_t left = left_of(job, task), right = min(left + job.step, job.size)
    if left != job.top:
        update_rows(job, 0, min(job.top, right) if job.invert else 0, left, thread)
        update_rows(job, job.top + job.depth, right, left, thread)


cdef void finish_band(void* context, ptrdiff_t band, int _thread) noexcept nogil:
    """Negate PANEL_WIDTH rows of the upper triangle, and mirror them."""
    cdef Job* job = <Job*>context
    cdef Py_ssize_t top = band * PANEL_WIDTH, bottom = top + PANEL_WIDTH, i, j
    cdef Py_ssize_t stride = job.matrix.row_step
    cdef double* a = job.matrix.data
    for i in range(top, bottom):
        for j in range(i, job.size):
            a[i * stride + j] = -a[i * stride + j]
        for j in range(top, i):
            a[i * stride + j] = a[j * stride + i]
    if bottom < job.size:
        loops().f64.transpose(
            a + bottom * stride + top, stride, a + top * stride + bottom, stride, PANEL_WIDTH,
            job.size - bottom,
        )


cdef Py_ssize_t rows_per_step(Py_ssize_t size) noexcept nogil:
    if not reaches(MIN_SIZE_FOR_MAX_ROWS, size):
        return PANEL_WIDTH
    return min(max(1, size // (MIN_STEPS * STEP_UNIT)) * STEP_UNIT, <Py_ssize_t>PRODUCT_DEPTH)


cdef Status eliminate_dense(
    double* matrix, Py_ssize_t size, Py_ssize_t stride, bint invert, double* log_det, Team* team
) noexcept nogil:
    """Add the log determinant to `log_det`, and with `invert` leave the whole inverse in place.

    Reads the upper triangle, with finite values below it; `size` is a multiple of PANEL_WIDTH.
    """
    cdef Py_ssize_t step = rows_per_step(size), n_tasks
    cdef Py_ssize_t room_size = product_room(step, step) + step * (step + 8)
    cdef bint parallel = worth_threads(size, MIN_PARALLEL_SIZE)
    cdef Arena arena = arena_open()
    cdef Job job = Job(
        by_rows(matrix, stride), size, invert, step, 0, step,
        by_rows(take_doubles(&arena, step * (step + 8)), step + 8),
        by_rows(take_doubles(&arena, step * (size + 8)), size + 8),
        take_doubles(&arena, room_size * (team.size if parallel else 1)), room_size,
    )
    cdef Status status = NO_MEMORY if arena.failed else OK
    while status == OK and job.top < size and not team_interrupted(team):
        job.depth = min(step, size - job.top)
        if not factor_block(
            job.factor, corner(job.matrix, job.top, job.top), job.depth, log_det, job.rooms
        ):
            status = NOT_POSITIVE_DEFINITE
            break
        n_tasks = ceil_div(size if invert else size - job.top - job.depth, step)
        team_for(team, n_tasks, solve_columns, &job, parallel)
        team_for(team, n_tasks, update_columns, &job, parallel)
        job.top += step
    if status == OK and invert:
        team_for(team, size // PANEL_WIDTH, finish_band, &job, parallel)
    arena_close(&arena)
    return INTERRUPTED if team_interrupted(team) else status


cdef Status invert_copy(
    const double* matrix, Py_ssize_t size, Py_ssize_t stride, Arena* arena, Strided* inverse,
    Team* team,
) noexcept nogil:
    """For a symmetric matrix of any size. The inverse lies by rows in the arena."""
    cdef Padded copy = take_padded(arena, size)
    cdef Py_ssize_t step = copy.stride, i
    cdef double log_det = 0
    if arena.failed:
        return NO_MEMORY
    for i in range(size):
        memcpy(copy.data + i * (step + 1), matrix + i * (stride + 1), (size - i) * sizeof(double))
    inverse[0] = by_rows(copy.data, step)
    return eliminate_dense(copy.data, copy.size, step, True, &log_det, team)
