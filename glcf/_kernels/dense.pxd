from .block cimport Block
from .graph cimport Edges
from .pool cimport Pool
from .status cimport Status
from .team cimport Team


cdef enum Method:  # the order of glcf._components.METHODS
    FORMULA
    COORDINATE
    NEWTON
    INVERSE


cdef struct Problem:  # one component, in the caller's units
    Py_ssize_t size
    double* covariance  # size x size and symmetric, with a positive diagonal; overwritten
    double* weights  # the same, or NULL
    double alpha
    Edges start  # sorted edges of a precision to start from; overwritten
    double* start_diagonal  # NULL for no start; overwritten


cdef struct Settings:
    double tol
    Py_ssize_t max_iter  # 0 gives the start, or else the formula, made positive definite
    Method first  # COORDINATE or NEWTON; the other takes over if it stalls


cdef struct Solution:  # set for OK, LIMIT_REACHED and STALLED; the caller always closes the pool
    Pool pool
    Status status
    Edges edges  # sorted
    double* diagonal
    Method method
    Py_ssize_t iterations
    double residual
    double objective
    double gap


cdef Block normalise(Problem* problem, double* scales, double* factors) noexcept nogil
cdef void solve_dense(
    Problem* problem, Settings settings, Solution* solution, Team* team
) noexcept nogil
