"""A sparse Jacobian with a few dense rows that are known only by their products.

The matrix that is factorised has rough stand-ins for those rows. Its solution satisfies all the
others, and still does after any multiple of its responses to the dense rows is added. So a small
dense system gives the multiples (Woodbury's formula), for one product with each response.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.types import Indices, Mask, Vector
from .csr import Csr
from .matrix import Matrix
from .sparse import SparseMatrix

# All are guards.
_RESPONSE = 1e-8  # the accuracy of a response
_CORRECTIONS = 2  # the second removes the error of the differences


class Bordered(NamedTuple):
    """`rough` is J but for `rows`, and `product` is J @ v."""

    rough: Csr
    rows: Indices
    product: Callable[[Vector], Vector]


class BorderedMatrix(Matrix):
    """Only `multiply` and `solve` are exact in the dense rows. The rest sees their stand-ins."""

    def __init__(self, rough: SparseMatrix) -> None:
        self._rough, self.meter, self.direct = rough, rough.meter, True

    def load(self, value: Bordered) -> None:
        self._rough.load(value.rough)
        self._rows, self._product, self.finite = value.rows, value.product, self._rough.finite

    def cost(self) -> float:
        cost, self.exact = self._rough.cost(), self._rough.exact
        return cost

    def entries(self) -> Csr | None:
        return self._rough.entries()

    def row_sizes(self, scales: Vector) -> Vector:
        return self._rough.row_sizes(scales)

    def multiply(self, v: Vector) -> Vector:
        product = self._rough.multiply(v)
        dense = self._product(v)[self._rows]
        product[self._rows] = np.where(np.isfinite(dense), dense, product[self._rows])
        return product

    def multiply_transposed(self, v: Vector) -> Vector | None:
        return self._rough.multiply_transposed(v)

    def factor(self, da: Vector, db: Vector, scales: Vector) -> bool:
        return self._rough.factor(da, db, scales) and self._respond(da, db)

    def factor_with_signs(self, da: Vector, db: Vector, scales: Vector) -> Mask | None:
        negative = self._rough.factor_with_signs(da, db, scales)
        return negative if negative is not None and self._respond(da, db) else None

    def forget_pivoting(self) -> None:
        self._rough.forget_pivoting()

    def _respond(self, da: Vector, db: Vector) -> bool:
        self._da, self._db = da[self._rows], db[self._rows]
        self._responses = np.zeros((self._rows.size, da.size))
        for response, row in zip(self._responses, self._rows, strict=True):
            response[row] = 1
            response[:] = self._rough.solve(response, _RESPONSE)
        effects, self.exact = np.array(list(map(self._image, self._responses))), self._rough.exact
        if not np.isfinite(effects).all():
            return False
        self._multiples = np.linalg.pinv(effects)
        return True

    def _image(self, step: Vector) -> Vector:
        """The dense rows of H @ step."""
        return self._da * step[self._rows] + self._db * self.multiply(step)[self._rows]

    def solve(self, rhs: Vector, accuracy: float) -> Vector:
        step = self._rough.solve(rhs, accuracy)
        for _ in range(_CORRECTIONS):
            step += (rhs[self._rows] - self._image(step)) @ self._multiples @ self._responses
        return step
