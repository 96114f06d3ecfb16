from libc.math cimport pow, sqrt


cdef inline double best_omega(double omega, double rate) noexcept nogil:
    """Young's (1954) best over-relaxation, from the rate of convergence that `omega` has."""
    cdef double squared_radius = pow(rate + omega - 1, 2) / (rate * omega * omega)  # Jacobi's
    return 2 / (1 + sqrt(max(1 - squared_radius, 0)))
