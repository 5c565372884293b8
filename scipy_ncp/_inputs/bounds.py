"""The forms that `bounds` may take."""

import math
import numbers
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import Bounds

from .._core.box import Box
from .._core.types import Shape, Vector
from .arrays import each_variable
from .containers import detached, require_array_like

BoundsLike: TypeAlias = Bounds | Iterable[Any]

_FORMS = "a scipy.optimize.Bounds, one (min, max) pair for each variable, or one pair for all"


def read_bounds(bounds: Any, shape: Shape) -> tuple[float | Vector, float | Vector]:
    if isinstance(bounds, Bounds):
        lower, upper = bounds.lb, bounds.ub
    else:
        lower, upper = _from_pairs(bounds, math.prod(shape))
    return read_side(lower, shape, -math.inf), read_side(upper, shape, math.inf)


def are_valid(lower: Any, upper: Any) -> Any:
    return (lower <= upper) & (lower < math.inf) & (upper > -math.inf)


def checked_box(n: int, lower: Any, upper: Any, name_of: Callable[[int], str]) -> Box:
    valid = are_valid(lower, upper)
    if valid is not True and not np.all(valid):
        i = int(np.argmin(valid))
        low, high = (np.take(side, i, mode="clip") for side in (lower, upper))
        raise ValueError(
            "`bounds` must have lb <= ub, with no nan and a finite point between them, "
            f"but {name_of(i)} has lb = {low} and ub = {high}. For no bound, write inf."
        )
    return Box(n, lower, upper)


def inside_in_any_order(x: Vector, lower: Vector, upper: Vector) -> Vector:
    """A copy of x within bounds whose order is not known yet. If no point is sure to be, it is x if
    some order may suit that, and otherwise the order is taken as it is."""
    if (low := lower.max(initial=-np.inf)) <= (high := upper.min(initial=np.inf)):
        return x.clip(low, high)
    ordered = np.sort(x)
    suits = (np.sort(lower) <= ordered).all() and (ordered <= np.sort(upper)).all()
    return x.copy() if suits else x.clip(lower, upper)


def is_one_pair(value: Any, n: int) -> bool:
    """Whether it is (min, max), and could not be meant as a pair for each of n variables."""
    if not isinstance(value, tuple | list) or len(value) != 2:
        return False
    kinds = tuple if isinstance(value, tuple) else (tuple, list)
    return n != 2 or not all(isinstance(item, kinds) for item in value)


def _is_limit(value: Any) -> bool:
    if value is None or isinstance(value, numbers.Number) or getattr(value, "ndim", 1) == 0:
        return True
    return value is getattr(sys.modules.get("pandas"), "NA", None)


def _from_pairs(bounds: Any, n: int) -> tuple[Any, Any]:
    if hasattr(bounds, "__array__"):  # iterating over a DataFrame would give its column names
        bounds = np.asarray(detached(bounds))
        if bounds.shape == (n, 2):
            return bounds[:, 0], bounds[:, 1]
    if isinstance(bounds, str | bytes | Mapping | set) or not np.iterable(bounds):
        raise TypeError(f"`bounds` must be {_FORMS}, but it is a {type(bounds).__name__}.")
    if len(getattr(bounds, "shape", ())) > 1:  # a matrix, unlike a plain iterable of pairs
        require_array_like(bounds, "`bounds`")
    items = list(bounds)
    if len(items) == 2 and all(map(_is_limit, items)):
        return items[0], items[1]
    if is_one_pair(bounds if isinstance(bounds, tuple) else items, n):
        raise ValueError(
            f"`bounds` must be {_FORMS}. Two arrays (lb, ub) would be ambiguous for two "
            "variables: write Bounds(lb, ub). That drops labels, so for those give a DataFrame "
            "with two columns."
        )
    if len(items) not in (1, n):
        raise ValueError(f"`bounds` must be {_FORMS}, but it has {len(items)} items for n = {n}.")
    try:
        return [low for low, _ in items], [high for _, high in items]
    except (TypeError, ValueError) as error:
        raise ValueError(f"`bounds` must be {_FORMS}, but an item is no pair: {error}") from None


def _filled(value: Any, missing: float) -> Any:
    if isinstance(value, list | tuple):
        return [_filled(item, missing) for item in value]
    return missing if value is None else detached(value)


def read_side(values: Any, shape: Shape, missing: float, name: str = "`bounds`") -> float | Vector:
    """One side of the bounds, in which None stands for `missing`."""
    if values is None:
        return missing
    if isinstance(values, list | tuple):
        values = _filled(values, missing)
    elif getattr(values, "dtype", None) == np.dtype(object):
        values = np.vectorize(lambda item: missing if item is None else item, [object])(values)
    return each_variable(values, shape, name)
