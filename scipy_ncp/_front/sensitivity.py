"""The front end for the derivative of a solution."""

import warnings
from collections.abc import Callable
from contextvars import copy_context
from functools import partial
from typing import Any

import numpy as np
from scipy import LowLevelCallable
from scipy.optimize import OptimizeWarning
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from .._core.run import Run
from .._core.status import Stop
from .._core.types import Vector
from .._inputs.arrays import real_array
from .._inputs.bounds import BoundsLike
from .._inputs.names import read_start
from .._inputs.variables import Reordered, Variables
from .._jacobians.jacobian import Jacobian
from .._linalg.inverse import Singular
from .._methods.derivative import Derivative
from .functions import checked_jac, make_function, make_source
from .measures import Point
from .options import resolve
from .result import worst_component
from .task import Task


def sensitivity(
    fun: Callable[..., Any] | LowLevelCallable,
    x: Point,
    args: Any = (),
    jac: Callable[..., Any] | bool | str | None = None,
    *,
    bounds: BoundsLike | None = None,
    jac_sparsity: Any = None,
    tol: float | None = None,
) -> LinearOperator:
    """How a solution moves when f changes.

    If f changes by a small df at fixed x, the solution changes by ``S @ df``. So for parameters p,
    ``dx/dp = S @ (∂f/∂p)``, and ``(∂f/∂p).T @ (S.T @ g)`` is the gradient of a loss whose gradient
    in x is g. The Jacobian is factorised once, for any number of columns.

    Parameters
    ----------
    fun, args, jac, bounds, jac_sparsity
        As for `solve_ncp`, except that differences are '3-point' by default.
    x : array_like or mapping
        A solution, such as ``result.x``.
    tol : float, optional
        The bound on its residual, and the distance within which a variable is on its bound; 1e-8
        by default.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        S, over the flattened variables. Those that a bound holds have rows and columns of zeros.

    Raises
    ------
    ValueError
        If x is not a solution.
    numpy.linalg.LinAlgError
        If the solution is not isolated.

    Warns
    -----
    OptimizeWarning
        If a variable is on its bound with f = 0. It counts as held, and the derivative is
        one-sided.

    Examples
    --------
    Raising the first f by 1 lowers the first variable by 1 / 4. The second stays on its bound.

    >>> import numpy as np
    >>> from scipy_ncp import sensitivity
    >>> S = sensitivity(lambda x: x**2 + np.array([-4.0, 1.0]), [2.0, 0.0])
    >>> (S @ np.eye(2)).round(6) + 0
    array([[-0.25,  0.  ],
           [ 0.  ,  0.  ]])
    """
    context, limit = copy_context(), resolve(None, tol, None)["tol"]
    point, variables = read_start(x, "`x`")
    args, jac = args if isinstance(args, tuple) else (args,), checked_jac(jac)
    while True:
        function = make_function(fun, jac, args, variables, None, context)
        task = Task(variables, function, point, variables.box(bounds), context)
        task.source = make_source(task, function, jac, jac_sparsity, args, exact=True)
        try:
            derivative = _differentiate(task, limit)
            break
        except Reordered as found:
            variables = Variables(variables.shape, found.example)
    plain, transposed = (partial(_product, derivative, flag) for flag in (False, True))
    return LinearOperator((point.size,) * 2, plain, transposed, plain, np.float64, transposed)


@np.errstate(all="ignore")
def _differentiate(task: Task, tol: float) -> Derivative:
    box, run = task.box, Run(task.function, task.box, tol)
    try:
        run.start(task.start)
    except Stop:
        raise ValueError("`x` is not a solution: f is not finite there.") from None
    if (moved := abs(task.start - run.x)).max(initial=0) > tol:
        raise ValueError(
            f"`x` is not a solution: {task.variables.variable(int(moved.argmax()))} is outside its "
            "bounds, or f is not finite there."
        )
    if run.residual > tol:
        raise ValueError(
            f"`x` is not a solution. {worst_component(run, task)} After a solve with scales or a "
            "looser tolerance, give a `tol` that suits your own units."
        )
    held = (run.x - box.lower <= tol) | (box.upper - run.x <= tol)
    if (weak := np.flatnonzero(held & (abs(run.f) <= tol) & (box.lower < box.upper))).size:
        text = (
            f"A variable is on its bound with f = 0 in {task.variables.rows(weak.tolist())}. It "
            "counts as held, and the derivative is one-sided there."
        )
        task.context.run(warnings.warn, text, OptimizeWarning, 4)
    try:
        return Derivative(run, Jacobian(run, task.source, task.read_jacobian), ~held)
    except Singular:
        raise np.linalg.LinAlgError(
            "The solution is not isolated: the Jacobian of the free variables is singular, as "
            "far as the linear solver can tell. If prices have no level, fix one by equal bounds."
        ) from None


def _product(derivative: Derivative, transposed: bool, value: Any) -> Vector:
    columns = real_array(value.toarray() if issparse(value) else value, "The factor of S")
    with np.errstate(all="ignore"):
        return derivative.times(columns[:, None] if columns.ndim == 1 else columns, transposed)
