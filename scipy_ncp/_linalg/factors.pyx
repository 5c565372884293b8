"""What the two kinds of sparse LU have in common."""


cdef class Factors:
    """The factors of a matrix with an analysed pattern. Vectors are in the order of the pivots."""

    cdef int factor(self, const double* values, const double* shifts, bint pivoting) except -1:
        """Factorise the matrix with these values, plus diag(shifts).

        The shifts are positive, and a pivot that is much smaller than its shift is replaced. So
        there are always factors, but without `pivoting` they may be of no use.
        """
        raise NotImplementedError

    cdef void solve(self, double* b, bint transposed) noexcept nogil:
        """Overwrite b with the solution."""
