"""Null spaces and least-squares solutions of a sparse matrix that is singular.

It is equilibrated to A, and singular values of that well below a `level` d count as zero. All comes
from one LU of the augmented system

    [ A    d I] [x]   [b]
    [-d I  A.T] [y] = [c]

With c = 0, x minimises |A @ x - b|^2 + d^2 |x|^2, and repeating that on the residual leads to the
least-norm solution (iterated Tikhonov regularisation). With b = 0, -d x is c with each singular
direction multiplied by d^2 / (d^2 + s^2), so a few such steps leave only the part in the null
space. In the same way d y gives that of A.T. SciPy has no sparse factorisation that shows the rank.

A fine d is too small to be a pivot, so A stands on the diagonal. Where that does not do, a small
system has its pivots chosen. In a large one that could fill the factors. It gets a coarse d, and
has that on the diagonal, as in damped.py.
"""

import numpy as np
import scipy.sparse as sp

from .._core.box import Box
from .._core.meter import Meter
from .._core.types import Mask, Vector
from .csr import from_scipy
from .equilibration import equilibrate
from .lu.sparse_lu import SparseLU
from .sparse import SparseMatrix

# All are guards.
FINEST, COARSEST = 1e-11, 1e-4  # the range of the level
MARGIN = 100  # a level beside the errors of the matrix
_COARSE, _SMALL = 1e-6, 1500  # the least level that is a pivot; the size of a small system
_STEPS = 4
_ACCURACY = 10 * np.finfo(float).eps  # of a solve, times the level
_FAINT = 100  # times the level: a share of a null vector that is only an error
_SUPPORT = 1e-7  # the same, for any level
_PROBES = 2  # random null vectors, as one may have a small entry by chance


class Pseudoinverse:
    """Of a square matrix, with as strong a diagonal as may be. The `sizes` of the variables, or
    zeros, guide the scales. All methods work on the columns of an array, in the units of
    A = rows[:, None] * matrix * columns."""

    def __init__(self, matrix: sp.csr_array, sizes: Vector, level: float, meter: Meter) -> None:
        self.n = n = matrix.shape[0]
        entries = SparseMatrix(from_scipy(matrix), meter, Box(n, -np.inf, np.inf))
        scales = equilibrate(entries, np.zeros(n), sizes)
        self.rows, self.columns, self.level, self._meter = scales.rows, scales.columns, level, meter
        self.A = A = sp.csr_array(sp.diags_array(self.rows) @ matrix @ sp.diags_array(self.columns))
        if not ((n <= _SMALL or level < _COARSE and A.diagonal().all()) and self._factor(False)):
            self.level = max(level, _COARSE)
            self._factor(True)
        self.faint = max(_SUPPORT, _FAINT * self.level)

    def _factor(self, swapped: bool) -> bool:
        """With the halves of the equations `swapped` or not. Returns whether the factors serve."""
        A, n, d = self.A, self.n, self.level
        shift, self._swapped = d * sp.eye_array(n), swapped
        system = sp.block_array([[A, shift], [-shift, A.T]][:: -1 if swapped else 1], format="csr")
        self._lu = lu = SparseLU(from_scipy(system), self._meter)
        if not lu.fits:
            raise MemoryError("The factors of a singular Jacobian do not fit in memory.")
        if self._meter.work + lu.cost > self._meter.most:
            self._meter.charge(lu.cost)  # which stops it now
        lu.factor(np.full(2 * n, d))
        if n <= _SMALL:
            return True
        lu.forbid_pivoting()
        b = np.random.default_rng(0).normal(size=2 * n)
        left = np.linalg.norm(system @ lu.solve(b, _ACCURACY / d) - b)
        return bool(left <= _FAINT * _ACCURACY / d * np.linalg.norm(b))

    def _solve(self, B: Vector, half: int, answer: int) -> Vector:
        """One half of the solution, for B in one half of the right side."""
        given = np.zeros((2, *B.shape))
        given[half ^ self._swapped] = B
        found = self._lu.solve(given.reshape(2 * self.n, -1), _ACCURACY / self.level)
        return found.reshape(given.shape)[answer]

    def null_part(self, V: Vector, transposed: bool = False) -> Vector:
        """The projection onto the null space of A, or of A.T."""
        side, d = int(transposed), self.level if transposed else -self.level
        for _ in range(_STEPS):
            V = d * self._solve(V, 1 - side, side)
        return V

    def null_vectors(self, transposed: bool, count: int) -> Vector:
        """Random ones, in the first `count` rows or columns; the others are zero. Their entries are
        about 1 where the null space is large. They are zeros if it is empty."""
        V = np.zeros((self.n, _PROBES))
        V[:count] = np.random.default_rng(0).normal(size=(count, _PROBES))
        V = self.null_part(V, transposed)
        return np.where(abs(V) > self.faint * max(abs(V).max(), self.faint**0.25), V, 0)

    def null_basis(self, transposed: bool = False) -> Vector:
        """An orthonormal one."""
        rng, basis, count = np.random.default_rng(0), np.empty((self.n, 0)), 2 * _PROBES
        while True:
            V = self.null_part(rng.normal(size=(self.n, count)), transposed)
            U, sizes, _ = np.linalg.svd(V - basis @ (basis.T @ V), full_matrices=False)
            basis = np.hstack([basis, new := U[:, sizes > self.faint**0.5]])
            if new.shape[1] <= count - _PROBES:
                return basis
            count *= 2

    def solve(self, B: Vector, transposed: bool = False) -> Vector:
        """The least-norm solution of the least-squares problem."""
        A, side = self.A.T if transposed else self.A, int(transposed)
        B, X = B - self.null_part(B, not transposed), np.zeros(B.shape)
        for _ in range(_STEPS):
            X += self._solve(B - A @ X, side, side)
        return X


def meets(B: Vector | sp.csr_array, null: Vector, faint: float) -> Mask:
    """For each column of B, whether it has a part along these null vectors."""
    return np.count_nonzero(abs(B.T @ null) > faint * (abs(B).T @ abs(null)), axis=1) > 0
