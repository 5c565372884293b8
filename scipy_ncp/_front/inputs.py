"""The start, the bounds and the sparsity pattern, checked and normalised once."""

import math
import numbers
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds

from .._core.box import Box, first_non_finite
from .._core.types import Shape, Vector
from .arrays import dense_matrix, real_array, sparse_matrix

BoundsLike: TypeAlias = Bounds | Iterable[Any]

_FORMS = "a scipy.optimize.Bounds, one (min, max) pair for each variable, or one pair for all"


def finite_vector(value: Any, name: str) -> tuple[Vector, Shape]:
    """The flattened array, which may be the caller's own, and its shape. A scalar has (1,)."""
    array = real_array(value, name)
    flat = array if array.ndim == 1 else array.reshape(-1)
    index = first_non_finite(flat)
    if index >= 0:
        raise ValueError(f"{name} must be finite, but its entry {index} is {flat[index]}.")
    return flat, array.shape or (1,)


def make_box(bounds: Any, shape: Shape) -> Box:
    n = math.prod(shape)
    if bounds is None:
        return Box(n, 0.0, math.inf)
    lower, upper = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else _from_pairs(bounds, n)
    lower, upper = _side(lower, shape, -math.inf), _side(upper, shape, math.inf)
    valid = (lower <= upper) & (lower < math.inf) & (upper > -math.inf)
    if valid is not True and not np.all(valid):
        i = int(np.argmin(valid))
        low, high = (np.take(side, i, mode="clip") for side in (lower, upper))
        raise ValueError(
            "`bounds` must have lb <= ub, with no nan and a finite point between them, "
            f"but variable {i} has lb = {low} and ub = {high}."
        )
    return Box(n, lower, upper)


def _is_limit(value: Any) -> bool:
    scalar_array = isinstance(value, np.ndarray) and value.ndim == 0
    return value is None or isinstance(value, numbers.Number) or scalar_array


def _from_pairs(bounds: Any, n: int) -> tuple[Any, Any]:
    if isinstance(bounds, np.ndarray) and bounds.shape == (n, 2):
        return bounds[:, 0], bounds[:, 1]
    if isinstance(bounds, str | bytes | dict | set) or not np.iterable(bounds):
        raise TypeError(f"`bounds` must be {_FORMS}, but it is a {type(bounds).__name__}.")
    items = list(bounds)
    if len(items) == 2 and all(map(_is_limit, items)):
        return items[0], items[1]
    # At n = 2, two tuples can only be meant as pairs, and so can two lists in a list.
    sides = tuple if isinstance(bounds, tuple) else (tuple, list)
    if len(items) == 2 and (n != 2 or not all(isinstance(item, sides) for item in items)):
        raise ValueError(
            f"`bounds` must be {_FORMS}. Two arrays (lb, ub) would be ambiguous for two "
            "variables: write Bounds(lb, ub)."
        )
    if len(items) not in (1, n):
        raise ValueError(f"`bounds` must be {_FORMS}, but it has {len(items)} items for n = {n}.")
    try:
        return [low for low, _ in items], [high for _, high in items]
    except (TypeError, ValueError) as error:
        raise ValueError(f"`bounds` must be {_FORMS}, but an item is no pair: {error}") from None


def _side(values: Any, shape: Shape, missing: float) -> float | Vector:
    """One side of the bounds: a float if all are equal, which spares the passes a vector."""
    if values is None:
        return missing
    if isinstance(values, list) or getattr(values, "dtype", None) == np.dtype(object):
        values = np.array(values, dtype=object)
        values[np.equal(values, np.array(None))] = missing
    array, n = real_array(values, "`bounds`"), math.prod(shape)
    if array.size != 1 and array.shape != (n,):
        try:
            array = np.broadcast_to(array, shape)
        except ValueError:
            raise ValueError(
                f"`bounds` must fit the variables, of shape {shape}, "
                f"but it has shape {array.shape}."
            ) from None
    if array.size and (array.size == 1 or array.min() == array.max()):
        return float(array.flat[0])
    return array.flatten()


def sparsity_pattern(value: Any, n: int) -> sp.csr_array | None:
    """The pattern as CSR. A stored zero counts, as it may be a Jacobian's value at one point."""
    if value is None:
        return None
    if not sp.issparse(value):
        value = sp.csr_array(dense_matrix(value, n, "`jac_sparsity`"))
    return sparse_matrix(value, n, "`jac_sparsity`").to_scipy()
