"""The default method: a plan of stages, each tried when those before it have stalled.

The first stages go on from the best point so far and stay close to it, so that a good start gives
the solution nearby. Restarts from other points come last.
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

_FBSN, _MBNLS, _LQP = (DEFAULTS[name, None] for name in ("fbsn", "mbnls", "lqp"))
_RESTART_ITERATIONS, _RESTART_EVALUATIONS = 5000, 100_000  # no restart begins after this much work


class Stage(NamedTuple):
    method: str  # what result.method says; all variants of Newton's method count as 'fbsn'
    description: str
    solve: Callable[[Run, Jacobian], object]


def _newton(run: Run, jacobian: Jacobian) -> None:
    Newton(run, jacobian, _FBSN).solve(30 if run.box.n <= 2000 else 12, 0.5)


def _proximal(run: Run, jacobian: Jacobian) -> None:
    proximal.solve(run, Newton(run, jacobian, _FBSN), 400 if run.box.n <= 200 else 250)


QUICK_MBNLS = Stage(
    "mbnls", "mbnls, while it gains a digit in 25 evaluations",
    lambda run, _: mbnls.solve(run, _MBNLS, cautious=True, window=25, factor=0.01),
)  # fmt: skip
ACTIVE_SET = Stage(
    "fbsn", "fbsn: active-set steps",
    lambda run, jacobian: linearised.solve(run, jacobian, linearised.by_active_set),
)  # fmt: skip
NEWTON = Stage("fbsn", "fbsn", _newton)
LEMKE = Stage(
    "lemke", "lemke",
    lambda run, jacobian: lemke.solve(run, jacobian, lemke.usual_pivots(run.box.n)),
)  # fmt: skip
PIVOTING = Stage(
    "fbsn", "fbsn: linear problems solved by pivoting",
    lambda run, jacobian: linearised.solve(run, jacobian, linearised.by_pivoting),
)  # fmt: skip
INTERIOR = Stage("fbsn", "fbsn: along the central path", interior.solve)
PROXIMAL = Stage("fbsn", "fbsn: proximal perturbations", _proximal)
MBNLS = Stage("mbnls", "mbnls", lambda run, _: mbnls.solve(run, _MBNLS, window=500, factor=0.25))
LQP = Stage("lqp", "lqp", lambda run, _: lqp.solve(run, _LQP, window=1000, factor=0.5))


def first_stage(n: int) -> Stage:
    """Newton's method where its steps cost about as much as a call of f."""
    return NEWTON if n <= 30 else QUICK_MBNLS


def _plan(run: Run, jacobian: Jacobian, x0: Vector) -> Iterator[tuple[Stage, Vector | None]]:
    """The stages after the first, each with its start; None is the best point so far."""
    n = run.box.n
    if first_stage(run.box.n) is QUICK_MBNLS:
        run.return_to_best()
        if linearised.suits_active_set(jacobian.current()):
            yield ACTIVE_SET, None
        yield NEWTON, None
    if fbsn.is_wrong(run, jacobian):
        jacobian.use_differences()
        yield NEWTON, x0

    matrix = jacobian.current()
    dense = isinstance(matrix, DenseMatrix)
    pivoting = [PIVOTING] if n <= (500 if dense else 200) else []
    if jacobian.constant and (pivoting or (dense and n <= lemke.MAX_SIZE)):
        yield LEMKE, x0
        pivoting = []
    matrix_free = isinstance(matrix, OperatorMatrix)
    for stage in [MBNLS, LQP, PROXIMAL] if matrix_free else [*pivoting, INTERIOR, PROXIMAL]:
        yield stage, x0
        yield NEWTON, run.x.copy()
    if not matrix_free:
        yield from ((MBNLS, x0), (NEWTON, run.x.copy()))

    for start in _restarts(run, x0, 20 if n <= 200 else 5 if n <= 2000 else 2):
        for stage in [NEWTON, *pivoting, PROXIMAL][: 3 if n <= 200 else 1]:
            if run.nit > _RESTART_ITERATIONS or run.nfev > _RESTART_EVALUATIONS:
                return
            yield stage._replace(description=f"restart, {stage.description}"), start


def _restarts(run: Run, x0: Vector, count: int) -> Iterator[Vector]:
    """Plain guesses, then random points of several magnitudes."""
    rng = np.random.default_rng(0 if run.rng is None else run.rng)
    origin = np.clip(np.zeros(x0.size), run.box.lower, run.box.upper)
    side = np.where(origin >= run.box.upper, -1.0, 1.0)
    reach = np.minimum(1, (run.box.upper - run.box.lower) / 2)
    yield origin + side * reach
    yield origin
    for k in range(count - 2):
        size = np.maximum(abs(x0 - origin), reach) if k % 2 else reach
        direction = np.where(
            (origin > run.box.lower) & (k % 4 > 1), rng.choice([-1, 1], x0.size), side
        )
        yield origin + direction * size * 10 ** rng.uniform(-2, 2) * rng.uniform(0, 2, x0.size)


def _at_rounding_level(run: Run, jacobian: Jacobian, x0: Vector) -> bool:
    """Whether the best point's errors are no more than the rounding of x would cause."""
    run.return_to_best()
    x, f = run.x, run.f
    if jacobian.matrix is None or abs(x).max() > 1e10 * max(1, abs(x0).max()):
        return False
    noise = 16 * np.finfo(float).eps * jacobian.current().row_sizes(abs(x))
    errors = abs(np.clip(f, x - run.box.upper, x - run.box.lower))
    return bool((errors <= np.maximum(noise, run.tol)).all())


def solve(run: Run, jacobian: Jacobian) -> None:
    x0, first = run.x.copy(), first_stage(run.box.n)
    run.enter(first.method, first.description)
    first.solve(run, jacobian)
    for stage, start in _plan(run, jacobian, x0):
        if stage is not NEWTON and _at_rounding_level(run, jacobian, x0):
            run.notes.append("That is the level of rounding errors in f.")
            return
        if start is None:
            run.return_to_best()
        elif not (run.jump(start) or run.jump(run.box.inside(start, 1e-3))):
            continue
        run.enter(stage.method, stage.description)
        stage.solve(run, jacobian)
