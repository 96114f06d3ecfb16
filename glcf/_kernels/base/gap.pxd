cdef extern from *:
    # An eigenvalue of W below this, on the scale of correlations, is zero to working precision.
    const double SINGULAR "1e-13"


cpdef double gap_bound(double delta, double delta_squared, double cutoff) noexcept nogil
cpdef double gap_tolerance(Py_ssize_t size, double tol) noexcept nogil
cpdef bint needs_exact_delta(double delta, double residual) noexcept nogil
cpdef bint is_unbounded(double linear, double trace) noexcept nogil
