"""The over-relaxation omega of a sweep, from the rate of convergence that it has shown."""

from libc.math cimport pow, sqrt


cdef inline double best_omega(double omega, double rate) noexcept nogil:
    """Young's (1954)."""
    cdef double squared_radius = pow(rate + omega - 1, 2) / (rate * omega * omega)  # Jacobi's
    return 2 / (1 + sqrt(max(1 - squared_radius, 0)))


cdef inline double raised_omega(double omega, double rate, double reach) noexcept nogil:
    """Step `reach` times the way to the best omega, but at most a quarter of the way to 2.

    It stays unless the rate is below 1, and clearly above omega - 1, the best possible.
    """
    if not pow(omega - 1, 0.77) < rate < 1:
        return omega
    return omega + min(reach * (best_omega(omega, rate) - omega), (2 - omega) / 4)
