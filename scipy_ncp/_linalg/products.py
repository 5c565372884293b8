"""Jacobians known only by their products, solved inexactly by a Krylov method."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.box import Box
from .._core.meter import Meter
from .._core.types import Vector
from .krylov.iteration import ByProducts, Iteration, is_symmetric
from .krylov.preconditioners import Preconditioner
from .matrix import Matrix

_PROBES = 6  # random products that estimate the sizes of the rows
_ALIKE = 8  # estimates within this factor of the typical one differ by noise alone
_USUAL, _MOST = 30, 600  # products for one system


class Products(NamedTuple):
    """J @ v, and J.T @ v or None."""

    plain: Callable[[Vector], Vector]
    transposed: Callable[[Vector], Vector | None] | None


class OperatorMatrix(Matrix):
    """A system may take `most` products."""

    def __init__(
        self, box: Box, meter: Meter, preconditioner: Preconditioner | None, most: float = _MOST
    ) -> None:
        self._box, self.meter, self._most = box, meter, most
        self._preconditioner, self._iteration = preconditioner or Preconditioner(), Iteration(box)
        self._product_work = 20_000 + 30 * box.total

    def load(self, products: Products, accurate: bool) -> None:
        """Products that are `accurate`, unlike differences, show if J is finite and symmetric."""
        self._products, self.finite = products, True
        self._diagonal: Vector | None = None
        self._symmetric = accurate and is_symmetric(self, self._box)

    def cost(self) -> float:
        return _USUAL * self._product_work

    def row_sizes(self, scales: Vector) -> Vector:
        rng, sizes = np.random.default_rng(0), np.zeros(scales.size)
        for _ in range(_PROBES):
            probe = scales * rng.uniform(-1, 1, scales.size)
            np.maximum(sizes, abs(self.multiply(probe)), out=sizes)
        # Noise in the scales of the rows would only slow the Krylov solver down.
        typical = self._box.typical(sizes)
        sizes[(sizes < _ALIKE * typical) & (typical < _ALIKE * sizes)] = typical
        self._diagonal = np.where(sizes > 0, sizes, typical or 1) / np.maximum(scales, 1e-300)
        return sizes

    def _cleaned(self, result: Vector) -> Vector:
        self.meter.charge(self._product_work)
        finite = np.isfinite(result)
        if not self._box.anywhere(not finite.all()):
            return result
        self.finite = False
        return np.where(finite, result, 0.0)

    def multiply(self, v: Vector) -> Vector:
        return self._cleaned(self._products.plain(v))

    def multiply_transposed(self, v: Vector) -> Vector | None:
        result = self._products.transposed(v) if self._products.transposed else None
        return None if result is None else self._cleaned(result)

    def factor(self, da: Vector, db: Vector, scales: Vector) -> bool:
        if self._diagonal is None:
            self.row_sizes(scales)
        assert self._diagonal is not None
        return self._iteration.prepare(da, db, self._diagonal, self._symmetric, self._system)

    def _system(self, shifts: Vector, sizes: Vector, symmetric: bool) -> ByProducts:
        inverse = self._preconditioner.inverse(None, shifts, sizes, symmetric)
        return ByProducts(self, self._box, shifts, inverse)

    def solve(self, rhs: Vector, accuracy: float) -> Vector:
        return self._iteration.solve(self, rhs, accuracy, self._most * 1.5 * self._product_work)
