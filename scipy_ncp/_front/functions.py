"""The user's `fun` and `jac`, turned into what the core evaluates."""

import re
from collections.abc import Callable
from contextvars import Context
from functools import partial
from typing import Any

import numpy as np
from scipy import LowLevelCallable
from scipy.sparse.linalg import LinearOperator

from .._core.errors import add_note, describe
from .._core.functions import CompiledFunction, Function, PythonFunction
from .._core.types import Vector
from .._inputs.variables import Variables

_SCHEMES = ("2-point", "3-point", "cs")
# ctypes, cffi, Numba and Cython each have their own spelling of these types.
_SIGNATURE = re.compile(
    r"int \((intptr_t|npy_intp|Py_ssize_t|ssize_t|ptrdiff_t|int64_t|long ?long|long), "
    r"(const double|double const|double) \*, double \*, void \*\)"
)


class Reader:
    """What a Python function returns or raises. The `undefined` exceptions count as nan, and
    `excused` describes the first of them."""

    excused: str | None = None
    resumes = False  # whether the start is a solver object's last solution

    def __init__(
        self, variables: Variables, undefined: tuple[type, ...] | None = None, notes: bool = True
    ) -> None:
        self.variables, self._undefined, self._notes = variables, undefined or (), notes
        self.takes_arrays = variables.takes_arrays

    def read(self, value: Any) -> tuple[Vector, float]:
        return self.variables.function_values(value)

    def read_imaginary(self, value: Any) -> Vector:
        return self.variables.imaginary_parts(value)

    def excuses(self, error: BaseException, trial: Vector | None) -> bool:
        """Whether the solve goes on. If not, an error that may just mark a limit of f's range at
        a point of the solver's choice gets a note."""
        if isinstance(error, self._undefined):
            self.excused = self.excused or describe(error)
            return True
        if self._notes and isinstance(error, ValueError | ArithmeticError):
            if trial is not None:
                with np.printoptions(threshold=20):
                    place, remedy = f"the trial point x = {self.variables.shaped(trial)}", ""
            elif self.resumes:
                place, remedy = "the last solution, where this solve started", "give `x0`, or "
            else:
                return False
            add_note(
                error,
                f"This arose at {place}. If it means that f is undefined there, {remedy}pass "
                f"options={{'undefined': {type(error).__name__}}} and the solver steps back.",
            )
        return False


def make_function(
    fun: Any, jac: Any, args: tuple[Any, ...], reader: Reader, context: Context
) -> Function:
    """`jac` is what `checked_jac` returned."""
    variables = reader.variables
    if isinstance(fun, LowLevelCallable):
        return _compiled(fun, jac, args, variables.n)
    if not callable(fun):
        raise TypeError(
            f"`fun` must be a callable or a scipy.LowLevelCallable, not {type(fun).__name__}."
        )
    call = partial(context.run, variables.caller(fun))
    return PythonFunction(call, args, variables.shape, reader, jac is True)


def show_labels(call: Callable[[], Any], paired: bool, reader: Reader) -> None:
    """Let the variables forget the order that they have guessed, and learn it from a call of f."""
    reader.variables.forget()
    try:
        value = call()
    except BaseException as error:
        if not reader.excuses(error, None):
            raise
        return
    if not paired or isinstance(value, tuple | list) and len(value) == 2:
        reader.read(value[0] if paired else value)
    reader.variables.settle()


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
    if jac is None or callable(jac) and not isinstance(jac, LinearOperator):
        return jac
    if isinstance(jac, bool | np.bool_):
        return True if jac else None
    if isinstance(jac, str) and jac in _SCHEMES:
        return jac
    kind, came = (
        (ValueError, repr(jac)) if isinstance(jac, str) else (TypeError, type(jac).__name__)
    )
    raise kind(
        f"`jac` must be a callable, True, '2-point', '3-point' or 'cs', not {came}. "
        "For a constant matrix J, pass `lambda x: J` or use solve_lcp."
    )
