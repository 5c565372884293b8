"""The user's `fun` and `jac`, turned into what the core evaluates."""

import re
from contextvars import Context
from functools import partial
from typing import Any

import numpy as np
from scipy import LowLevelCallable
from scipy.sparse.linalg import LinearOperator

from .._core.functions import CompiledFunction, Function, PythonFunction
from .._core.types import Vector
from .._inputs.matrices import sparsity_pattern
from .._inputs.variables import Variables
from .._jacobians.sources import Given, Paired, Sampled, Source
from .ranks import shared
from .task import Task

_SCHEMES = ("2-point", "3-point", "cs")
# ctypes, cffi, Numba and Cython each have their own spelling of these types.
_SIGNATURE = re.compile(
    r"int \((intptr_t|npy_intp|Py_ssize_t|ssize_t|ptrdiff_t|int64_t|long ?long|long), "
    r"(const double|double const|double) \*, double \*, void \*\)"
)


class Reader:
    """What a Python function returns or raises. The `undefined` exceptions count as nan."""

    def __init__(self, variables: Variables, undefined: tuple[type, ...] | None = None) -> None:
        self._variables, self._undefined = variables, undefined
        self.takes_arrays = variables.takes_arrays

    def read(self, value: Any) -> tuple[Vector, float]:
        return self._variables.function_values(value)

    def read_imaginary(self, value: Any) -> Vector:
        return self._variables.imaginary_parts(value)

    def excuses(self, error: BaseException, trial: Vector | None) -> bool:
        """Whether the solve goes on. If not, an error that may just mark a limit of f's range at
        a trial point gets a note."""
        if self._undefined is None:
            return False
        if isinstance(error, self._undefined):
            return True
        if trial is not None and isinstance(error, ValueError | ArithmeticError):
            with np.printoptions(threshold=20):
                error.add_note(
                    f"This arose at the trial point x = {self._variables.shaped(trial)}. If it "
                    "means that f is undefined there, pass "
                    f"options={{'undefined': {type(error).__name__}}} and the solver steps back."
                )
        return False


def make_function(
    fun: Any,
    jac: Any,
    args: tuple[Any, ...],
    variables: Variables,
    undefined: Any,
    context: Context,
) -> Function:
    if isinstance(fun, LowLevelCallable):
        return _compiled(fun, jac, args, variables.n)
    if not callable(fun):
        raise TypeError(
            f"`fun` must be a callable or a scipy.LowLevelCallable, not {type(fun).__name__}."
        )
    fun, reader = partial(context.run, variables.caller(fun)), Reader(variables, undefined or ())
    return PythonFunction(fun, args, variables.shape, reader, jac is True)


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
    task: Task, function: Any, jac: Any, pattern: Any, args: tuple[Any, ...], exact: bool = False
) -> Source:
    """The source for what `checked_jac` returned. `function` is what `make_function` did.

    Differences that are `exact` give every entry, and are central by default.
    """
    variables, context = task.variables, task.context
    if pattern is not None:
        pattern = sparsity_pattern(variables.matrix(pattern, "`jac_sparsity`"), variables.shape)
    if jac is True:
        return Paired(shared(task, lambda: task.read_jacobian(function.jacobian)))
    if not callable(jac):
        return Sampled(jac or ("3-point" if exact else "2-point"), pattern, exact)
    jac = partial(context.run, variables.caller(jac))
    if len(variables.shape) == 1 and not args and not task.scaled and not task.box.team:
        return Given(jac)  # whose value is read only if it is no plain array
    shape, read = variables.shape, task.read_jacobian
    return Given(shared(task, lambda y: read(jac(task.x_of(y).reshape(shape), *args))))
