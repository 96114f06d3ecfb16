from libc.float cimport DBL_EPSILON

from ..base.arena cimport Arena
from ..certificate.block cimport Block

cdef enum:
    MAX_PENDING = 8  # updates of Theta
    MAX_TERMS = 2 * MAX_PENDING


cdef struct Core:  # a column's update of Theta is tt t t' + te (t e' + e t') + ee e e'
    double tt
    double te
    double ee


cdef struct Projector:
    Arena arena
    const Block* block
    double* w  # size x stride, and within its box
    float* theta  # W^-1 without the pending updates
    float* terms  # their rows t and e, in turn
    Py_ssize_t n_terms
    Core[MAX_PENDING] cores
    int[MAX_TERMS] counting  # 0, 1, 2, ...
    float* steps  # of the column's entries of W
    double* lengths  # of a step for a unit gradient
    int* movable
    double omega
    double change  # the largest that a column has made in Theta, roughly
    double total_change  # the sum of each column's largest


cdef inline bint is_held(double offset, double radius, double theta) noexcept nogil:
    """Whether W_ij = S_ij + offset is at the bound that a nonzero Theta_ij presses it to."""
    return (offset if theta > 0 else -offset) >= radius - 4 * DBL_EPSILON


cdef bint projector_open(Projector* projector, const Block* block) noexcept nogil
cdef bint project_column(Projector* projector, Py_ssize_t j) noexcept nogil
