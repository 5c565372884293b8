cdef bint solve_small(double* A, double* b, double* pivots, int n) noexcept nogil
