"""The inverse Z on the pattern of the factor: the recurrences of Takahashi, Fagan and Chin (1973),
by blocks as in Lin et al. (2011).

For a panel [U Y] with the columns J and the further rows R, let N = -Y Z[R, R]. Then
Z[J, R] = U^-1 N and Z[J, J] = U^-1 (I - N Y') U'^-1. R is a clique of the filled graph, so the
panel's ancestors hold Z[R, R].
"""

from libc.string cimport memcpy, memset

from ..base.arena cimport ceil_div, round_up
from ..base.blocks cimport backward_solve, by_rows, corner, product_of, transposed
from ..base.builtins cimport prefetch
from ..base.simd cimport Product, Strided, loops
from ..base.team cimport team_interrupted
from ..base.thresholds cimport MAX_GATHERED_SIDE, piece_of
from .structure cimport Panel, block_of, is_range, locate
from .traversal cimport Room, Visit, share, share_product, traverse


cdef struct Job:
    const double* factor
    double* inverse


cdef struct Squares:  # Z[R, R], cut into count x count squares whatever the number of threads
    const Visit* visit
    Py_ssize_t side
    Py_ssize_t count


cdef inline void mirror(Strided a, Py_ssize_t size) noexcept nogil:
    """Copy the upper triangle to the lower."""
    cdef Py_ssize_t band, top, rows, i, j
    for band in range(ceil_div(size, 8)):
        top, rows = 8 * band, min(8, size - 8 * band)
        if top:
            loops().f64.transpose(
                corner(a, top, 0).data, a.row_step, a.data + top, a.row_step, top, rows
            )
        for i in range(top, top + rows):
            for j in range(top, i):
                a.data[i * a.row_step + j] = a.data[j * a.row_step + i]


cdef void gather(
    const Visit* visit, int top, int bottom, int left, int right, Strided out, int* places
) noexcept nogil:
    """Z on and above the diagonal, at these ranges of the panel's rows."""
    cdef const Structure* s = visit.structure
    cdef const int* rows = visit.panel.rows
    cdef const Panel* owner = NULL
    cdef const double* source
    cdef const double* ahead
    cdef double* target
    cdef Py_ssize_t width = right - left, first, i, j
    for i in range(top, bottom):
        first = max(i - left, 0)
        if not owner or rows[i] >= owner.first + owner.width:
            owner = s.panels + s.panel_of[rows[i]]
            locate(owner, rows + left + first, width - first, places + first)
        source = ahead = corner(
            block_of(owner, (<Job*>visit.job).inverse), rows[i] - owner.first, 0
        ).data
        if i + 2 < bottom and rows[i + 2] < owner.first + owner.width:
            ahead += <Py_ssize_t>(rows[i + 2] - rows[i]) * owner.height
            for j in range((width - first) // 8):
                prefetch(ahead + places[first + 8 * j])
        target = corner(out, i - top, 0).data
        if is_range(places + first, width - first):
            memcpy(target + first, source + places[first], (width - first) * sizeof(double))
        else:
            for j in range(first, width):
                target[j] = source[places[j]]


cdef void apply_square(
    const Squares* squares, Py_ssize_t i, Py_ssize_t j, bint both, Room* room
) noexcept nogil:
    """N[:, j] -= Y[:, i] Z[i, j] in units of squares, and if `both` the same with i, j swapped."""
    cdef const Panel* panel = squares.visit.panel
    cdef const Job* job = <Job*>squares.visit.job
    cdef Py_ssize_t top = panel.width + i * squares.side, left = panel.width + j * squares.side
    cdef Py_ssize_t bottom = min(top + squares.side, panel.height)
    cdef Py_ssize_t right = min(left + squares.side, panel.height)
    cdef Strided y = block_of(panel, job.factor), n = block_of(panel, job.inverse)
    cdef Strided z = by_rows(room.square, squares.side | 8)
    if i <= j:
        gather(squares.visit, top, bottom, left, right, z, room.places)
    else:
        gather(squares.visit, left, right, top, bottom, z, room.places)
        z = transposed(z)
    if i == j:
        mirror(z, right - left)
    cdef Product product = product_of(
        corner(n, 0, left), corner(y, 0, top), z, panel.width, right - left, bottom - top
    )
    loops().subtract_product(&product, room.packed)
    if both and i != j:
        product = product_of(
            corner(n, 0, top), corner(y, 0, left), transposed(z), panel.width, bottom - top,
            right - left,
        )
        loops().subtract_product(&product, room.packed)


cdef void multiply_columns(void* context, ptrdiff_t task, int thread) noexcept nogil:
    """Each column of squares adds its terms from the top down. One thread alone gathers each
    square once, for its mirror image too, and keeps that order."""
    cdef const Squares* squares = <Squares*>context
    cdef const Visit* visit = squares.visit
    cdef bint alone = visit.n_threads == 1
    cdef Py_ssize_t i
    for i in range(task if alone else 0, squares.count):
        if squares.count > 1 and team_interrupted(visit.team):
            return
        apply_square(squares, i, task, alone, visit.rooms + thread)


cdef bint invert_panel(const Visit* visit) noexcept nogil:
    cdef const Panel* panel = visit.panel
    cdef const Job* job = <Job*>visit.job
    cdef Py_ssize_t width = panel.width, below = panel.height - width, k
    cdef Strided u = block_of(panel, job.factor), z = block_of(panel, job.inverse)
    cdef Strided n = corner(z, 0, width), half = by_rows(visit.rooms[visit.thread].square, width)
    cdef Squares squares = Squares(visit, 0, ceil_div(below, piece_of(MAX_GATHERED_SIDE, below)))
    cdef Product middle = product_of(z, n, transposed(corner(u, 0, width)), width, width, below)
    memset(z.data, 0, width * panel.height * sizeof(double))
    for k in range(width):
        corner(z, k, k).data[0] = 1
    if below:
        squares.count = round_up(squares.count, 2) if squares.count > 1 else 1
        squares.side = round_up(ceil_div(below, squares.count), 8)
        squares.count, middle.diagonal = ceil_div(below, squares.side), 0
        share(visit, squares.count, multiply_columns, &squares)
    if width == 1:
        z.data[0] = (1 - loops().dot(n.data, u.data + 1, below)) * u.data[0]
        for k in range(panel.height):
            z.data[k] *= u.data[0]
        return True
    share_product(visit, middle, False)
    mirror(z, width)
    share_product(visit, backward_solve(n, u, n, width, below), True)
    share_product(visit, backward_solve(transposed(half), u, z, width, width), True)
    share_product(visit, backward_solve(z, u, half, width, width), True)
    return True


cdef Status invert_panels(
    const Structure* structure, const double* factor, double* inverse, Team* team
) noexcept nogil:
    """`inverse` is laid out as `factor` is."""
    cdef Job job = Job(factor, inverse)
    return traverse(structure, False, invert_panel, &job, team)
