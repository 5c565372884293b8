"""The front end for the derivative of a solution."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import LowLevelCallable
from scipy.sparse.linalg import LinearOperator

from .._core.run import Run
from .._core.status import Stop
from .._core.types import Mask
from .._inputs.alerts import warn
from .._inputs.bounds import BoundsLike
from .._jacobians.adaptive import AdaptiveDifferences
from .._jacobians.jacobian import Jacobian
from .._linalg.inverse import Singular
from .._methods.derivative import Derivative
from .._methods.least_norm import LeastNorm
from .._methods.parameters import SENSITIVITY
from .functions import checked_jac
from .measures import Point
from .messages import excuses, located, worded, worst_component
from .nonlinear import Nonlinear, as_tuple
from .operator import Sensitivity
from .options import resolve
from .task import Task

_LEAST_NORM = " With options={'least_norm': True}, `sensitivity` gives the smallest change."
_NEEDS_ENTRIES = " `least_norm` needs the entries of the Jacobian, and an accurate x."


def sensitivity(
    fun: Callable[..., Any] | LowLevelCallable,
    x: Point,
    args: Any = (),
    jac: Callable[..., Any] | bool | str | None = None,
    *,
    bounds: BoundsLike | None = None,
    jac_sparsity: Any = None,
    tol: float | None = None,
    x_scale: Point | None = None,
    f_scale: Point | None = None,
    options: Mapping[str, Any] | None = None,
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
    x_scale, f_scale : optional
        As for `solve_ncp`: `tol` is in their units, and S in yours.
    options : dict, optional
        `undefined`, as for `solve_ncp`; and `least_norm`. With that true, a solution that is not
        isolated gets the smallest change that keeps it one, in the units of `x_scale`.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        S, over the flattened variables. Those that a bound holds have rows and columns of zeros.
        With names, ``S @ mapping`` and ``S.T @ mapping`` take and give mappings, in which a name
        that is left out is zero. A factor with labels is matched by label.

    Raises
    ------
    ValueError
        If x is not a solution.
    numpy.linalg.LinAlgError
        If the solution is not isolated. With `least_norm`, ``S @ df`` raises it instead, if no
        change makes up for that df.

    Warns
    -----
    OptimizeWarning
        If a variable is on its bound with f = 0. It counts as held, and the derivative is
        one-sided. Also if the Jacobian, which is checked against f, is wrong or in doubt;
        and with `least_norm`, if the change of some variables is not unique.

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
    settings = resolve(None, tol, options, only=SENSITIVITY).options
    args = as_tuple(args)
    problem = Nonlinear(
        fun, x, args, checked_jac(jac), bounds, jac_sparsity, x_scale, f_scale,
        settings["undefined"], name="`x`",
    )  # fmt: skip
    task = problem.task(args, differences=AdaptiveDifferences)
    return differentiate(task, settings["tol"], settings.get("least_norm", False))


@np.errstate(all="ignore")
def differentiate(task: Task, tol: float, least_norm: bool = False) -> Sensitivity:
    """At the start of a checked problem."""
    box, run = task.box, Run(task.function, task.box, tol)
    _require_solution(run, task)
    held = (run.x - box.lower <= tol) | (box.upper - run.x <= tol)
    if (weak := np.flatnonzero(held & (abs(run.f) <= tol) & (box.lower < box.upper))).size:
        warn(
            f"A variable is on its bound with f = 0 in {task.variables.rows(weak.tolist())}. It "
            "counts as held, and the derivative is one-sided there. If it is just small, give "
            "`x_scale`."
        )
    try:
        derivative = _derivative(run, task, ~held, least_norm)
    except Singular:
        text = (
            "The solution is not isolated: the Jacobian of the free variables is singular, as "
            "far as the linear solver can tell. If prices have no level, fix one by equal bounds."
        ) + (_NEEDS_ENTRIES if least_norm else _LEAST_NORM)
        doubts = [worded(finding, task.variables) for finding in run.findings]
        raise np.linalg.LinAlgError(" ".join([text, *doubts])) from None
    for finding in run.findings:
        warn(worded(finding, task.variables))
    return Sensitivity(derivative, task.variables, task.units)


def _derivative(run: Run, task: Task, free: Mask, least_norm: bool) -> Derivative | LeastNorm:
    jacobian, x = Jacobian(run, task.source, task.read_jacobian), run.x.copy()
    epsilon = run.function.epsilon
    try:
        return Derivative(run, jacobian, free)
    except Singular:
        if not least_norm:
            raise
    # The test for regularity has changed these. Its doubts rest on an inverse that there is not.
    run.function.epsilon, run.findings[:] = epsilon, []
    run.jump(x)
    derivative = LeastNorm(run, jacobian, free)
    warn(
        "The solution is not isolated, and S gives the smallest change. Others are as good in "
        f"{task.variables.rows(np.flatnonzero(derivative.loose).tolist())}."
    )
    return derivative


def _require_solution(run: Run, task: Task) -> None:
    try:
        run.start(task.start)
    except Stop:
        text = " ".join(["`x` is not a solution: f is not finite there.", *excuses(task)])
        raise ValueError(text) from None
    if (moved := abs(task.start - run.x)).max(initial=0) > run.tol:
        raise ValueError(
            f"`x` is not a solution: {task.variables.variable(int(moved.argmax()))} is outside its "
            "bounds, or f is not finite there."
        )
    if run.residual > run.tol:
        worst = located(run.residual, run.tol, worst_component(run, task))
        raise ValueError(
            f"`x` is not a solution. {worst} Give the `tol`, `x_scale` and `f_scale` of the solve."
        )
