"""How far a point is from solving a complementarity problem."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import norm

from .._core.box import first_non_finite
from .._core.types import Vector
from .._inputs.arrays import real_array
from .._inputs.bounds import BoundsLike
from .._inputs.names import Block, Named
from .._inputs.variables import Variables

Point: TypeAlias = ArrayLike | Mapping[Any, Any]


def _pair(x: Any, f: Any) -> tuple[Vector, Vector, Variables]:
    if isinstance(x, Mapping):
        named = Named(x, "`x`")
        return named.flat, named.function_values(f, "`f`")[0], named
    point = real_array(x, "`x`")
    variables = Variables(point.shape or (1,), x)
    values = real_array(variables.cells(f, "`f`"), "`f`")
    if point.size != values.size or (
        min(point.ndim, values.ndim) > 1 and point.shape != values.shape
    ):
        raise ValueError(f"`f` must have the shape of `x`, {point.shape}, not {values.shape}.")
    return point.reshape(-1), values.reshape(-1), variables


def errors(x: Point, f: Point, bounds: BoundsLike | None = None) -> Any:
    """``abs(x - clip(x - f, lb, ub))`` for each component. The largest is `residual`.

    It shows which equations a point, such as a model's benchmark, does not satisfy.

    Parameters
    ----------
    x, f : array_like or mapping
        A point, and the function's values there.
    bounds : Bounds, sequence or mapping, optional
        As for `solve_ncp`.

    Returns
    -------
    ndarray, Series, DataFrame, DataArray, float or dict
        The errors in the form of `x`; inf where x or f is not finite. A fixed variable's f does
        not count.

    Examples
    --------
    >>> from scipy_ncp import errors
    >>> errors({"price": 2.0, "output": [0.0, 3.0]}, {"price": 0.5, "output": [4.0, 0.0]})
    {'price': 0.5, 'output': array([0., 0.])}
    """
    point, values, variables = _pair(x, f)
    values = (box := variables.box(bounds)).without_holes(values)
    with np.errstate(all="ignore"):
        found = box.errors(point, values)
    found[~(np.isfinite(point) & np.isfinite(values))] = np.inf
    return variables.shaped(found) if isinstance(x, Mapping) else Block(None, x, 0).shaped(found)


def residual(x: Point, f: Point, bounds: BoundsLike | None = None) -> float:
    """The max norm of ``x - clip(x - f, lb, ub)``, which `tol` bounds.

    It is zero exactly at a solution. It is computed without cancellation, so a small f beside a
    huge x still counts.

    Parameters
    ----------
    x, f : array_like or mapping
        A point, and the function's values there.
    bounds : Bounds, sequence or mapping, optional
        As for `solve_ncp`. By default x >= 0, and the residual is ``max(abs(minimum(x, f)))``.

    Returns
    -------
    float
        The residual; inf if x or f holds a nan or an inf. A fixed variable's f does not count.

    Examples
    --------
    >>> from scipy_ncp import residual
    >>> residual([0.0, 2.0], [5.0, 0.25])
    0.25
    >>> residual([1.0], [-3.0], bounds=(0, 1))
    0.0
    """
    point, values, variables = _pair(x, f)
    box = variables.box(bounds)
    return box.residual(point, box.without_holes(values)) if first_non_finite(point) < 0 else np.inf


def ncpres(x: ArrayLike, f: ArrayLike) -> float:
    """The error measure of Zhang and Peng (2020), equation (4.1), for the plain NCP.

    It is ``max(norm(minimum(x, 0)), norm(minimum(f, 0)), abs(x @ f))`` in the Euclidean norm.
    Unlike `residual`, it grows with the number of variables.

    Parameters
    ----------
    x, f : array_like
        A point, and the function's values there.

    Returns
    -------
    float
        The measure; inf if x or f holds a nan or an inf.

    Examples
    --------
    >>> from scipy_ncp import ncpres
    >>> ncpres([0.0, 2.0], [5.0, 0.25])
    0.5
    """
    point, values, _ = _pair(x, f)
    if max(first_non_finite(point), first_non_finite(values)) >= 0:
        return np.inf
    with np.errstate(all="ignore"):
        gap = np.nan_to_num(abs(point @ values), nan=np.inf, posinf=np.inf)
        return float(max(norm(np.minimum(point, 0)), norm(np.minimum(values, 0)), gap))
