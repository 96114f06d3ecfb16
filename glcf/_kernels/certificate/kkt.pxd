from libc.math cimport isfinite

from ..base.arena cimport Arena
from ..base.graph cimport Edges, Sparse
from ..base.status cimport Status
from ..base.team cimport Team
from .block cimport Block


cdef struct Iterate:  # a positive-definite precision, with what is proved of it
    Arena arena
    Sparse precision
    double* inverse  # size x stride; NULL for no iterate at all
    double objective
    double linear  # the objective without its log determinant
    double trace
    double rounding  # how far rounding may have moved the objective
    double residual  # of the KKT conditions, with an allowance for rounding
    double allowance  # that part of the residual
    double gap  # a bound on objective - optimum; finite only if a solution is proved to exist


cdef struct Search:  # the state that the two dense solvers share on one block
    const Block* block
    Team* team
    double tol
    Py_ssize_t max_iter
    Py_ssize_t iterations
    double last_residual  # of the last proposal, kept or not
    Iterate best


cdef inline bint certifies(double residual, double gap, double tol) noexcept nogil:
    """What `converged` promises: the KKT conditions hold to `tol`, and a solution exists."""
    return residual <= tol and isfinite(gap)


cdef Iterate no_iterate() noexcept nogil
cdef Status evaluate(
    const Block* block, const Edges* edges, const double* diagonal, Iterate* out, Team* team
) noexcept nogil
cdef void adopt(Search* search, Iterate* candidate) noexcept nogil
cdef Status propose(Search* search, Edges* edges, double* diagonal, bint repair) noexcept nogil
cdef Status propose_rough(Search* search, Edges* edges, double* diagonal) noexcept nogil
cdef bint is_certified(const Search* search, const Iterate* iterate) noexcept nogil
cdef bint is_solved(const Search* search) noexcept nogil
cdef bint is_exhausted(Search* search) noexcept nogil
cdef double next_goal(const Search* search, double change) noexcept nogil
