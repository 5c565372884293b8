"""The front end for batches: the pieces, the rows that need the single solver, and the result."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from .._core.meter import Meter
from .._core.run import as_limit
from .._core.status import Found, Status, Stop
from .._front.messages import make_result, worded
from .._front.options import resolve
from .._front.progress import ProgressPrinter
from .._inputs.alerts import warn
from .._methods.parameters import Settings
from .._strategy import plans
from .._strategy.executor import Executor
from .finish import Finish
from .lockstep import Rows
from .outcome import summary, warning
from .stacks import Linear, Nonlinear, Stack

# A guard for the memory:
_PIECE = 2**22  # numbers that the rows of one piece may hold
_FIELDS = "x", "fun", "residual", "status", "nit", "nfev"


def solve_ncp(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    jac: Callable[..., Any] | bool | str | None = None,
    *,
    bounds: Bounds | tuple[Any, Any] | None = None,
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Solve m independent complementarity problems of n variables each.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` gets the k rows that are still at work, in shape (k, n), and returns
        their f in that shape.
    x0 : array_like, shape (m, n)
        The starts.
    args : tuple, optional
        Each array whose first axis has length m is cut to the same k rows, and anything else is
        passed whole. So close over data that all rows share, in case its length happens to be m.
    jac : callable, True, '2-point', '3-point' or 'cs', optional
        ``jac(x, *args)`` gives the Jacobians in shape (k, n, n). Otherwise as for
        `scipy_ncp.solve_ncp`.
    bounds : scipy.optimize.Bounds or (min, max), optional
        Each side is broadcast to (m, n). The default is ``(0, None)``.
    tol, options : optional
        As for `scipy_ncp.solve_ncp` with ``method=None``. `maxiter` and `maxfev` are for each row.

    Returns
    -------
    OptimizeResult
        With `x` and `fun` of shape (m, n); `success`, `status`, `residual`, `nit` and `nfev` of
        shape (m,); and a `message` that counts the outcomes. A row with nan, or with bad bounds
        of its own, fails alone.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy_ncp import batch
    >>> c = np.array([[4.0], [9.0], [-1.0]])
    >>> result = batch.solve_ncp(lambda x, c: x**2 - c, np.ones((3, 1)), args=(c,))
    >>> result.x.round(6).ravel(), result.message
    (array([2., 3., 0.]), '3 of 3 problems converged.')
    """
    settings = resolve(None, tol, options)
    return _solve(Nonlinear(fun, x0, args, jac, bounds, settings.options["undefined"]), settings)


def solve_lcp(
    M: ArrayLike,
    q: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    bounds: Bounds | tuple[Any, Any] | None = None,
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Solve m independent linear complementarity problems, with f = M @ x + q.

    Parameters
    ----------
    M : array_like, shape (m, n, n) or (n, n)
        A matrix for each problem, or one for all.
    q : array_like, shape (m, n)
    x0 : array_like, shape (m, n), optional
        The starts; zeros by default.
    bounds, tol, options : optional
        As for `batch.solve_ncp`.

    Returns
    -------
    OptimizeResult
        As for `batch.solve_ncp`.

    Examples
    --------
    >>> from scipy_ncp import batch
    >>> batch.solve_lcp([[[2.0]], [[-1.0]]], [[-4.0], [-1.0]]).status
    array([0, 4])
    """
    return _solve(Linear(M, q, x0, bounds), resolve(None, tol, options))


@np.errstate(all="ignore")
def _solve(stack: Stack, settings: Settings) -> OptimizeResult:
    options = settings.options
    (m, n), meter = stack.x0.shape, Meter(options["maxtime"])
    result = OptimizeResult(x=np.empty((m, n)), fun=np.empty((m, n)), residual=np.zeros(m))
    result.update({name: np.zeros(m, np.int64) for name in _FIELDS[3:]})
    limits = [as_limit(options[name]) for name in ("maxiter", "maxfev")]
    first_sizes, faint = np.zeros(m), np.zeros(m, bool)
    printer, done = ProgressPrinter(options["disp"]), 0

    def show(rows: Rows | None = None, size: int = 0) -> None:
        if printer.is_due():
            printer.print(f"{done + (size - rows.at_work if rows else 0):,} of {m:,} rows done")
        if rows:
            meter.charge(0)

    size = max(1, _PIECE // (n * n + 12 * n + 24))
    for start in range(0, m if n else 0, size):
        piece = slice(start, start + size)
        part = OptimizeResult({name: result[name][piece] for name in _FIELDS})
        sides = stack.lower[piece], stack.upper[piece]
        rows = Rows(
            meter, stack.starts(piece), *sides, part, options["tol"], limits[0], limits[1],
            stack.jacobian_calls,
        )  # fmt: skip
        with suppress(Stop):
            stack.advance(rows, piece, partial(show, rows, len(part.x)))
        rows.report(first_sizes[piece], faint[piece])
        done += int(np.count_nonzero(part.status != Status.STALLED))
        show()
    seed = options["rng"]
    if isinstance(seed, np.random.Generator):  # so that no row's draws depend on the others
        seed = int(seed.integers(2**62))
    remarks: dict[int, list[str]] = {}
    for k in np.flatnonzero(result.status == Status.STALLED).tolist():
        remarks[k] = _solve_alone(stack, result, k, limits, meter, settings.replaced(rng=seed))
        done += 1
        show()
    if stack.empty is not None:
        result.x[stack.empty] = stack.x0[stack.empty]
    result.update(success=result.status == Status.CONVERGED)
    result.message = summary(stack, result.status, remarks)
    if n:
        finish = Finish(stack, result, options["tol"], limits[1], size)
        finish.put_on_bounds()
        finish.find_limits()
        if settings.has_default_tol:
            finish.find_doubts(first_sizes, faint)
        for kind, numbers in finish.found.items():
            result.message += " " + (text := warning(kind, numbers))
            warn(text)
    printer.print(result.message)
    return result


def _solve_alone(
    stack: Stack, result: OptimizeResult, k: int, limits: list[int], meter: Meter, given: Settings
) -> list[str]:
    """Give a row that has stalled to the single solver, with what is left of its limits. Returns
    what it has found wrong with the Jacobian."""
    maxiter, maxfev = limits[0] - int(result.nit[k]), limits[1] - int(result.nfev[k])
    if meter.time_left <= 0 or maxfev < 1:
        result.status[k] = Status.MAXFEV if maxfev < 1 else Status.MAXTIME
        return []
    left = {"maxiter": maxiter, "maxfev": maxfev, "maxtime": max(meter.time_left, 0)}
    task = stack.task(k)
    executor = Executor(given.replaced(**left, tol=given.options["tol"]))  # the batch tests that
    outcome = executor.execute(plans.usual(executor.outcome, task, task.start))
    alone = make_result(outcome, warns=False)
    result.status[k] = alone.status
    result.nit[k] += alone.nit
    result.nfev[k] += alone.nfev
    if alone.residual < result.residual[k]:
        result.x[k], result.fun[k], result.residual[k] = alone.x, alone.fun, alone.residual
    wrong = outcome.findings().get(Found.WRONG_JACOBIAN)
    return [worded(wrong[0], task.variables)] if wrong else []
