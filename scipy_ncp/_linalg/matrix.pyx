"""What a Newton method needs of a Jacobian J, whatever its storage."""

import numpy as np

cimport numpy as cnp

cnp.import_array()


cdef class Matrix:
    """J, and systems with the Newton matrix H = diag(da) + diag(db) @ J.

    Entries that came as nan or inf count as 0, and `finite` says whether there were none.
    Vectors are contiguous float64.
    """

    cpdef row_sizes(self, cnp.ndarray scales):
        """abs(J * scales).max(axis=1), or an estimate."""
        raise NotImplementedError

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
                       cnp.ndarray scales, double damping):
        """The d = scales * e that minimises |H @ d - rhs|^2 + damping * |e|^2.

        None if it cannot be found, as for an operator. It may spoil the factorisation.
        """
        return None


def scaling(Matrix matrix, x):
    """The typical size of each variable, and weights that make each f_i a pure number."""
    scales = np.maximum(1, abs(x))
    sizes = matrix.row_sizes(scales)
    return scales, 1 / np.where(sizes > 1e-300, np.minimum(sizes, 1e300), 1)


def solve_free_variables(Matrix matrix, box, x, f, held, weights):
    """Move the variables that are not held so that their linearised f is 0; None if singular."""
    if not matrix.factor(held.astype(float), np.where(held, 0, weights)):
        return None
    return np.clip(x + matrix.solve(np.where(held, 0, -weights * f), 1e-10), box.lower, box.upper)
