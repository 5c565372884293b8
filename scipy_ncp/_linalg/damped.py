"""Damped least squares with a Newton matrix, which may be singular.

For A = H * scales, the e that minimises |A @ e - rhs|^2 + d^2 |e|^2 solves the augmented system

    [d I  -A.T] [e]   [ 0 ]
    [A     d I] [y] = [rhs]

Unlike A.T @ A, that stays sparse if A has a dense row, and does not square the condition. It is
monotone, so its pivots can be taken on the diagonal. As d falls, e becomes the least-norm step.
"""

import numpy as np
import scipy.sparse as sp

from .._core.types import Vector
from .csr import from_triplets
from .dense import DenseMatrix
from .lu.sparse_lu import SparseLU
from .matrix import Matrix

_ACCURACY = 1e-6  # a guard: of a step, which is off by the residual of its system divided by d


class DampedSystems:
    """For the Jacobians of one problem. The analysis is kept while their pattern stays."""

    _J: sp.csr_array | None = None

    def cost(self, matrix: Matrix) -> float:
        """The work of one system, or inf if there is no memory for it."""
        if isinstance(matrix, DenseMatrix):
            return 2 * matrix.cost()
        self._analyse(matrix)
        return self._lu.cost if self._lu.fits else np.inf

    def solve(
        self, matrix: Matrix, da: Vector, db: Vector, rhs: Vector, scales: Vector, damping: float
    ) -> Vector | None:
        """As `Matrix.solve_damped`, for any matrix whose entries are known."""
        if isinstance(matrix, DenseMatrix):
            return matrix.solve_damped(da, db, rhs, scales, damping)
        J, n = self._analyse(matrix), rhs.size
        if not self._lu.fits:
            return None
        A = np.append(db[self._rows] * J.data * scales[J.indices], da * scales)
        values, system = np.concatenate([A, -A, np.full(2 * n, damping**0.5)]), self._system
        system.data[:] = np.bincount(self._places, values, system.nnz)
        matrix.meter.charge(10.0 * values.size)
        self._lu.factor(np.full(2 * n, damping**0.5))
        accuracy = _ACCURACY * min(damping**0.5, 1)
        step = scales * self._lu.solve(np.append(np.zeros(n), rhs), accuracy)[:n]
        return step if np.isfinite(step).all() else None

    def _analyse(self, matrix: Matrix) -> sp.csr_array:
        entries, last = matrix.entries(), self._J
        assert entries is not None
        self._J, n = (J := entries.to_scipy()), entries.n
        if last is not None and _same_pattern(J, last):
            return J
        self._rows, each = np.repeat(np.arange(n), np.diff(J.indptr)), np.arange(n)
        i, j, k = n + np.append(self._rows, each), np.append(J.indices, each), np.arange(2 * n)
        keys = np.concatenate([i, j, k]).astype(np.int64) * (2 * n) + np.concatenate([j, i, k])
        keys, self._places = np.unique(keys, return_inverse=True)
        system = from_triplets(2 * n, *np.divmod(keys, 2 * n), np.ones(keys.size))
        assert system is not None
        self._system, self._lu = system, SparseLU(system, matrix.meter)
        return J


def _same_pattern(A: sp.csr_array, B: sp.csr_array) -> bool:
    return np.array_equal(A.indptr, B.indptr) and np.array_equal(A.indices, B.indices)
