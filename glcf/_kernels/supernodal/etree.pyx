"""The elimination tree (Liu 1990) and its column counts (Gilbert, Ng and Peyton 1994).

Both take time nearly linear in the matrix's entries, and scratch for 3 (size + 1) ints.
"""

from ..base.graph cimport find_root
from ..base.team cimport team_interrupted
from .structure cimport prefetch_row


cdef void find_etree(Etree* tree, const int* order, int* scratch, Team* team) noexcept nogil:
    """Column j adopts the roots of the subtrees that hold its earlier neighbours."""
    cdef const Sparse* matrix = tree.matrix
    cdef int size = matrix.size, i, j
    cdef Py_ssize_t k
    cdef int* parents = scratch
    cdef int* links = parents + size + 1
    cdef int* sizes = links + size + 1
    for j in range(size):
        tree.position[order[j]], parents[j], links[j], sizes[j] = j, size, j, 1
    for j in range(size):
        if j % 256 == 0 and team_interrupted(team):
            return
        prefetch_row(matrix, order, j, matrix.indices, sizeof(int))
        for k in range(matrix.starts[order[j]], matrix.starts[order[j] + 1]):
            i = tree.position[matrix.indices[k]]
            i = find_root(links, i) if i < j else j
            if i != j:
                parents[i] = links[i] = j
                sizes[j] += sizes[i]
    # From the roots down, each subtree takes the last numbers that its parent has left.
    cdef int* ends = links
    ends[size] = size
    for j in reversed(range(size)):
        i = tree.position[order[j]] = ends[j] = ends[parents[j]] - 1
        ends[parents[j]] -= sizes[j]
        tree.order[i] = order[j]
        tree.parents[i] = size if parents[j] == size else tree.position[order[parents[j]]]


cdef void count_columns(Etree* tree, int* scratch, Team* team) noexcept nogil:
    """Row i of L is the union of the paths from its entries in the matrix up to i.

    Put +1 on each such entry, -1 where its path meets that of the entry before, and -1 above i.
    The sum over a column's subtree is then 1 if the row has that column, and otherwise 0.
    """
    cdef const Sparse* matrix = tree.matrix
    cdef int size = matrix.size, i, j
    cdef Py_ssize_t k
    cdef int* previous = scratch
    cdef int* links = previous + size + 1
    for j in range(size + 1):
        previous[j], links[j], tree.counts[j] = -1, j, 0
    for j in range(size):
        if j % 256 == 0 and team_interrupted(team):
            return
        prefetch_row(matrix, tree.order, j, matrix.indices, sizeof(int))
        for k in range(matrix.starts[tree.order[j]], matrix.starts[tree.order[j] + 1]):
            i = tree.position[matrix.indices[k]]
            if i > j:
                tree.counts[j] += 1
                if previous[i] >= 0:
                    tree.counts[find_root(links, previous[i])] -= 1
                previous[i] = j
        tree.counts[j] += previous[j] < 0  # the diagonal, unless another path ends here
        tree.counts[tree.parents[j]] += tree.counts[j] - 1
        links[j] = tree.parents[j]
