from .arena cimport Arena
from .status cimport Status


cdef struct Edges:  # entries above the diagonal: rows[e] < cols[e]
    Py_ssize_t count
    int* rows
    int* cols
    double* values


cdef struct Sparse:  # a symmetric matrix in CSR form: both triangles, sorted, with the diagonal
    Py_ssize_t size
    Py_ssize_t* starts
    int* indices
    double* values


cdef struct Matrix:  # a dense float64 or float32 matrix; steps are in items
    const char* data
    Py_ssize_t n_rows
    Py_ssize_t n_cols
    Py_ssize_t row_step
    Py_ssize_t col_step
    Py_ssize_t item_size


cdef inline double entry(const Matrix* matrix, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t place = i * matrix.row_step + j * matrix.col_step
    if matrix.item_size == sizeof(double):
        return (<const double*>matrix.data)[place]
    return (<const float*>matrix.data)[place]


cdef inline void append_edge(Edges* edges, int i, int j, double value) noexcept nogil:
    edges.rows[edges.count], edges.cols[edges.count], edges.values[edges.count] = i, j, value
    edges.count += 1


cdef inline void append_nonzero(Edges* edges, int i, int j, double value) noexcept nogil:
    if value != 0:
        append_edge(edges, i, j, value)


cdef inline Py_ssize_t first_from(
    const int* items, Py_ssize_t low, Py_ssize_t high, int least
) noexcept nogil:
    """The first place in low .. high of ascending items that holds `least` or more; else `high`."""
    cdef Py_ssize_t middle
    while low < high:
        middle = (low + high) >> 1
        if items[middle] < least:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline Py_ssize_t place_of(const Sparse* matrix, int row, int col) noexcept nogil:
    """Of an entry in a row that is not empty; -1 if it is not stored."""
    cdef Py_ssize_t last = matrix.starts[row + 1] - 1
    cdef Py_ssize_t place = first_from(matrix.indices, matrix.starts[row], last, col)
    return place if matrix.indices[place] == col else -1


cdef inline int find_root(int* parents, int i) noexcept nogil:
    """In a union-find forest, whose paths it halves."""
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


cdef Edges take_edges(Arena* arena, Py_ssize_t count) noexcept nogil
cdef Sparse take_sparse(Arena* arena, Py_ssize_t size, Py_ssize_t n_edges) noexcept nogil
cdef Status sort_edges(Py_ssize_t size, Edges* edges) noexcept nogil
cdef Status fill_sparse(const Edges* edges, const double* diagonal, Sparse* out) noexcept nogil
cdef void split_upper(const Sparse* matrix, Edges* edges, double* diagonal) noexcept nogil
cdef void sort_ints(int* items, Py_ssize_t count) noexcept nogil

cdef Edges as_edges(object edges) except *
cdef Sparse as_sparse(object matrix) except *
cdef Matrix as_matrix(object array) except *
cdef object copy_edges(const Edges* edges)
