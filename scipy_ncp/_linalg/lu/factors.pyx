"""What the two kinds of sparse LU have in common."""


cdef class Factors:
    """The factors of a matrix with an analysed pattern. Vectors are in the order of the pivots."""

    cdef int factor(self, const double* values, const double* shifts, Pivots pivots) except -1:
        """Factorise the matrix with these values, plus diag(shifts).

        The shifts are positive, and a pivot that is much smaller than its shift is replaced. So
        there are always factors, but unless the pivots come from ANYWHERE they may be of no use.
        """
        raise NotImplementedError

    cdef void solve(self, double* b, bint transposed) noexcept nogil:
        """Overwrite b with the solution."""

    cdef void mark_negative(self, const int* order, unsigned char[::1] negative) noexcept:
        """After DIAGONAL pivots: negative[order[k]] = pivot k < 0."""
