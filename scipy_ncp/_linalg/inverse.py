"""The inverse of a part of a Jacobian, and of its transpose, for any number of columns."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import lapack

from .._core.box import Box
from .._core.meter import Meter
from .._core.types import Mask, Vector
from .csr import Csr, from_dense, from_scipy
from .equilibration import equilibrate
from .matrix import Matrix
from .products import OperatorMatrix, Products
from .sparse import SparseMatrix

Solve: TypeAlias = Callable[[Vector], Vector]  # for the columns of an array

# All are guards.
_ACCURACY, _ENOUGH = 1e-12, 1e-5  # relative residuals
BY_COLUMNS = 1000  # an operator up to this size is turned into a matrix


class Singular(np.linalg.LinAlgError):
    """Unlike a LinAlgError that the user's code raised."""


class Inverse(NamedTuple):
    """Of A = rows[:, None] * J[free][:, free] * columns, whose entries are about 1.

    A solve raises `Singular` if it finds no solution.
    """

    rows: Vector
    columns: Vector
    solve: Solve
    solve_transposed: Solve


def _part(free: Mask, multiply: Callable[[Vector], Vector | None], v: Vector) -> Vector:
    whole = np.zeros(free.size)
    whole[free] = v
    if (product := multiply(whole)) is None:
        raise NotImplementedError(
            "The transpose needs the entries of the Jacobian, or an operator with `rmatvec`."
        )
    return product[free]


def entries_of_part(J: Matrix, free: Mask) -> Csr | None:
    """None for a large operator."""
    if (entries := J.entries()) is not None:
        return from_scipy(entries.to_scipy()[free][:, free])
    if (n := int(free.sum())) > BY_COLUMNS:
        return None
    return from_dense(np.array([_part(free, J.multiply, unit) for unit in np.eye(n)]).T)


def invert(J: Matrix, free: Mask) -> Inverse:
    if (entries := entries_of_part(J, free)) is not None:
        return invert_entries(entries, J.meter)
    box, part = Box(int(free.sum()), -np.inf, np.inf), partial(_part, free)

    def by_products(multiply: Callable[[Vector], Vector]) -> OperatorMatrix:
        matrix = OperatorMatrix(box, J.meter, None, np.inf)
        matrix.load(Products(multiply, None), True)
        return matrix

    # One scale for all keeps the symmetry. The Krylov method has a diagonal of its own.
    ones = np.ones(box.n)
    rows = ones / (np.median(by_products(partial(part, J.multiply)).row_sizes(ones)) or 1)
    plain = _solver(lambda: by_products(lambda v: rows * part(J.multiply, v)), box)
    flipped = _solver(lambda: by_products(lambda v: rows * part(J.multiply_transposed, v)), box)
    return Inverse(rows, ones, plain, flipped)


def invert_entries(entries: Csr, meter: Meter) -> Inverse:
    box = Box(entries.n, -np.inf, np.inf)
    matrix, zeros = SparseMatrix(entries, meter, box), np.zeros(box.n)
    if not (dense := entries.is_nearly_full()):
        matrix.cost()
    if dense or matrix.exact:
        scales = equilibrate(matrix, zeros, zeros)
        rows, columns = scales.rows, scales.columns
    else:  # other scales would hide the diffusion from multigrid
        rows, columns = np.full(box.n, 1 / (np.median(matrix.row_sizes(zeros + 1)) or 1)), zeros + 1
    A = entries.rescaled(rows, columns)
    if dense:
        factors, pivots, zero_pivot = lapack.dgetrf(A.toarray())
        if zero_pivot:
            raise Singular
        solve = partial(lapack.dgetrs, factors, pivots)
        return Inverse(rows, columns, lambda B: solve(B)[0], lambda B: solve(B, trans=1)[0])
    matrix.load(A)
    twin = _solver(lambda: SparseMatrix(from_scipy(A.to_scipy().T), meter, box), box)

    def solve_transposed(B: Vector) -> Vector:
        if not matrix.exact:
            return twin(B)
        return _columns(matrix.factors.solve_transposed, matrix.multiply_transposed, B)

    return Inverse(rows, columns, _solver(lambda: matrix, box), solve_transposed)


def _solver(make: Callable[[], Matrix], box: Box) -> Solve:
    """The matrix is made and factorised at the first call."""

    @cache
    def factorised() -> Matrix:
        matrix, ones = make(), np.ones(box.n)
        if not matrix.factor(0 * ones, ones, ones):
            raise Singular
        return matrix

    return lambda B: _columns(factorised().solve, factorised().multiply, B)


def _columns(
    solve: Callable[[Vector, float], Vector], multiply: Callable[[Vector], Vector | None], B: Vector
) -> Vector:
    found = np.array(B.T, order="C")
    for column in found:
        if size := abs(column).max():
            given = column / size
            step = solve(given, _ACCURACY)
            if not abs(given - multiply(step)).max() <= _ENOUGH * np.sqrt(given @ given):
                raise Singular("A system with the Jacobian could not be solved.")
            column[:] = size * step
    return found.T
