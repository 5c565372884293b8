cdef bint solve_small(double* A, double* b, int* pivots, int n) noexcept nogil
