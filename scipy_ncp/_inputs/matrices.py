"""A Jacobian, M or pattern as users give it, in a form that compiled code can trust.

SciPy's conversions between sparse formats trust their indices, and some drop stored zeros. So each
format is read here. A stored zero counts, as it may be a Jacobian's value at one point.
"""

import math
from collections.abc import Callable
from contextvars import Context
from functools import partial
from itertools import chain
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from .._core.types import Shape, Vector
from .._linalg.csr import Csr, from_arrays, from_scipy, from_triplets
from .._linalg.products import Products
from .arrays import real_array, require_real
from .containers import as_scipy

Checked: TypeAlias = Vector | Csr | Products
Triplets: TypeAlias = tuple[Any, Any, Any]  # rows, columns and values

_MAX_INDEX = np.iinfo(np.int32).max


def read_matrix(value: Any, shape: Shape, name: str, context: Context) -> Checked:
    """For variables of this shape. An operator's products will run in `context`."""
    n, value = math.prod(shape), as_scipy(value, name)
    if sp.issparse(value):
        return sparse_matrix(value, n, name)
    if not isinstance(value, LinearOperator):
        return dense_matrix(value, shape, name)
    require_square(value.shape, n, name)

    def transposed(v: Vector) -> Vector | None:
        try:
            return checked_product(value.rmatvec, name, context, v)
        except NotImplementedError:
            return None

    return Products(partial(checked_product, value.matvec, name, context), transposed)


def checked_product(
    multiply: Callable[[Vector], Any], name: str, context: Context, v: Vector
) -> Vector:
    product = real_array(context.run(multiply, v.copy()), name)
    if product.size != v.size:
        raise ValueError(f"{name} must give products of length {v.size}, not {product.size}.")
    return product.flatten()


def require_square(shape: Shape, n: int, name: str) -> None:
    if tuple(shape) != (n, n):
        raise ValueError(f"{name} must have shape {(n, n)}, but it has shape {tuple(shape)}.")


def dense_matrix(value: Any, shape: Shape, name: str) -> Vector:
    """The rows, and the columns, may each be flat or have the shape of x, as autodiff gives."""
    array, n = real_array(value, name), math.prod(shape)
    if array.size != 1 or n != 1:
        if array.shape not in (shape + shape, (n, *shape), (*shape, n)):
            require_square(array.shape, n, name)
    return array.reshape(n, n)


def sparse_matrix(value: Any, n: int, name: str) -> Csr:
    """A private copy by rows, sorted and with no repeated entries."""
    require_square(value.shape, n, name)
    require_real(value.dtype, name)
    if 2 * n > _MAX_INDEX:
        raise ValueError(f"{name} has {n} rows, but at most 2**30 are supported.")
    if value.format in ("csr", "csc"):
        matrix = from_arrays(n, value.indptr, value.indices, value.data, value.format == "csc")
    else:
        try:
            matrix = from_triplets(n, *_TRIPLETS[value.format](value, n))
        except (ValueError, OverflowError):
            matrix = None
    if matrix is None:
        raise ValueError(
            f"{name} is not a valid sparse matrix: its indices are out of range, or do not fit its "
            "data."
        )
    return matrix


def _blocks(value: Any, n: int) -> Triplets:
    (_, height, width), starts = value.data.shape, value.indptr
    if starts.shape != (n // height + 1,) or starts[0] or not 0 <= starts[-1] <= len(value.data):
        raise ValueError
    if (np.diff(starts) < 0).any() or n % height:
        raise ValueError
    tops = height * np.repeat(np.arange(n // height), np.diff(starts))
    lefts = width * value.indices[: tops.size].astype(np.int64).clip(-1, n)
    data = value.data[: tops.size]
    down, across = np.indices((height, width)).reshape(2, -1)
    return np.add.outer(tops, down).ravel(), np.add.outer(lefts, across).ravel(), data.ravel()


def _diagonals(value: Any, n: int) -> Triplets:
    if value.data.ndim != 2 or value.offsets.shape != value.data.shape[:1]:
        raise ValueError
    data = value.data[:, :n]
    rows = np.arange(data.shape[1]) - value.offsets[:, None]
    inside = (0 <= rows) & (rows < n)
    return rows[inside], np.nonzero(inside)[1], data[inside]


def _lists(value: Any, n: int) -> Triplets:
    lengths = list(map(len, value.rows))
    if len(lengths) != n or lengths != list(map(len, value.data)):
        raise ValueError
    return np.repeat(np.arange(n), lengths), list(chain(*value.rows)), list(chain(*value.data))


def _keys(value: Any, n: int) -> Triplets:
    rows, columns = np.array(list(value.keys()), np.int64).reshape(-1, 2).T
    return rows, columns, list(value.values())


_TRIPLETS: dict[str, Callable[[Any, int], Triplets]] = {
    "coo": lambda value, n: (value.row, value.col, value.data),
    "bsr": _blocks,
    "dia": _diagonals,
    "lil": _lists,
    "dok": _keys,
}


def sparsity_pattern(value: Any, shape: Shape) -> sp.csr_array:
    if not sp.issparse(value := as_scipy(value, "`jac_sparsity`")):
        value = sp.csr_array(dense_matrix(value, shape, "`jac_sparsity`"))
    return sparse_matrix(value, math.prod(shape), "`jac_sparsity`").to_scipy()


def rescaled(matrix: Checked, rows: Vector, columns: Vector) -> Checked:
    """rows[:, None] * matrix * columns"""
    if isinstance(matrix, Products):
        by_rows, by_columns = partial(np.multiply, rows), partial(np.multiply, columns)
        return Products(
            _chained(by_columns, matrix.plain, by_rows),
            _chained(by_rows, matrix.transposed, by_columns),
        )
    if isinstance(matrix, Csr):
        return matrix.rescaled(rows, columns)
    return rows[:, None] * matrix * columns


def reordered(matrix: Checked, order: Any) -> Checked:
    """matrix[order][:, order]"""
    if isinstance(matrix, Products):
        there, back = itemgetter(np.argsort(order)), itemgetter(order)
        return Products(*(_chained(there, product, back) for product in matrix))
    if isinstance(matrix, Csr):
        return from_scipy(matrix.to_scipy()[order][:, order])
    return np.ascontiguousarray(matrix[order][:, order])


def _chained(before: Any, product: Any, after: Any) -> Callable[[Vector], Any]:
    return lambda v: None if (middle := product(before(v))) is None else after(middle)
