"""What a Newton method needs of a Jacobian J, whatever its storage."""

cimport numpy as cnp

cnp.import_array()


cdef class Matrix:
    """J, and systems with the Newton matrix H = diag(da) + diag(db) @ J.

    `row_sizes` holds the largest magnitude in each row, or an estimate. Entries that came as
    nan or inf count as 0, and `finite` says whether there were none. Vectors are contiguous
    float64.
    """

    cpdef multiply(self, cnp.ndarray v):
        """J @ v."""
        raise NotImplementedError

    cpdef multiply_transposed(self, cnp.ndarray v):
        """J.T @ v, or None if that is not available."""
        raise NotImplementedError

    cpdef bint factor(self, cnp.ndarray da, cnp.ndarray db) except -1:
        """Prepare `solve`, and return False if H is singular.

        A row with db = 0 gives its variable outright, so only the others are factorised.
        """
        raise NotImplementedError

    cpdef solve(self, cnp.ndarray rhs, double accuracy):
        """d with H @ d = rhs. An iterative solver may leave a relative residual of `accuracy`."""
        raise NotImplementedError

    cpdef solve_damped(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray rhs,
                       cnp.ndarray movable, double damping):
        """The d that minimises |H @ d - rhs|^2 + damping * |d|^2 and is 0 where `movable` is 0.

        None if it cannot be found. It may spoil the factorisation.
        """
        raise NotImplementedError
