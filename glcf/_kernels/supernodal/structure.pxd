from ..base.arena cimport Arena, arena_zeros
from ..base.blocks cimport by_rows
from ..base.builtins cimport prefetch
from ..base.graph cimport Sparse, first_from
from ..base.simd cimport Strided
from ..base.status cimport Status
from ..base.team cimport Team


cdef struct Panel:
    # Consecutive columns of L with one pattern, stored as the width x height block [U Y] of L'.
    int first
    int width
    int height
    bint continues  # the supernode of the panel before
    Py_ssize_t offset  # of the block, among the values
    int* rows  # of L, ascending, from the panel's own columns on
    Py_ssize_t first_update  # its updates end where those of the next panel start
    double subtree_work
    int parent  # -1 for a root


cdef struct Update:  # of a panel, whose columns include rows[start:stop] of the earlier `source`
    int source
    int start
    int stop


cdef struct Structure:
    # The sizes and the order come from `amalgamate`; the rest waits for `find_rows`.
    Arena arena
    Py_ssize_t size
    Py_ssize_t n_panels
    Py_ssize_t n_values
    Py_ssize_t n_below  # the sum of height - width
    int max_width
    int max_height
    int* order
    int* position  # the inverse of `order`
    int* panel_of  # each column
    Panel* panels  # in postorder, and one more to end the updates
    Update* updates
    Py_ssize_t* places  # among the values, of each entry of the matrix or of its mirror image


cdef Status find_rows(
    Structure* structure, const Sparse* matrix, Arena* arena, Team* team
) noexcept nogil


cdef inline Panel* take_panels(Arena* arena, Py_ssize_t count) noexcept nogil:
    return <Panel*>arena_zeros(arena, count, sizeof(Panel))


cdef inline Strided block_of(const Panel* panel, const double* values) noexcept nogil:
    return by_rows(values + panel.offset, panel.height)


cdef inline void prefetch_row(
    const Sparse* matrix, const int* order, Py_ssize_t j, const void* entries, Py_ssize_t item_size
) noexcept nogil:
    """For a pass that has got to the row order[j]: the `entries` of a row that it meets soon."""
    cdef Py_ssize_t start, n_bytes, line
    if j + 8 < matrix.size:
        prefetch(matrix.starts + order[j + 8])
        start = matrix.starts[order[j + 3]]
        n_bytes = min(matrix.starts[order[j + 3] + 1] - start, 64) * item_size
        for line in range(n_bytes // 64 + 1):
            prefetch(<const char*>entries + start * item_size + 64 * line)


cdef inline bint is_range(const int* ascending, Py_ssize_t count) noexcept nogil:
    return ascending[count - 1] - ascending[0] == count - 1


cdef inline void locate(const Panel* panel, const int* rows, int count, int* out) noexcept nogil:
    """The places of these ascending rows among the panel's, which include them."""
    cdef const int* known = panel.rows
    cdef int place = 0, step, k
    for k in range(count):
        if known[place] != rows[k]:
            # Where the panel has every row between, this is the place; otherwise it lies beyond.
            step = min(rows[k] - known[place], panel.height - 1 - place)
            if known[place + step] == rows[k]:
                place += step
            else:
                while step > 8 and known[place + step // 2] >= rows[k]:
                    step //= 2
                place = first_from(known, place + 1, place + step, rows[k])
        out[k] = place
        place += 1
