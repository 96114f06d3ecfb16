"""The left-looking supernodal Cholesky factorisation of Ng and Peyton (1993).

A panel starts as the rows [A B] of the matrix, and loses Y'Y for each earlier panel that reaches
it. Then A = U'U and Y = U'^-1 B.
"""

from libc.string cimport memset

from ..base.arena cimport Arena, arena_close, arena_open, ceil_div, zero_doubles
from ..base.blocks cimport corner, factor_block, forward_solve, product_of, transposed
from ..base.graph cimport first_from
from ..base.simd cimport Product, Strided, loops
from ..base.status cimport NO_MEMORY, OK
from ..base.team cimport team_interrupted
from .structure cimport Panel, Update, block_of, is_range, locate, prefetch_row
from .traversal cimport Room, Visit, share, share_of, share_product, traverse

cdef enum:
    ROWS_PER_LOAD = 16
    WORK_PER_POLL = 1000000


cdef struct Job:
    const Sparse* matrix
    double* values
    double* log_dets  # of each panel


cdef void load_rows(void* context, ptrdiff_t task, int _thread) noexcept nogil:
    cdef const Visit* visit = <Visit*>context
    cdef const Job* job = <Job*>visit.job
    cdef const Panel* panel = visit.panel
    cdef const Py_ssize_t* places = visit.structure.places
    cdef const int* order = visit.structure.order
    cdef const double* entries = job.matrix.values
    cdef double* values = job.values
    cdef double unused
    cdef double* targets[2]
    cdef Py_ssize_t i, k, start, variable
    targets[0] = &unused
    for i in range(task * ROWS_PER_LOAD, min((task + 1) * ROWS_PER_LOAD, panel.width)):
        start, variable = panel.offset + i * panel.height, order[panel.first + i]
        prefetch_row(job.matrix, order, panel.first + i, places, sizeof(Py_ssize_t))
        prefetch_row(job.matrix, order, panel.first + i, entries, sizeof(double))
        memset(values + start, 0, panel.height * sizeof(double))
        for k in range(job.matrix.starts[variable], job.matrix.starts[variable + 1]):
            # Entries left of the diagonal belong to other rows. A branch would be mispredicted.
            targets[1] = values + places[k]
            targets[places[k] >= start][0] = entries[k]


cdef Py_ssize_t apply_update(
    const Visit* visit, Update update, int left, int right, Room* room
) noexcept nogil:
    """On the columns left .. right of the panel's block. Returns the work done."""
    cdef double* values = (<Job*>visit.job).values
    cdef const Panel* panel = visit.panel
    cdef const Panel* source = visit.structure.panels + update.source
    cdef int low = update.start, high = source.height, count = update.stop - update.start, k
    if left > 0:
        low = first_from(source.rows, low, high, panel.rows[left])
    if right < panel.height:
        high = first_from(source.rows, low, high, panel.rows[right])
    if low == high:
        return 1
    for k in range(count):
        room.places[k] = source.rows[update.start + k] - panel.first
    locate(panel, source.rows + low, high - low, room.places + count)
    cdef Strided y = block_of(source, values)
    cdef Product product = product_of(
        block_of(panel, values), transposed(corner(y, 0, update.start)), corner(y, 0, low), count,
        high - low, source.width,
    )
    product.diagonal = low - update.start
    product.c_rows, product.c_cols = room.places, room.places + count
    if is_range(product.c_rows, count) and is_range(product.c_cols, high - low):
        product.c = corner(product.c, product.c_rows[0], product.c_cols[0])
        product.c_rows = product.c_cols = NULL
    loops().subtract_product(&product, room.packed)
    return product.n_rows * product.n_cols * product.depth


cdef void update_columns(void* context, ptrdiff_t task, int thread) noexcept nogil:
    cdef const Visit* visit = <Visit*>context
    cdef const Panel* panel = visit.panel
    cdef Py_ssize_t step = share_of(visit, panel.height), work = 0, k
    for k in range(panel.first_update, panel[1].first_update):
        work += apply_update(
            visit, visit.structure.updates[k], task * step, min((task + 1) * step, panel.height),
            visit.rooms + thread,
        )
        if work > WORK_PER_POLL:
            work = 0
            if team_interrupted(visit.team):
                return


cdef bint factor_panel(const Visit* visit) noexcept nogil:
    cdef const Job* job = <Job*>visit.job
    cdef const Panel* panel = visit.panel
    cdef Strided u = block_of(panel, job.values), y = corner(u, 0, panel.width)
    cdef double* log_det = job.log_dets + (panel - visit.structure.panels)
    cdef Py_ssize_t n_parts = ceil_div(panel.height, share_of(visit, panel.height))
    share(visit, ceil_div(panel.width, ROWS_PER_LOAD), load_rows, <void*>visit)
    share(visit, n_parts, update_columns, <void*>visit)
    if not factor_block(u, u, panel.width, log_det, visit.rooms[visit.thread].packed):
        return False
    share_product(visit, forward_solve(y, u, y, panel.width, panel.height - panel.width), True)
    return True


cdef Status factor_panels(
    const Structure* structure, const Sparse* matrix, double* values, double* log_det, Team* team
) noexcept nogil:
    cdef Arena arena = arena_open()
    cdef Job job = Job(matrix, values, zero_doubles(&arena, structure.n_panels))
    cdef Status status = NO_MEMORY
    cdef Py_ssize_t k
    if not arena.failed:
        status = traverse(structure, True, factor_panel, &job, team)
    log_det[0] = 0
    for k in range(structure.n_panels if status == OK else 0):
        log_det[0] += job.log_dets[k]
    arena_close(&arena)
    return status
