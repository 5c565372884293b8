"""The forms that `preconditioner` may take."""

from contextvars import Context
from functools import partial
from importlib import import_module
from typing import Any

import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from .._core.box import first_non_finite
from .._core.types import Vector
from .._inputs.matrices import checked_product, require_square
from .._linalg.krylov.preconditioners import Built, Fixed, Inverse, Preconditioner, PyAmg
from .task import Task
from .units import AS_GIVEN

_NAME = "`preconditioner`"


def make_preconditioner(value: Any, task: Task) -> Preconditioner:
    if isinstance(value, LinearOperator):
        inverse = _checked(value, task.box.n, task.context)
        if task.box.comm:
            inverse = partial(task.box.comm.together, inverse)
        if (units := task.units) is not AS_GIVEN:
            return Fixed(lambda r: inverse(r * units.f_scale) / units.x_scale)
        return Fixed(inverse)
    if callable(value):
        return Built(partial(_build, value, task.context))
    if not isinstance(value, str) or value.lower() != "amg":
        text = isinstance(value, str)
        raise (ValueError if text else TypeError)(
            f"{_NAME} must be None, 'amg', a LinearOperator or a callable, not "
            f"{repr(value) if text else type(value).__name__}. For a matrix P that approximates "
            "the inverse, pass aslinearoperator(P)."
        )
    try:
        return PyAmg(import_module("pyamg"))
    except ImportError as error:
        raise ImportError("preconditioner='amg' needs PyAMG: run `pip install pyamg`.") from error


def _build(build: Any, context: Context, matrix: sp.csr_array) -> Inverse:
    n, made = matrix.shape[0], context.run(build, matrix)
    if not callable(made):
        raise TypeError(
            f"A callable {_NAME} must return a function or a LinearOperator that solves with the "
            f"matrix, such as splu(A).solve, but it returned {type(made).__name__}."
        )
    return _checked(made, n, context)


def _checked(solve: Any, n: int, context: Context) -> Inverse:
    if isinstance(solve, LinearOperator):
        require_square(solve.shape, n, _NAME)
        solve = solve.matvec

    def inverse(r: Vector) -> Vector:
        z = checked_product(solve, _NAME, context, r)
        if (index := first_non_finite(z)) >= 0 > first_non_finite(r):
            raise ValueError(f"{_NAME} must return finite values, but it gave {z[index]}.")
        return z

    return inverse
