cdef class Factors:
    cdef int factor(self, const double* values, const double* shifts, bint pivoting) except -1
    cdef void solve(self, double* b, bint transposed) noexcept nogil
