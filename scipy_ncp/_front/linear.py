"""The user's `M`, `q` and start, turned into what the core evaluates."""

from contextvars import Context
from typing import Any, NamedTuple

import numpy as np

from .._core.box import first_non_finite
from .._core.functions import DenseAffine, Function, PythonFunction, SparseAffine
from .._core.types import Vector
from .._inputs.arrays import finite_vector
from .._inputs.labels import Labels, flat_index, is_labelled, positions
from .._inputs.matrices import Checked, read_matrix, reordered
from .._inputs.variables import Variables
from .._linalg.csr import Csr
from .._linalg.products import Products
from .functions import Reader


class Linear(NamedTuple):
    M: Checked
    q: Vector
    start: Vector
    variables: Variables


def read_linear(M: Any, q: Any, x0: Any, context: Context) -> Linear:
    """With pandas labels, the variables take the order of x0, or else of q, or else of M's rows."""
    if isinstance(x0, dict) or isinstance(q, dict):
        raise TypeError("solve_lcp takes no names in `x0` or `q`: use Series, or solve_ncp.")
    wanted = [flat_index(value) for value in (x0, q) if is_labelled(value)]
    if is_labelled(M) and M.ndim == 2:
        own = Labels()
        M = own.matrix(M, "`M`")
        q = own.rows(q, "`q`") if is_labelled(q) and q.size == len(q) else q
    offset, shape = finite_vector(q, "`q`")
    sides = getattr(M, "shape", None) or _list_shape(M)
    if len(sides) == 2 and sides[0] == sides[1] != offset.size:
        raise ValueError(
            f"`q` must have one value for each row of `M`, but it has shape {np.shape(q)}, and `M` "
            f"has {tuple(sides)}."
        )
    matrix = read_matrix(M, shape, "`M`", context)
    _require_finite(matrix)

    labelled = [value for value in (M, q) if is_labelled(value)]
    indices = [value.axes[-1] if value is M else flat_index(value) for value in labelled]
    orders = (positions(index, order, "`x0`") for order in wanted for index in indices)
    order = next((order for order in orders if order is not None), slice(None))
    if not isinstance(order, slice):
        matrix, offset = reordered(matrix, order), offset[order]
    examples = [index[order].to_series() for index in indices]

    start, shape = (np.zeros(offset.size), shape) if x0 is None else finite_vector(x0, "`x0`")
    if start.size != offset.size:
        raise ValueError(f"`x0` must have the size of `q`, {offset.size}, not {start.size}.")
    return Linear(matrix, offset, start, Variables(shape, x0, *examples))


def _list_shape(M: Any) -> tuple[int, ...]:
    nested = isinstance(M, list | tuple) and M and hasattr(M[0], "__len__")
    return (len(M), len(M[0])) if nested else ()


def _require_finite(matrix: Checked) -> None:
    if not isinstance(matrix, Products):
        entries = matrix.data[: matrix.nnz] if isinstance(matrix, Csr) else matrix.reshape(-1)
        if (index := first_non_finite(entries)) >= 0:
            raise ValueError(f"`M` must be finite, but it holds {entries[index]}.")


def make_affine(M: Checked, q: Vector) -> Function:
    if isinstance(M, Products):
        reader = Reader(Variables(q.shape))
        return PythonFunction(lambda x: M.plain(x) + q, (), q.shape, reader, linear=True)
    return SparseAffine(M, q) if isinstance(M, Csr) else DenseAffine(M, q)
