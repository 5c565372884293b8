"""The Levenberg-Marquardt method on the Fischer-Burmeister equation Phi(x) = 0.

Each step d minimises |H @ d + Phi|^2 + mu |Phi|^2 |d|^2. That needs no regular H, and no sensible
pairing of equations with variables. With this damping it converges quadratically even to solutions
that are not isolated (Yamashita and Fukushima, 2001), as where equations are redundant.

x is measured beside max(1, |x|), and each f beside its largest term. But a row with small terms is
not magnified beyond the median, as it may be one that vanishes at the solution.

Bounds that only mark the `domain` excuse no f. The steps stay strictly inside them, by the affine
scaling of Coleman and Li (1996).
"""

from collections import deque

import numpy as np

from .._core.box import Box
from .._core.run import Run
from .._core.stall import StallTest
from .._core.status import Exit
from .._core.types import Vector
from .._jacobians.jacobian import Jacobian
from .._linalg.damped import DampedSystems
from .._linalg.matrix import Matrix

# Tuned on the singular systems, the flowsheets and the steep polynomials of benchmarks/traces.py.
_FIRST_MU, _FACTOR = 1.0, 10  # mu falls by that factor after progress, and rises after a rejection
_MEMORY, _RISE = 5, 3  # a step must beat the worst of so many points, and may rise by so much
_WINDOW = 30  # steps within which |Phi| must halve
_DEPTH, _TO_BOUNDARY = 0.01, 0.9  # in the domain: of the start, and the share that a step may go
# Guards.
_TRIALS, _DECREASE = 12, 0.9999
_LEAST_MU, _LEAST_RETRY, _LEAST_DAMPING = 1e-14, 1e-8, 1e-16
_DRIFT_DAMPING, _REFINEMENTS = 1e-12, 3
_COSTLY, _CHEAP = 100, 1e9  # a system may take so many of Newton's, or so much work
# Estimates.
_OVERHEAD, _VECTORS = 1e5, 40  # the work of NumPy's calls for one step, and for each variable


def solve(
    run: Run, jacobian: Jacobian, domain: Box | None = None, towards: Vector | None = None
) -> Exit:
    """Iterate from the current point, for as long as that pays. The Jacobian must have entries.

    With `towards`, that point is nearly a solution, but may have drifted far along a whole line of
    them. The first move is then to the one that is nearest to `towards`.
    """
    run.check_start(run.residual <= run.tol)
    box, domain, systems = run.box, domain or run.box, DampedSystems()
    low, high = domain.lower > box.lower, domain.upper < box.upper  # where it is the narrower
    run.jump(np.where(low | high, domain.inside(run.x, _DEPTH), run.x))
    if systems.cost(jacobian.current()) > max(_COSTLY * jacobian.step_work(), _CHEAP):
        return Exit.OUT_OF_BUDGET
    if towards is not None and not _undo_drift(run, jacobian.current(), systems, towards):
        return Exit.DONE
    stall, mu, level = StallTest(run, _WINDOW, 0.5), _FIRST_MU, 1.0
    recent = deque([1.0], _MEMORY)  # values of |Phi|, carried over each change of the scales
    while run.best_residual > run.tol and not stall.has_stalled(level):
        run.charge(_OVERHEAD + _VECTORS * box.n)
        x, matrix = run.x.copy(), jacobian.current()
        units = np.where(domain.lower < domain.upper, domain.extent(x), 1)
        per_x, per_f = 1 / units, _per_f(box, matrix, units)
        phi, da, db = box.fischer(x, run.f, per_x, per_f)
        if not 0 < (error := box.norm(phi)) < np.inf:
            return Exit.DIVERGED if error else Exit.SLOW
        gradient = matrix.multiply_transposed(db * phi)
        assert gradient is not None
        downward = da * phi + gradient > 0
        room = np.where(downward, x - domain.lower, domain.upper - x) / units
        is_side = np.where(downward, low, high)
        scales = units * np.where(is_side, np.minimum(room, 1) ** 0.5, room > 0)
        share = max(_TO_BOUNDARY, 1 - error)
        lowest = np.where(low, x - share * (x - domain.lower), -np.inf)
        highest = np.where(high, x + share * (domain.upper - x), np.inf)
        for _ in range(_TRIALS):
            damping = max(mu * min(error, 1) ** 2, _LEAST_DAMPING)
            if (step := systems.solve(matrix, da, db, -phi, scales, damping)) is not None:
                y = box.clip((x + step).clip(lowest, highest))
                ratio = _error(run, y, per_x, per_f) / error
                if ratio < _RISE and ratio * level < _DECREASE * max(recent):
                    break
            mu = max(_FACTOR * mu, _LEAST_RETRY)
        else:
            break
        run.take()
        recent.append(level := level * ratio)
        mu = max(mu / _FACTOR, _LEAST_MU) if ratio < 1 else mu
    return Exit.SLOW


def _per_f(box: Box, matrix: Matrix, units: Vector) -> Vector:
    terms = matrix.row_sizes(units)
    return 1 / np.maximum(terms, box.typical(terms) or terms.max() or 1)


def _undo_drift(run: Run, matrix: Matrix, systems: DampedSystems, x0: Vector) -> bool:
    """Keep the active bounds, and go to the solution of the linearised equations that is nearest to
    x0. Returns whether that is much nearer."""
    box, x, f = run.box, run.x.copy(), run.f.copy()
    units, bounds = np.maximum(1, abs(x0)), np.where(f > 0, box.lower, box.upper)
    per_f = _per_f(box, matrix, units)
    active = abs(x - bounds) / units <= per_f * abs(f)
    y, db = np.where(active, bounds, x0), per_f * ~active
    for _ in range(_REFINEMENTS):
        left = -db * (f + matrix.multiply(y - x))
        step = systems.solve(matrix, 0 * x, db, left, units * ~active, _DRIFT_DAMPING)
        if step is None:
            return False
        y += step
    return box.largest((y - x0) / units) < box.largest((x - x0) / units) / 2 and run.jump(y)


def _error(run: Run, x: Vector, per_x: Vector, per_f: Vector) -> float:
    f = run.probe(x)
    return np.inf if f is None else run.box.norm(run.box.fischer(x, f, per_x, per_f)[0])
