# Where pivots may come from: the diagonal alone, a front's own rows if the diagonal is weak, or
# wherever a large one is.
cdef enum Pivots:
    DIAGONAL, NEARBY, ANYWHERE


cdef class Factors:
    cdef int factor(self, const double* values, const double* shifts, Pivots pivots) except -1
    cdef void solve(self, double* b, bint transposed) noexcept nogil
    cdef void mark_negative(self, const int* order, unsigned char[::1] negative) noexcept
