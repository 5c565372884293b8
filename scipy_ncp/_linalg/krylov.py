"""Jacobians known only by their products, solved inexactly by a Krylov method."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, lgmres

from .._core.meter import Meter
from .._core.types import Vector
from .matrix import Matrix

_PROBES = 6  # random products that estimate the sizes of the rows
_ALIKE = 8  # estimates within this factor of their median differ by noise alone
_RESTART = 30
_CYCLES = 20


class Products(NamedTuple):
    """J @ v, and J.T @ v or None."""

    plain: Callable[[Vector], Vector]
    transposed: Callable[[Vector], Vector | None] | None


class OperatorMatrix(Matrix):
    def __init__(self, products: Products, n: int, meter: Meter) -> None:
        self._products, self.meter, self.finite = products, meter, True
        self._product_work = 20_000 + 30 * n  # with its share of the Krylov method

    def cost(self) -> float:
        return _RESTART * self._product_work

    def row_sizes(self, scales: Vector) -> Vector:
        rng, sizes = np.random.default_rng(0), np.zeros(scales.size)
        for _ in range(_PROBES):
            probe = scales * rng.uniform(-1, 1, scales.size)
            np.maximum(sizes, abs(self.multiply(probe)), out=sizes)
        # Noise in the scales of the rows would only slow the Krylov solver down.
        typical = np.median(sizes)
        sizes[(sizes < _ALIKE * typical) & (typical < _ALIKE * sizes)] = typical
        return sizes

    def _cleaned(self, result: Vector) -> Vector:
        self.meter.charge(self._product_work)
        finite = np.isfinite(result)
        if finite.all():
            return result
        self.finite = False
        return np.where(finite, result, 0.0)

    def multiply(self, v: Vector) -> Vector:
        return self._cleaned(self._products.plain(v))

    def multiply_transposed(self, v: Vector) -> Vector | None:
        result = self._products.transposed(v) if self._products.transposed else None
        return None if result is None else self._cleaned(result)

    def factor(self, da: Vector, db: Vector, scales: Vector) -> bool:
        self._da, self._db = da, db
        return True

    def solve(self, rhs: Vector, accuracy: float) -> Vector:
        scale = abs(rhs).max()
        if not 0 < scale < np.inf:
            return np.zeros_like(rhs)

        def product(v: Vector) -> Vector:
            return self._da * v + self._db * self.multiply(v) if v.any() else np.zeros_like(v)

        operator = LinearOperator((rhs.size, rhs.size), product, dtype=float)
        step, _ = lgmres(
            operator, rhs / scale, rtol=accuracy, atol=0.0, inner_m=_RESTART, maxiter=_CYCLES
        )
        return scale * step
