"""The default method: a plan of stages, each tried when those before it have stalled.

The first stages go on from the best point so far and stay close to it, so that a good start gives
the solution nearby. The next ones begin again at x0. Restarts from other points come last.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._arrays import Vector
from .._core.run import Run
from .._linalg.dense import DenseMatrix
from .._linalg.jacobian import Jacobian
from .._linalg.krylov import OperatorMatrix
from .._options import DEFAULTS
from . import fbsn, interior, lemke, linearised, lqp, mbnls, proximal
from .newton import Newton

_TINY, _SMALL, _MEDIUM, _LARGE = 30, 200, 500, 2000  # numbers of variables
_MAX_NIT, _MAX_NFEV = 5000, 200_000  # no restart begins after this much work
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


def first_stage(n: int) -> Stage:
    """Newton's method where its steps cost about as much as a call of f."""
    return NEWTON if n <= _TINY else QUICK_MBNLS


def _plan(run: Run, jacobian: Jacobian, x0: Vector) -> Iterator[tuple[Stage, Vector | None]]:
    """The stages after the first, each with its start; None is the best point so far."""
    n = run.box.n
    if first_stage(n) is QUICK_MBNLS:
        run.return_to_best()
        if linearised.suits_active_set(jacobian.current()):
            yield ACTIVE_SET, None
        yield NEWTON, None
    if fbsn.is_wrong(run, jacobian):
        jacobian.use_differences()
        yield NEWTON, x0

    matrix = jacobian.current()
    dense = isinstance(matrix, DenseMatrix)
    pivoting = [PIVOTING] if n <= (_MEDIUM if dense else _SMALL) else []
    if jacobian.constant and n <= (lemke.MAX_SIZE if dense else _SMALL):
        yield LEMKE, x0
        pivoting = []
    fallbacks = (
        [MBNLS, LQP, PROXIMAL]
        if isinstance(matrix, OperatorMatrix)
        else [INTERIOR, PROXIMAL, MBNLS]
    )
    for stage in pivoting + fallbacks:
        yield stage, x0
        yield NEWTON, run.x.copy()  # to finish what that stage began

    for start in _restarts(run, x0, 20 if n <= _SMALL else 5 if n <= _LARGE else 2):
        for stage in [NEWTON, *pivoting, PROXIMAL] if n <= _SMALL else [NEWTON]:
            if run.nit > _MAX_NIT or run.nfev > _MAX_NFEV:
                return
            yield stage._replace(description=f"restart, {stage.description}"), start


def _restarts(run: Run, x0: Vector, count: int) -> Iterator[Vector]:
    """Two plain guesses, then random points of several magnitudes."""
    rng, n = np.random.default_rng(0 if run.rng is None else run.rng), run.box.n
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


def _at_rounding_level(run: Run, jacobian: Jacobian) -> bool:
    """Whether the best point's errors are no more than the rounding of x would cause."""
    run.return_to_best()
    x, f = run.x, run.f
    noise = 16 * np.finfo(float).eps * jacobian.current().row_sizes(abs(x))
    errors = abs(np.clip(f, x - run.box.upper, x - run.box.lower))
    return bool((errors <= np.maximum(noise, run.tol)).all())


def solve(run: Run, jacobian: Jacobian) -> None:
    x0, first = run.x.copy(), first_stage(run.box.n)
    run.enter(first.method, first.description)
    first.solve(run, jacobian)
    for stage, start in _plan(run, jacobian, x0):
        if stage is not NEWTON and _at_rounding_level(run, jacobian):
            # If x has grown much, there may be a smaller solution, with smaller rounding errors.
            if run.box.n > _LARGE or abs(run.x).max() < 100 * max(1, abs(x0).max()):
                break
        if start is None:
            run.return_to_best()
        elif not (run.jump(start) or run.jump(run.box.inside(start, 1e-3))):
            continue
        run.enter(stage.method, stage.description)
        stage.solve(run, jacobian)
    if _at_rounding_level(run, jacobian):
        run.notes.append("That is the level of rounding errors in f.")
