"""What the two kinds of sparse LU have in common."""


cdef class Factors:
    """The factors of a matrix with an analysed pattern. Vectors are in the order of the pivots."""

    cdef bint factor(self, const double[::1] values, const double[::1] shifts,
                     Pivots pivots) except -1:
        """Factorise the matrix with these values, plus diag(shifts).

        The shifts are positive, and a pivot that is much smaller than its shift is replaced.
        Unless the pivots come from ANYWHERE the factors may be of no use. If they do, this returns
        False where the factors would grow too large.
        """
        raise NotImplementedError

    cdef void solve(self, double[::1] b, bint transposed) noexcept nogil:
        """Overwrite b with the solution."""

    cdef void mark_negative(self, const int[::1] order, unsigned char[::1] negative) noexcept:
        """After DIAGONAL pivots: negative[order[k]] = pivot k < 0."""
