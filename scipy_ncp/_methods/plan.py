"""The default method: a plan of stages, each tried when those before it have stalled.

The first stages go on from the best point so far and stay close to it, so that a good start gives
the solution nearby. The next ones begin again at x0. Restarts from other points come last.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._core.run import Run
from .._front.arrays import Vector
from .._front.options import DEFAULTS
from .._jacobians.jacobian import Jacobian
from .._linalg.dense import DenseMatrix
from .._linalg.krylov import OperatorMatrix
from . import fbsn, interior, lemke, linearised, lqp, mbnls, proximal
from .newton import Newton

_TINY, _SMALL, _MEDIUM, _LARGE = 30, 200, 500, 2000  # numbers of variables
_MAX_NIT, _MAX_NFEV = 5000, 200_000  # no restart begins after this much work
_ROUNDING = "That is the level of rounding errors in f."
_FBSN, _MBNLS, _LQP = (DEFAULTS[name, None] for name in ("fbsn", "mbnls", "lqp"))


class Stage(NamedTuple):
    method: str  # what result.method says; all variants of Newton's method count as 'fbsn'
    description: str
    solve: Callable[[Run, Jacobian], object]


QUICK_MBNLS = Stage(
    "mbnls",
    "mbnls, while it gains a digit in 25 evaluations",
    lambda run, _: mbnls.solve(run, _MBNLS, cautious=True, window=25, factor=0.01),
)
ACTIVE_SET = Stage(
    "fbsn",
    "fbsn: active-set steps",
    lambda run, jac: linearised.solve(run, jac, linearised.by_active_set),
)
NEWTON = Stage(
    "fbsn",
    "fbsn",
    lambda run, jac: Newton(run, jac, _FBSN).solve(30 if run.box.n <= _LARGE else 12, 0.5),
)
KRYLOV = Stage(
    "fbsn",
    "fbsn, with a Krylov solver",
    lambda run, jac: Newton(run, jac, _FBSN).solve(2, 0.25),
)
LEMKE = Stage(
    "lemke",
    "lemke",
    lambda run, jac: lemke.solve(run, jac, lemke.usual_pivots(run.box.n)),
)
PIVOTING = Stage(
    "fbsn",
    "fbsn: linear problems solved by pivoting",
    lambda run, jac: linearised.solve(run, jac, linearised.by_pivoting),
)
INTERIOR = Stage("fbsn", "fbsn: along the central path", interior.solve)
PROXIMAL = Stage(
    "fbsn",
    "fbsn: proximal perturbations",
    lambda run, jac: proximal.solve(
        run, Newton(run, jac, _FBSN), steps=400 if run.box.n <= _SMALL else 250
    ),
)
MBNLS = Stage("mbnls", "mbnls", lambda run, _: mbnls.solve(run, _MBNLS, window=500, factor=0.25))
LQP = Stage("lqp", "lqp", lambda run, _: lqp.solve(run, _LQP, window=1000, factor=0.5))


def first_method(n: int) -> str:
    return NEWTON.method if n <= _TINY else QUICK_MBNLS.method


def solve(run: Run, jacobian: Jacobian) -> None:
    run.check_start(run.residual <= run.tol)
    n, x0 = run.box.n, run.x.copy()

    def attempt(stage: Stage, start: Vector | None = None, prefix: str = "") -> None:
        if start is None:
            run.return_to_best()
        elif not (run.jump(start) or run.jump(run.box.inside(start, 1e-3))):
            return
        run.enter(stage.method, prefix + stage.description)
        stage.solve(run, jacobian)

    if n > _TINY:
        attempt(QUICK_MBNLS)
        run.return_to_best()
    if jacobian.given is not None and isinstance(jacobian.current(), OperatorMatrix):
        attempt(KRYLOV)
        run.return_to_best()
        jacobian.prefer_entries()
    if n > _TINY and linearised.suits_active_set(jacobian.current(), run.box):
        attempt(ACTIVE_SET)
    attempt(NEWTON)
    if fbsn.is_wrong(run, jacobian):
        jacobian.use_differences()
        attempt(NEWTON, x0)

    fallbacks = _fallbacks(run, jacobian)
    for stage in fallbacks:
        if _at_rounding_level(run, jacobian, x0):
            return
        attempt(stage, x0)
        attempt(NEWTON, run.x.copy())  # to finish what that stage began

    again = [stage for stage in fallbacks if n <= _SMALL and stage in (PIVOTING, PROXIMAL)]
    for start in _restarts(run, x0, 20 if n <= _SMALL else 5 if n <= _LARGE else 2):
        for stage in NEWTON, *again:
            if _at_rounding_level(run, jacobian, x0) or run.nit > _MAX_NIT or run.nfev > _MAX_NFEV:
                return
            attempt(stage, start, "restart, ")


def _fallbacks(run: Run, jacobian: Jacobian) -> list[Stage]:
    n, matrix = run.box.n, jacobian.current()
    if isinstance(matrix, OperatorMatrix):
        return [MBNLS, LQP, PROXIMAL]
    dense, stages = isinstance(matrix, DenseMatrix), [INTERIOR, PROXIMAL, MBNLS]
    if jacobian.constant and n <= (lemke.MAX_SIZE if dense else _SMALL):
        return [LEMKE, *stages]
    return [PIVOTING, *stages] if n <= (_MEDIUM if dense else _SMALL) else stages


def _restarts(run: Run, x0: Vector, count: int) -> Iterator[Vector]:
    """Two plain guesses, then random points of several magnitudes."""
    rng, n = run.draws.numpy_generator(), run.box.n
    origin = np.clip(np.zeros(n), run.box.lower, run.box.upper)
    inward = np.where(origin >= run.box.upper, -1.0, 1.0)
    reach = np.minimum(1, (run.box.upper - run.box.lower) / 2)
    yield origin + inward * reach
    yield origin
    for k in range(count - 2):
        size = np.maximum(abs(x0 - origin), reach) if k % 2 else reach
        either_way = (run.box.lower < origin) & (origin < run.box.upper) & (k % 4 > 1)
        sign = np.where(either_way, rng.choice([-1, 1], n), inward)
        yield origin + sign * size * 10 ** rng.uniform(-2, 2) * rng.uniform(0, 2, n)


def _at_rounding_level(run: Run, jacobian: Jacobian, x0: Vector) -> bool:
    """Whether to give up because the best point's errors are those that rounding x would cause."""
    run.return_to_best()
    x, f = run.x, run.f
    noise = 16 * np.finfo(float).eps * jacobian.current().row_sizes(abs(x))
    errors = run.box.errors(x, f)
    if not (errors <= np.maximum(noise, run.tol)).all():
        return False
    if _ROUNDING not in run.notes:
        run.notes.append(_ROUNDING)
    # If x has grown much, there may be a smaller solution, with smaller rounding errors.
    return bool(run.box.n > _LARGE or abs(x).max() < 100 * max(1, abs(x0).max()))
