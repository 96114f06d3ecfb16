# Pointers to the data of memoryviews, which may be empty; None gives NULL.
cimport cython


@cython.boundscheck(False)
cdef inline double* doubles(const double[::1] view) noexcept:
    return NULL if view is None else <double*>&view[0]


@cython.boundscheck(False)
cdef inline int* ints(const int[::1] view) noexcept:
    return NULL if view is None else <int*>&view[0]


@cython.boundscheck(False)
cdef inline Py_ssize_t* offsets(const Py_ssize_t[::1] view) noexcept:
    return NULL if view is None else <Py_ssize_t*>&view[0]
