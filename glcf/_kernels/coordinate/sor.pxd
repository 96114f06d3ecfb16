from ..base.arena cimport Arena
from ..base.status cimport Status
from ..base.team cimport Team
from .anderson cimport Anderson
from .box cimport Box
from .sweep cimport Sweeper


cdef struct Sor:
    Sweeper sweeper
    Arena matrix_arena
    float* room  # for W in either type
    bint safeguarded  # no float32, inexact lasso, over-relaxation or concurrent band
    Anderson anderson
    double slow_rate  # above which Anderson's extrapolation takes over; the caller may raise it
    bint extrapolates
    Py_ssize_t n_slow  # sweeps in a row
    Py_ssize_t undos  # of extrapolations that left W indefinite
    Py_ssize_t n_sweeps
    double change  # the last sweep's, or where float32 hides that, its extrapolation
    double last_total  # the last sweep's `total_change`
    double rate  # the factor by which the last sweep cut it
    double least_total
    double most_omega
    double reference  # the change that must be halved
    Py_ssize_t stagnant  # sweeps since it last was


cdef Status sor_open(
    Sor* sor, Box box, Py_ssize_t size, bint safeguarded, Team* team
) noexcept nogil
cdef void sor_restart(Sor* sor) noexcept nogil
cdef void sor_close(Sor* sor) noexcept nogil
cdef Status convert(Sor* sor, Py_ssize_t item_size) noexcept nogil
cdef Py_ssize_t first_item_size(const Sor* sor) noexcept nogil
cdef Status start_by_bordering(Sor* sor) noexcept nogil
cdef Status advance(Sor* sor) noexcept nogil
cdef double expected_residual(const Sor* sor) noexcept nogil
cdef bint is_stalled(const Sor* sor) noexcept nogil
