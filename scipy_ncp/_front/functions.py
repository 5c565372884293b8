"""The user's `fun` and `jac`, or `M` and `q`, turned into what the core evaluates.

The solver's own arithmetic runs with NumPy's floating-point warnings off. User code must not, so
it is called in `context`, a copy of the caller's context, which is where NumPy keeps that state.
"""

import math
import re
from collections.abc import Callable
from contextvars import Context
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy import LowLevelCallable
from scipy.sparse.linalg import LinearOperator

from .._core.box import first_non_finite
from .._core.functions import CompiledFunction, DenseAffine, Function, PythonFunction, SparseAffine
from .._core.types import Shape, Vector
from .._jacobians.sources import Constant, Given, Paired, Sampled, Source
from .._linalg.csr import Csr
from .._linalg.krylov import Products
from .arrays import dense_matrix, function_values, real_array, require_square, sparse_matrix

_SCHEMES = ("2-point", "3-point", "cs")
# ctypes, cffi, Numba and Cython each have their own spelling of these types.
_SIGNATURE = re.compile(
    r"int \((intptr_t|npy_intp|Py_ssize_t|ssize_t|ptrdiff_t|int64_t|long ?long|long), "
    r"(const double|double const|double) \*, double \*, void \*\)"
)


def make_function(
    fun: Any, jac: Any, args: tuple[Any, ...], shape: Shape, context: Context
) -> Function:
    if isinstance(fun, LowLevelCallable):
        return _compiled(fun, jac, args, math.prod(shape))
    if not callable(fun):
        raise TypeError(
            f"`fun` must be a callable or a scipy.LowLevelCallable, not {type(fun).__name__}."
        )
    return PythonFunction(partial(context.run, fun), args, shape, function_values, jac is True)


def _compiled(fun: LowLevelCallable, jac: Any, args: tuple[Any, ...], n: int) -> Function:
    if not _SIGNATURE.fullmatch(fun.signature):
        raise ValueError(
            "A LowLevelCallable `fun` must have the signature "
            f"'int (intptr_t, const double *, double *, void *)', but it has {fun.signature!r}."
        )
    if jac is True or jac == "cs":
        raise ValueError(f"`jac={jac!r}` needs a Python `fun`, but it is a LowLevelCallable.")
    if args and not callable(jac):
        raise ValueError("A LowLevelCallable `fun` cannot take `args`: use its user_data.")
    # A LowLevelCallable is a tuple that starts with a capsule of the function and its user_data.
    return CompiledFunction(tuple.__getitem__(fun, 0), n)


def checked_jac(jac: Any) -> Any:
    """None if no Jacobian was given, else True, a scheme or a callable."""
    if jac is None or isinstance(jac, bool | np.bool_):
        return True if jac else None
    if callable(jac) and not isinstance(jac, LinearOperator):
        return jac
    if isinstance(jac, str) and jac in _SCHEMES:
        return jac
    kind, came = (
        (ValueError, repr(jac)) if isinstance(jac, str) else (TypeError, type(jac).__name__)
    )
    raise kind(
        f"`jac` must be a callable, True, '2-point', '3-point' or 'cs', not {came}. "
        "For a constant matrix J, pass `lambda x: J` or use solve_lcp."
    )


def make_source(
    jac: Any, pattern: sp.csr_array | None, args: tuple[Any, ...], shape: Shape, context: Context
) -> Source:
    """The source for what `checked_jac` returned."""
    if not callable(jac):
        return Paired() if jac is True else Sampled(jac or "2-point", pattern)
    if len(shape) == 1 and not args:
        return Given(partial(context.run, jac))
    return Given(lambda x: context.run(jac, x.reshape(shape), *args))


def read_matrix(n: int, name: str, context: Context, value: Any) -> Vector | Csr | Products:
    """A Jacobian or M in its checked form. An operator's products will run in `context`."""
    if sp.issparse(value):
        return sparse_matrix(value, n, name)
    if not isinstance(value, LinearOperator):
        return dense_matrix(value, n, name)
    require_square(value.shape, n, name)

    def product(multiply: Callable[[Vector], Any], v: Vector) -> Vector:
        return real_array(context.run(multiply, v.copy()), name).flatten()

    def transposed(v: Vector) -> Vector | None:
        try:
            return product(value.rmatvec, v)
        except NotImplementedError:
            return None

    return Products(partial(product, value.matvec), transposed)


def make_affine(M: Any, q: Vector, context: Context) -> tuple[Function, Source]:
    """The function M @ x + q, and its Jacobian."""
    matrix = read_matrix(q.size, "`M`, to match `q`,", context, M)
    if isinstance(matrix, Products):
        function = PythonFunction(lambda x: matrix.plain(x) + q, (), q.shape, function_values)
        return function, Constant(matrix)
    if isinstance(matrix, Csr):
        _require_finite(matrix.data[: matrix.nnz])
        return SparseAffine(matrix, q), Constant(matrix)
    _require_finite(matrix.reshape(-1))
    return DenseAffine(matrix, q), Constant(matrix)


def _require_finite(entries: Vector) -> None:
    index = first_non_finite(entries)
    if index >= 0:
        raise ValueError(f"`M` must be finite, but it holds {entries[index]}.")
