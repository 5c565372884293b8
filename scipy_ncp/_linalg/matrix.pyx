"""What a Newton method needs of a Jacobian J, whatever its storage."""

import numpy as np

cimport numpy as cnp

cnp.import_array()


cdef class Matrix:
    """J, and systems with the Newton matrix H = diag(da) + diag(db) @ J.

    Entries that came as nan or inf count as 0, and `finite` says whether there were none. `direct`
    says whether the entries are known, and `exact` whether the system at hand is factorised, so
    that accuracy costs little. Vectors are contiguous float64. All work is charged to `meter`.
    """

    cpdef double cost(self) except -1:
        """The work of one system with H."""
        raise NotImplementedError

    cpdef int kind(self) except -1:
        """What is plain about a sparse J in the units as given. It is DOMINANT if the diagonal is
        positive and strong, and M_LIKE if the other entries are also negative and no heavier."""
        return GENERAL

    cpdef Csr entries(self):
        """J by rows, not to be changed; None unless `direct`."""
        return None

    cpdef row_sizes(self, cnp.ndarray scales):
        """abs(J * scales).max(axis=1), or an estimate."""
        raise NotImplementedError

    cpdef multiply(self, cnp.ndarray v):
        """J @ v."""
        raise NotImplementedError

    cpdef multiply_transposed(self, cnp.ndarray v):
        """J.T @ v, or None if that is not available."""
        raise NotImplementedError

    cpdef bint factor(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray scales) except -1:
        """Prepare `solve`, for unknowns of about the sizes `scales`. False if H is of no use.

        A singular H may be refused, or solved with a slightly heavier diagonal.
        """
        raise NotImplementedError

    cpdef factor_with_signs(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray scales):
        """As `factor`, and returns which pivots are negative if all are taken on the diagonal. None
        if H is of no use. If it is not factorised, no pivot is known to be negative."""
        return np.zeros(len(da), bool) if self.factor(da, db, scales) else None

    cpdef forget_pivoting(self):
        """Before systems of another kind, which may not need the care that the last ones did. It
        spoils the factorisation."""

    cpdef solve(self, cnp.ndarray rhs, double accuracy):
        """d with H @ d = rhs. It may leave a relative residual of `accuracy`."""
        raise NotImplementedError

    cpdef solve_damped(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray rhs,
                       cnp.ndarray scales, double damping):
        """The d = scales * e that minimises |H @ d - rhs|^2 + damping * |e|^2.

        None unless J is dense. It spoils the factorisation.
        """
        return None
