"""The front end for batches: the pieces, the rows that need the single solver, and the result."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from .._core.meter import Meter
from .._core.run import as_limit
from .._core.status import Status, Stop
from .._front.options import resolve
from .._front.progress import Ticker
from .._front.tolerance import DIGITS, MOVE
from .._methods.parameters import Options
from .lockstep import Rows
from .stacks import Linear, Nonlinear, Stack

_PIECE = 2**22  # numbers that the rows of one piece may hold
_FIELDS = "x", "fun", "residual", "status", "nit", "nfev"
_ENDINGS = {
    Status.MAXITER: "reached `maxiter`",
    Status.MAXFEV: "reached `maxfev`",
    Status.MAXTIME: "ran into `maxtime`",
    Status.STALLED: "stalled",
    Status.NOT_FINITE: "had no finite x0 and f to start from",
}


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
        shape (m,); and a `message` that counts the outcomes. A row with nan fails alone.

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
    return _solve(Nonlinear(fun, x0, args, jac, bounds, settings["undefined"]), settings)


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
def _solve(stack: Stack, options: Options) -> OptimizeResult:
    (m, n), meter = stack.x0.shape, Meter(options["maxtime"])
    result = OptimizeResult(x=np.empty((m, n)), fun=np.empty((m, n)), residual=np.zeros(m))
    result.update({name: np.zeros(m, np.int64) for name in _FIELDS[3:]})
    limits = [as_limit(options[name]) for name in ("maxiter", "maxfev")]
    ticker, done = Ticker(options["disp"]), 0

    def show(rows: Rows | None = None, size: int = 0) -> None:
        if ticker.is_due():
            ticker.print(f"{done + (size - rows.at_work if rows else 0):,} of {m:,} rows done")
        if rows:
            meter.charge(0)

    size = max(1, _PIECE // (n * n + 12 * n + 24))
    for start in range(0, m if n else 0, size):
        piece = slice(start, start + size)
        part = OptimizeResult({name: result[name][piece] for name in _FIELDS})
        sides = stack.lower[piece], stack.upper[piece]
        rows = Rows(
            meter, stack.x0[piece], *sides, part, options["tol"], limits[0], limits[1],
            stack.jacobian_calls,
        )  # fmt: skip
        with suppress(Stop):
            stack.advance(rows, piece, partial(show, rows, len(part.x)))
        rows.report()
        done += int(np.count_nonzero(part.status != Status.STALLED))
        show()
    seed = options["rng"]
    if isinstance(seed, np.random.Generator):  # so that no row's draws depend on the others
        seed = int(seed.integers(2**62))
    for k in np.flatnonzero(result.status == Status.STALLED).tolist():
        _solve_alone(stack, result, k, limits, meter, {"tol": options["tol"], "rng": seed})
        done += 1
        show()
    result.update(success=result.status == Status.CONVERGED, message=_message(result.status))
    if options["default tol"] and (doubt := _doubt(stack, result, limits[1])):
        result.message += " " + doubt
        stack.context.run(warnings.warn, doubt, OptimizeWarning, 4)
    ticker.print(result.message)
    return result


def _solve_alone(
    stack: Stack, result: OptimizeResult, k: int, limits: list[int], meter: Meter, more: Options
) -> None:
    """Give a row that has stalled to the single solver, with what is left of its limits."""
    maxiter, maxfev = limits[0] - result.nit[k], limits[1] - result.nfev[k]
    if meter.time_left <= 0 or maxfev < 1:
        result.status[k] = Status.MAXFEV if maxfev < 1 else Status.MAXTIME
        return
    left = {"maxiter": maxiter, "maxfev": maxfev, "maxtime": max(meter.time_left, 0)}
    alone = stack.solve_alone(k, {**left, **more})
    result.status[k] = alone.status
    result.nit[k] += alone.nit
    result.nfev[k] += alone.nfev
    if alone.residual < result.residual[k]:
        result.x[k], result.fun[k], result.residual[k] = alone.x, alone.fun, alone.residual


def _doubt(stack: Stack, result: OptimizeResult, maxfev: int) -> str | None:
    """Whether the default `tol` has passed starts whose f, and its terms, are just tiny."""
    rows = np.flatnonzero(result.success & (result.nit == 0))
    rows = rows[(result.residual[rows] > 0) & (result.nfev[rows] < maxfev)]
    if not rows.size:
        return None
    x, f = result.x[rows], result.fun[rows]
    move = MOVE * np.maximum(abs(x), 1) * np.linspace(0.5, 1, x.shape[1])
    moved = np.where(x + move <= stack.upper[rows], x + move, x - move)
    change = stack.values(rows, moved.clip(stack.lower[rows], stack.upper[rows])) - f
    result.nfev[rows] += 1
    tiny = rows[result.residual[rows] > DIGITS * (abs(change) / MOVE + abs(f)).max(axis=1)]
    text = "f is not much larger than the default `tol` in {:,} rows, first in row {}: lower `tol`."
    return text.format(tiny.size, tiny[0]) if tiny.size else None


def _message(status: Any) -> str:
    parts = [f"{np.count_nonzero(status == 0):,} of {status.size:,} problems converged."]
    for code, ending in _ENDINGS.items():
        if (rows := np.flatnonzero(status == code)).size:
            parts.append(f"{rows.size:,} {ending} (status {code:d}), first in row {rows[0]}.")
    if Status.STALLED in status:
        parts.append("For the cause of a stall, give that row to scipy_ncp.solve_ncp or solve_lcp.")
    return " ".join(parts)
