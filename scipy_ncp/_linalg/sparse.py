"""Sparse Jacobians."""

import numpy as np
import scipy.sparse as sp

from .._core.box import first_non_finite
from .._front.arrays import Vector, sparse_matrix
from . import csr
from .background import Tick
from .lu import Solver, Structure
from .matrix import Matrix

_NEGLIGIBLE = 1e-17
_PIVOT_THRESHOLD = 1e-3  # a diagonal pivot this large, relative to its row, is kept
_NUDGE = 2e-14  # added to the diagonal, relative to its row
_FEW = 10  # weaker pivots than that, which do no great harm to the order


class SparseMatrix(Matrix):
    """Takes over a canonical CSR array. `previous` lends its analysis if the pattern is equal."""

    def __init__(
        self, array: sp.csr_array, previous: Matrix | None = None, tick: Tick = lambda: None
    ) -> None:
        self.array, self._tick = array, tick
        self.finite = first_non_finite(array.data) < 0
        if not self.finite:
            array.data[~np.isfinite(array.data)] = 0
        self.structure: Structure
        if isinstance(previous, SparseMatrix) and previous.structure.describes(array):
            self.structure = previous.structure
        else:
            self.structure = Structure(array, tick)
        self._solver: Solver | None = None

    def row_sizes(self, scales: Vector) -> Vector:
        return csr.row_sizes(self.array, scales)

    def multiply(self, v: Vector) -> Vector:
        return self.array @ v

    def multiply_transposed(self, v: Vector) -> Vector:
        return self.array.T @ v

    def factor(self, da: Vector, db: Vector) -> bool:
        self._da, self._db, self._solver = da, db, None
        sizes = abs(db) * self.row_sizes(np.ones(da.size))
        self._kept, threshold = sizes >= _NEGLIGIBLE * abs(da), None
        if not self.structure.banded:
            # SuperLU does not recover from a zero pivot, and calls BLAS with invalid sizes.
            if not (sizes + abs(da)).all():
                return False
            da = da + _NUDGE * sizes
            weak = abs(da + db * self.array.diagonal()) <= _PIVOT_THRESHOLD * sizes
            threshold = _PIVOT_THRESHOLD if np.count_nonzero(weak) <= _FEW else None
        self._order, self._solver = self.structure.factor(self.array, da, db, self._kept, threshold)
        return self._solver is not None

    def solve(self, rhs: Vector, accuracy: float) -> Vector:
        assert self._solver is not None
        step = np.where(self._kept, 0.0, rhs / self._da)
        if step.any():
            rhs = rhs - self._db * (self.array @ step)
        step[self._order] = self._solver(rhs[self._order])
        if not self.structure.banded:  # one refinement undoes the nudge
            kept = np.where(self._kept, step, 0.0)
            left = rhs - self._da * kept - self._db * (self.array @ kept)
            step[self._order] += self._solver(left[self._order])
        return step

    def solve_damped(
        self, da: Vector, db: Vector, rhs: Vector, scales: Vector, damping: float
    ) -> Vector | None:
        # One dense row would make H.T @ H dense. This larger system has the same solution, and
        # being quasi-definite it can take its pivots from the diagonal.
        n, self._solver = rhs.size, None
        newton = (sp.diags_array(da) + sp.diags_array(db) @ self.array) @ sp.diags_array(scales)
        newton = newton.tocoo()
        # Residuals and steps alternate, so that a band stays a band.
        coupling = sp.coo_array((newton.data, (2 * newton.row, 2 * newton.col + 1)), (2 * n, 2 * n))
        system = sparse_matrix(coupling + coupling.T, 2 * n, "The Jacobian")
        diagonal = np.tile([np.sqrt(damping), -np.sqrt(damping)], n)
        order, solver = Structure(system, self._tick).factor(
            system, diagonal, np.ones(2 * n), np.ones(2 * n, dtype=bool), threshold=0.0
        )
        if solver is None:
            return None
        solution = np.zeros(2 * n)
        solution[::2] = rhs
        solution[order] = solver(solution[order])
        return scales * solution[1::2]
