"""Bound the duality gap by a KKT error, and say which gap is small enough to stop at.

Let E be the least change that makes W = Theta^-1 meet the KKT conditions, and delta^2 at least
tr(Theta E Theta E). If delta < 1, W + E is positive definite, so a solution exists. As -logdet is
self-concordant (Nesterov and Nemirovskii 1994), the gap is at most delta^2 / (2 (1 - delta)).
"""

from libc.math cimport INFINITY

cdef double NEGLIGIBLE_GAP = 1e-4
cdef double CRUDE_DELTA_SUFFICES = 0.01  # its gap is already below any `gap_tolerance`


cpdef double gap_bound(double delta, double delta_squared, double cutoff) noexcept nogil:
    """Infinite from `cutoff` on. The caller squares, as pow and a product can round differently."""
    return delta_squared / (2 * (1 - delta)) if delta < cutoff else INFINITY


cpdef double gap_tolerance(Py_ssize_t size, double tol) noexcept nogil:
    """Solvers go on until the gap is this small: with a huge Theta, a small residual may not do."""
    return max(NEGLIGIBLE_GAP, size * tol)


cpdef bint needs_exact_delta(double delta, double residual) noexcept nogil:
    """Whether a crude bound on delta is worth tightening, by tr(Theta E Theta E)."""
    return delta > CRUDE_DELTA_SUFFICES and residual < 0.1


cpdef bint is_unbounded(double linear, double trace) noexcept nogil:
    """Along a semidefinite direction, given the objective's linear part there, and its trace."""
    return linear <= SINGULAR * trace
