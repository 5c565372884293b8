"""Conversion of what users give, and what their functions return, to clean float64 arrays."""

import math
import sys
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._core.box import first_non_finite
from .._core.types import Shape, Vector
from .containers import detached, require_array_like

_FLOAT = np.dtype(np.float64)
_NOT_REAL = (type(None), str, bytes, complex, np.complexfloating)


def real_array(value: Any, name: str) -> Vector:
    """`value` as an aligned, C-ordered float64 array, copied only if need be."""
    if type(value) is np.ndarray and value.dtype is _FLOAT:
        return value if value.flags.c_contiguous and value.flags.aligned else value.copy()
    if value is None or sp.issparse(value):
        came = "None" if value is None else "a sparse matrix"
        raise TypeError(f"{name} must be an array of real numbers, but it is {came}.")
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "biuf":
        value = np.ma.filled(value.astype(float), np.nan)
    require_array_like(value, name)
    try:
        array = np.asarray(detached(value))
        if array.dtype == object:
            array = _from_objects(array)
    except (TypeError, ValueError, OverflowError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(
            f"{name} must be an array of real numbers, but this {type(value).__name__} "
            f"does not convert to one: {error}"
        ) from error
    require_real(array.dtype, name)
    with np.errstate(over="ignore"):
        return np.require(array, _FLOAT, ["C", "A"])


def _from_objects(array: Any) -> Any:
    """As floats, with nan for pandas's NA; or as it is, if some are plainly no real numbers."""
    types = set(map(type, array.flat))
    if any(issubclass(each, _NOT_REAL) for each in types):
        return array
    if (pandas := sys.modules.get("pandas")) and type(pandas.NA) in types:
        array = np.where(pandas.isna(array), np.nan, array)
    return array.astype(float)


def require_real(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind not in "biuf":
        came = {"c": "complex numbers", "O": "None or other objects"}.get(dtype.kind, dtype)
        raise TypeError(f"{name} must hold real numbers, but it holds {came}.")


def finite_vector(value: Any, name: str) -> tuple[Vector, Shape]:
    """The flattened array, which may be the caller's own, and its shape. A scalar has (1,)."""
    array = real_array(value, name)
    flat = array if array.ndim == 1 else array.reshape(-1)
    require_finite(flat, name)
    return flat, array.shape or (1,)


def require_finite(flat: Vector, name: str) -> None:
    if (index := first_non_finite(flat)) >= 0:
        raise ValueError(f"{name} must be finite, but its entry {index} is {flat[index]}.")


def _kinds(value: Any) -> set[np.dtype[Any]]:
    """The types of the parts of a value, which its conversion to one array would hide."""
    if isinstance(value, list | tuple):
        types = set(map(type, value))
        if pandas := sys.modules.get("pandas"):
            types.discard(type(pandas.NA))
        if all(issubclass(each, np.generic | float | int) for each in types):
            return set(map(np.dtype, types))
        return set().union(*map(_kinds, value))
    if getattr(value, "ndim", 0) == 2 and hasattr(value, "iloc"):
        if all(isinstance(kind, np.dtype) and kind.kind != "O" for kind in set(value.dtypes)):
            return set(value.dtypes)
        return set().union(*(_kinds(column) for _, column in value.items()))
    array = np.asarray(detached(value))
    return _kinds(array.ravel().tolist()) if array.dtype == object and array.ndim else {array.dtype}


def precision(value: Any, name: str) -> float:
    """The relative precision of a value of f, which must not hold booleans."""
    if np.dtype(bool) in (found := _kinds(value)):
        raise TypeError(
            f"{name} must return numbers, but it returned booleans. For an equation a == b or an "
            "inequality a >= b, write the difference a - b."
        )
    return max((float(np.finfo(kind).eps) for kind in found if kind.kind == "f"), default=0)


def function_values(value: Any, shape: Shape, name: str = "`fun`") -> tuple[Vector, float]:
    """What `fun` returned for an x of this shape, and its relative precision.

    It may be flat, or have other axes of length 1.
    """
    array, epsilon = real_array(value, f"The value of {name}"), precision(value, name)
    axes = [length for length in array.shape if length != 1]
    if array.size != math.prod(shape) or (len(axes) > 1 and axes != [k for k in shape if k != 1]):
        raise ValueError(
            f"{name} must return one value for each variable, in shape {shape}, "
            f"but it returned shape {array.shape}."
        )
    return array, epsilon


def each_variable(value: Any, shape: Shape, name: str) -> float | Vector:
    """A number for each variable: a float if all are equal, which spares the passes a vector."""
    array = real_array(value, name)
    if array.size != 1 and array.shape != (math.prod(shape),):
        try:
            array = np.broadcast_to(array, shape)
        except ValueError:
            raise ValueError(
                f"{name} must fit the variables, of shape {shape}, but it has shape {array.shape}."
            ) from None
    if array.size == 1:
        return array.item()
    flat = array.flatten()
    return flat.item(0) if flat.size and flat[0] == flat[-1] and (flat == flat[0]).all() else flat
