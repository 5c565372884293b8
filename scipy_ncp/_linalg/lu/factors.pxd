# Where pivots may come from: the diagonal alone, a front's own rows if the diagonal is weak, or
# wherever a large one is.
cdef enum Pivots:
    DIAGONAL, NEARBY, ANYWHERE


cdef inline double static_shift() noexcept nogil:
    # Of the diagonal, beside the size of its row, so that a zero there is a pivot.
    return 1e-9


cdef class Factors:
    cdef bint factor(self, const double[::1] values, const double[::1] shifts,
                     Pivots pivots) except -1
    cdef void solve(self, double[::1] b, bint transposed) noexcept nogil
    cdef void mark_negative(self, const int[::1] order, unsigned char[::1] negative) noexcept
