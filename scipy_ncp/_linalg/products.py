"""Jacobians known only by their products, solved inexactly by a Krylov method."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._core.box import Box
from .._core.meter import Meter
from .._core.types import Mask, Vector
from .krylov.iteration import Iteration, is_symmetric
from .krylov.preconditioners import Preconditioner
from .matrix import Matrix
from .probing import RowSizes

# _USUAL is an estimate, and the others are guards.
_PROBES = 6  # random products that estimate the sizes of the rows
_USUAL, _MOST = 30, 600  # products for one system
_MOST_WORK = 5e9  # of the products that give the entries of an operator


class Products(NamedTuple):
    """J @ v, and J.T @ v or None."""

    plain: Callable[[Vector], Vector]
    transposed: Callable[[Vector], Vector | None] | None


def _product_work(n: int) -> float:
    return 20_000 + 30 * n


def exact_rows(products: Products, wanted: Mask, meter: Meter) -> sp.csr_array | None:
    """The matrix with only these rows, from products with unit vectors. None if too costly."""
    n, work = wanted.size, _product_work(wanted.size)
    for multiply, lines in ((products.transposed, wanted), (products.plain, np.ones(n, bool))):
        if multiply is None or work * np.count_nonzero(lines) > _MOST_WORK:
            continue
        by_rows, parts = lines is wanted, []
        for k in np.flatnonzero(lines).tolist():
            meter.charge(work)
            if (line := multiply(np.eye(1, n, k)[0])) is None:
                break
            places = np.flatnonzero(line if by_rows else np.where(wanted, line, 0))
            parts.append((line[places], np.full(places.size, k), places))
        else:
            values, own, other = map(np.concatenate, zip(*parts, strict=True))
            return sp.coo_array((values, (own, other) if by_rows else (other, own)), (n, n)).tocsr()
    return None


class OperatorMatrix(Matrix):
    """A system may take `most` products."""

    def __init__(
        self, box: Box, meter: Meter, preconditioner: Preconditioner | None, most: float = _MOST
    ) -> None:
        self._box, self.meter, self._most = box, meter, most
        self._preconditioner, self._iteration = preconditioner or Preconditioner(), Iteration(box)
        self._product_work = _product_work(box.total)

    def load(self, products: Products, accurate: bool) -> None:
        """Products that are `accurate`, unlike differences, show if J is finite and symmetric."""
        self._products, self.finite = products, True
        self._diagonal: Vector | None = None
        self._symmetric = accurate and is_symmetric(self, self._box)

    def cost(self) -> float:
        return _USUAL * self._product_work

    def row_sizes(self, scales: Vector) -> Vector:
        rng, each = np.random.default_rng(0), np.zeros(scales.size)
        for _ in range(_PROBES):
            each = np.maximum(each, abs(self.multiply(scales * rng.uniform(-1, 1, scales.size))))
        # Noise in the scales of the rows would only slow the Krylov solver down.
        found = RowSizes(self._box, each)
        sizes, typical = found.evened(), found.typical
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
        return self._iteration.prepare(
            da, db, self._diagonal, self._symmetric,
            lambda shifts, sizes, _: self._preconditioner.inverse(None, shifts, sizes),
        )  # fmt: skip

    def solve(self, rhs: Vector, accuracy: float) -> Vector:
        return self._iteration.solve(self, rhs, accuracy, self._most * 1.5 * self._product_work)
