"""A Cython user of glcf.capi. It passes on whatever it is given, and None as NULL."""

cimport glcf.capi as glcf

STATUSES = {
    glcf.GLCF_OK: "ok",
    glcf.GLCF_NOT_CONVERGED: "not converged",
    glcf.GLCF_NO_SOLUTION: "no solution",
    glcf.GLCF_BAD_ARGUMENT: "bad argument",
    glcf.GLCF_BAD_MATRIX: "bad matrix",
    glcf.GLCF_NO_MEMORY: "no memory",
}
VERDICTS = {glcf.GLCF_EXACT: "exact", glcf.GLCF_INEXACT_TREE: "tree", glcf.GLCF_CYCLIC: "cyclic"}
REFINE_AUTO = glcf.GLCF_REFINE_AUTO
VERSIONS = glcf.GLCF_API_VERSION, glcf.version()


cdef void* address(array) except? NULL:
    return NULL if array is None else <void*><size_t>array.ctypes.data


cdef glcf.glcf_problem describe(cov, double alpha, int n_threads) except *:
    return glcf.glcf_problem(len(cov), <double*>address(cov), alpha, n_threads)


def message(int status):
    return glcf.status_message(<glcf.glcf_status>status).decode()


def top_k(cov, k, rows, cols, values, n_threads=1):
    cdef glcf.glcf_problem problem = describe(cov, 0, n_threads)
    cdef ptrdiff_t count = 0
    cdef double alpha = 0
    status = glcf.top_k(
        &problem, k, <int*>address(rows), <int*>address(cols), <double*>address(values), &count,
        &alpha,
    )
    return STATUSES[status], count, alpha


def components(rows, cols, labels):
    cdef ptrdiff_t count = 0
    status = glcf.components(
        len(labels), len(rows), <int*>address(rows), <int*>address(cols), <int*>address(labels),
        &count,
    )
    return STATUSES[status], count


def check_trees(cov, alpha, labels, verdicts):
    cdef glcf.glcf_problem problem = describe(cov, alpha, 1)
    cdef ptrdiff_t count = 0
    status = glcf.check_trees(&problem, <int*>address(labels), <int*>address(verdicts), &count)
    return STATUSES[status], count


def formula(cov, alpha, precision):
    cdef glcf.glcf_problem problem = describe(cov, alpha, 1)
    return STATUSES[glcf.formula(&problem, <double*>address(precision))]


def warm_start(cov, alpha, refine, precision, inverse, feasible):
    cdef glcf.glcf_problem problem = describe(cov, alpha, 1)
    cdef glcf.glcf_report report = glcf.glcf_report(0, 0, 0, 0)
    status = glcf.warm_start(
        &problem, refine, <double*>address(precision), <double*>address(inverse),
        <double*>address(feasible), &report,
    )
    return STATUSES[status], report


def solve(cov, alpha, precision, start=None, double tol=1e-6, ptrdiff_t max_iter=1000, n_threads=1):
    cdef glcf.glcf_problem problem = describe(cov, alpha, n_threads)
    cdef glcf.glcf_report report = glcf.glcf_report(0, 0, 0, 0)
    cdef double* first = <double*>address(start)
    cdef double* out = <double*>address(precision)
    cdef glcf.glcf_status status
    with nogil:
        status = glcf.solve(&problem, first, tol, max_iter, out, &report)
    return STATUSES[status], report
