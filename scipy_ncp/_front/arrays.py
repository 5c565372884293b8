"""Conversion of what users give, and what their functions return, to clean float64 arrays."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._core.types import Shape, Vector
from .._linalg.csr import Csr, from_arrays

_FLOAT = np.dtype(np.float64)
_NOT_REAL = (type(None), str, bytes, complex, np.complexfloating)
_MAX_INDEX = np.iinfo(np.int32).max


def real_array(value: Any, name: str) -> Vector:
    """`value` as an aligned, C-ordered float64 array, copied only if need be."""
    if type(value) is np.ndarray and value.dtype is _FLOAT:
        return value if value.flags.c_contiguous and value.flags.aligned else value.copy()
    if value is None or sp.issparse(value):
        came = "None" if value is None else "a sparse matrix"
        raise TypeError(f"{name} must be an array of real numbers, but it is {came}.")
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "biuf":
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        array = np.asarray(value)
        if array.dtype == object and not any(isinstance(item, _NOT_REAL) for item in array.flat):
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(
            f"{name} must be an array of real numbers, but this {type(value).__name__} "
            f"does not convert to one: {error}"
        ) from error
    _require_real(array.dtype, name)
    with np.errstate(over="ignore"):
        return np.require(array, _FLOAT, ["C", "A"])


def _require_real(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind not in "biuf":
        came = {"c": "complex numbers", "O": "None or other objects"}.get(dtype.kind, dtype)
        raise TypeError(f"{name} must hold real numbers, but it holds {came}.")


def function_values(value: Any, shape: Shape) -> Vector:
    """What `fun` returned for an x of this shape. Flat, or with other axes of length 1, will do."""
    array = real_array(value, "The value of `fun`")
    size = math.prod(shape)
    axes = [length for length in array.shape if length != 1]
    if array.size != size or (len(axes) > 1 and axes != [k for k in shape if k != 1]):
        raise ValueError(
            f"`fun` must return one value for each variable, in shape {shape}, "
            f"but it returned shape {array.shape}."
        )
    return array


def require_square(shape: Shape, n: int, name: str) -> None:
    if tuple(shape) != (n, n):
        raise ValueError(f"{name} must have shape {(n, n)}, but it has shape {tuple(shape)}.")


def dense_matrix(value: Any, n: int, name: str) -> Vector:
    array = real_array(value, name)
    if n == 1 and array.size == 1:
        return array.reshape(1, 1)
    require_square(array.shape, n, name)
    return array


def sparse_matrix(value: Any, n: int, name: str) -> Csr:
    """A private copy by rows, sorted and with no repeated entries."""
    require_square(value.shape, n, name)
    _require_real(value.dtype, name)
    if value.format not in ("csr", "csc"):
        value = (value if value.dtype == _FLOAT else value.astype(float)).tocsr()
    if max(value.data.size + n, 2 * n) > _MAX_INDEX:
        raise ValueError(f"{name} has {value.nnz} entries, but at most 2**31 - n are supported.")
    matrix = from_arrays(n, value.indptr, value.indices, value.data, value.format == "csc")
    if matrix is None:
        raise ValueError(f"{name} is not a valid sparse matrix: its indices are out of range.")
    return matrix
