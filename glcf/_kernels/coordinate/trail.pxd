from ..base.arena cimport Arena
from ..base.status cimport Status
from ..certificate.block cimport Block
from ..certificate.kkt cimport Search
from .sor cimport Sor


cdef struct Trail:  # what one component keeps along a path; all zeros at first, and it never moves
    Arena arena
    Py_ssize_t size
    int* order  # of the variables, for the caller
    double alpha  # of the problem at hand; the caller sets it
    Sor sor
    bint is_warm  # whether `sor` is open, and holds the solution at `last_alpha`
    double last_alpha
    double* earlier  # W at `earlier_alpha`, if that is above `last_alpha`
    double earlier_alpha
    bint by_secant  # whether the last `resume` took both


cdef Status trail_open(Trail* trail, Py_ssize_t size) noexcept nogil
cdef void trail_close(Trail* trail) noexcept nogil
cdef void cool(Trail* trail) noexcept nogil
cdef void predict(Trail* trail, const Block* block, double* copy) noexcept nogil
cdef Status resume(Trail* trail, const Search* search) noexcept nogil
cdef void hand_over(Trail* trail, const Block* block) noexcept nogil
cdef Status retreat(Trail* trail, const Search* search) noexcept nogil
