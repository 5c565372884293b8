"""Containers of other libraries: which may go to NumPy, copies, and sparse ones as SciPy's.

NumPy reads whatever can be indexed one item at a time. For a sparse matrix that takes hours.
"""

import dataclasses
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, MappingView, Sequence
from contextlib import suppress
from copy import deepcopy
from typing import Any, cast

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds

_PROTOCOLS = "__array__", "__array_interface__", "__array_struct__"
_DENSE_COPY = 2000  # the most rows of a sparse matrix that NumPy may make dense


def require_array_like(value: Any, name: str) -> None:
    if isinstance(value, Mapping):
        advice = "Names need solve_ncp with a mapping as `x0`, and cannot be nested."
    elif isinstance(value, Sequence) or any(hasattr(value, way) for way in _PROTOCOLS):
        return
    elif dataclasses.is_dataclass(value) and not hasattr(value, "__len__"):
        advice = "For variables by name, use a dict of numbers and arrays, as from `vars`."
    elif not hasattr(value, "__getitem__") or _is_buffer(value) or _is_vector(value):
        return
    else:
        advice = "Convert it to a NumPy array, or to one of SciPy's if it is a sparse matrix."
    raise TypeError(
        f"{name} must be an array of real numbers, but it is a {type(value).__name__}. {advice}"
    )


def _is_buffer(value: Any) -> bool:
    with suppress(TypeError), memoryview(value):
        return True
    return False


def _is_vector(value: Any) -> bool:
    with suppress(TypeError, LookupError):
        flat = len(getattr(value, "shape", ())) < 2
        return flat and (len(value) == 0 or isinstance(value[0], numbers.Real))
    return False


def detached(value: Any) -> Any:
    """PyTorch converts a tensor that records gradients only when it is told to drop them."""
    return value.detach() if getattr(value, "requires_grad", False) else value


def snapshot(value: Any) -> Any:
    """A copy that reads as the value does now, whatever its owner does to that. A function or an
    operator is taken as it is."""
    if type(value) is np.ndarray:
        return value.copy()
    if value is None or isinstance(value, float | int | str) or callable(value):
        return value
    if isinstance(value, Bounds):
        bounds = object.__new__(Bounds)  # whose constructor is slow, and drops labels
        vars(bounds).update(vars(value), lb=snapshot(value.lb), ub=snapshot(value.ub))
        return bounds
    if isinstance(value, Mapping) and not sp.issparse(value):
        return {key: snapshot(item) for key, item in value.items()}
    if isinstance(value, tuple | list | Iterator | MappingView):
        items = map(snapshot, cast(Iterable[Any], value))
        return tuple(items) if isinstance(value, tuple) else list(items)
    try:
        return deepcopy(detached(value))
    except TypeError:  # as for a buffer, or a data set in a file
        require_array_like(value, "An input")
        return np.array(value)


def as_scipy(value: Any, name: str) -> Any:
    """A sparse matrix of CasADi, JAX or the like as SciPy's, and anything else as it is."""
    kind = type(value)  # as a table would take a column for an attribute
    if kind is np.ndarray or sp.issparse(value):
        return value
    if hasattr(kind, "nse"):
        return _from_jax(value, name)
    for method in ("tocsr", "tocsc", "tocoo"):
        if hasattr(kind, method) and sp.issparse(matrix := getattr(value, method)()):
            return matrix
    if kind.__name__ == "Sparsity" and hasattr(kind, "get_triplet"):  # CasADi's
        return sp.coo_array((np.ones(value.nnz()), value.get_triplet()), shape=value.shape)
    if hasattr(kind, "nnz") and max(getattr(value, "shape", ()), default=0) > _DENSE_COPY:
        raise TypeError(f"{name} is a sparse {kind.__name__}: convert it to one of SciPy's.")
    return value


def _from_jax(value: Any, name: str) -> sp.coo_array:
    if getattr(value, "n_batch", 0) or getattr(value, "n_dense", 0):
        value = value.to_bcoo() if hasattr(value, "to_bcoo") else value
        value = value.update_layout(n_batch=0, n_dense=0, on_inefficient=None)
    data, shape = np.asarray(value.data), tuple(value.shape)
    if hasattr(value, "indptr"):
        lines = np.repeat(np.arange(len(value.indptr) - 1), np.diff(value.indptr))
        places = np.array([lines, np.asarray(value.indices)[: lines.size]])
        data, places = data[: lines.size], places[::-1] if type(value).__name__ == "CSC" else places
    elif hasattr(value, "row"):
        places = np.array([value.row, value.col])
    else:
        places = np.asarray(value.indices).T
    n = math.isqrt(math.prod(shape))  # the rows and the columns may each have the shape of x
    if n * n != math.prod(shape) or n not in np.cumprod(shape):
        raise ValueError(f"{name} must be square, but it has shape {shape}.")
    stored = (places.T < shape).all(axis=1)  # the rest is padding
    rows, columns = np.divmod(np.ravel_multi_index(tuple(places[:, stored]), shape), n)
    return sp.coo_array((data[stored], (rows, columns)), shape=(n, n))
