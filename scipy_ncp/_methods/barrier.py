"""A barrier method with inertia correction, for non-convex KKT conditions of one player or several.

The equations are those of interior.pyx. The safeguards are mostly Wächter and Biegler's (2006):

- The Hessian is regularised until no feasible direction bends down, so that saddles repel.
- The barrier mu falls only once its own problem is nearly solved. Until then it keeps the
  constraints at a distance, while the iterates find their way round them. If they jam, it rises.
- The path starts at the given point, which in such a problem says which solution is wanted.
- The primal variables take one step length, and the dual ones another. Where x is itself the
  multiplier of a constraint, the slack of its bound is dual, and that bound's multiplier primal.

There is no line search, since a game has no merit that must fall.
"""

import numpy as np

from .._core.run import Run
from .._core.stall import DIVERGENCE, StallTest
from .._core.status import Exit
from .._core.types import Mask, Vector
from .._jacobians.jacobian import Jacobian
from .._linalg.equilibration import Scales
from .._linalg.matrix import Matrix
from .active_set import LATE_TRIES, crossover
from .curvature import Curvature
from .slacks import FARTHEST

# From Wächter and Biegler (2006): _BOUND_PUSH, _FIRST_MU, _SOLVED, _FIRST_DELTA and _DELTA_FALL.
# The least and the most of each quantity, _NOISE, _REGULAR and _TRIALS are guards, and the last
# line is an estimate. The rest are tuned on the NLPs and the games of benchmarks/nonconvex.py.
# All in the scales.
_SLOPE = 10  # the steepest slope of a cost at the start
_BOUND_PUSH = 0.01  # the least slack at the start; a multiplier starts at 1
_NUDGE = 1e-3  # of the start, in no pattern
_FIRST_MU, _MOST_MU, _LEAST_MU = 0.1, 1, 1e-20
_JAMMED, _RISE = 0.03, 1.5  # a step length, after which a mu that has not yet fallen is multiplied
_SOLVED, _NOISE = 10, 1e-9  # an error of a barrier problem that will do: beside mu, or at all
_FIRST_DELTA, _LEAST_DELTA, _MOST_DELTA = 1e-4, 1e-10, 1e12  # the regularisation
_DELTA_RISE, _DELTA_FALL = 4, 3
_REGULAR = 1e-13  # on the whole diagonal
_ACCURACY = 1e-11  # of a step: with less, the LU's own shift slows large multipliers down
_OVERSHOOT, _TRIALS = 1e3, 30  # a step that raises the dual residual by more is halved, so often
_SURGE = 2  # the most that a signed multiplier gains in a step, beside its value or 1
_CROSSOVER = 1e-3  # the mu from which each fall is followed by a crossover...
_SETTLED = 1e-5  # ...even with a delta, which the equilibrium of a game may go on needing
_WINDOW = 100  # steps within which the error must halve
_OVERHEAD, _VECTORS = 1e5, 50  # the work of NumPy's calls for one step, and for each variable


def solve(run: Run, jacobian: Jacobian, curvature: Curvature) -> Exit:
    """Follow the path from the current point, for as long as that makes progress."""
    run.check_start(run.residual <= run.tol)
    path, stall = _Path(run, jacobian, curvature), StallTest(run, _WINDOW, 0.5)
    horizon, late, next_crossover = DIVERGENCE * max(1, path.size()), 0, _CROSSOVER
    if not path.start():
        return Exit.DIVERGED
    while late < LATE_TRIES:
        if not path.size() < horizon:
            return Exit.DIVERGED
        path.lower_barrier()
        if stall.has_stalled(max(path.dual_residual, path.mu)):
            break
        matrix = jacobian.current()
        run.charge(_OVERHEAD + _VECTORS * run.box.n)
        if (delta := path.factor(matrix)) is None:
            return Exit.SINGULAR
        if not path.advance(matrix):
            break
        late += run.best_residual <= run.tol
        ripe = path.mu < min(next_crossover, _SETTLED if delta else _CROSSOVER)
        if late or (ripe and path.index.size):
            next_crossover = path.mu / 10
            path.cross_over(matrix, late)
    return Exit.SLOW


class _Path:
    """Each bound has the `index` of its variable, a `sign`, +1 if it is a lower one, a slack and a
    multiplier. `dual` marks those of multipliers."""

    def __init__(self, run: Run, jacobian: Jacobian, curvature: Curvature) -> None:
        self.run, self.jacobian, self.curvature = run, jacobian, curvature
        lower, upper = (np.broadcast_to(side, run.box.n) for side in (run.box.lower, run.box.upper))
        self.fixed, self.mu, self.delta = lower == upper, _FIRST_MU, 0.0
        self.scales = _scales(run, jacobian, curvature, self.fixed)
        self.units, self.weights = self.scales.columns, self.scales.rows * ~self.fixed
        near = ~self.fixed * FARTHEST * self.units
        low, high = np.flatnonzero(run.x - lower < near), np.flatnonzero(upper - run.x < near)
        self.index, self.bounds = np.append(low, high), np.append(lower[low], upper[high])
        self.sign = np.repeat([1.0, -1.0], [low.size, high.size])

    def size(self) -> float:
        return self.run.box.largest(self.run.x / self.units)

    def start(self) -> bool:
        """Move the run off its bounds. False if f is not finite there."""
        run, box, index = self.run, self.run.box, self.index
        push = np.where(self.curvature.primal, _BOUND_PUSH, 1) * self.units
        push = np.minimum(push, _BOUND_PUSH * (box.upper - box.lower))
        # A symmetric start would lead straight to a symmetric saddle, however that repels.
        x = run.x + _NUDGE * self.units * box.wave()
        if not run.jump(np.clip(x, box.lower + push, box.upper - push)):
            return False
        self.curvature.reconsider(self.jacobian.current())
        self.dual = ~self.curvature.primal[index]
        self.slack = np.maximum(abs(run.x[index] - self.bounds), push[index]) / self.units[index]
        constraint = np.maximum(self.sign * (self.weights * run.f)[index], _BOUND_PUSH)
        self.multiplier = np.where(self.dual, constraint, 1)
        self.dual_residual = self.measure(run.f, self.multiplier)
        return True

    def gather(self, values: Vector) -> Vector:
        return np.bincount(self.index, values, self.run.box.n).astype(float, copy=False)

    def measure(self, f: Vector, multiplier: Vector) -> float:
        return self.run.box.largest(self.weights * f - self.gather(self.sign * multiplier))

    def lower_barrier(self) -> None:
        products = self.slack * self.multiplier
        least = max(_LEAST_MU, 1e-4 * products.min(initial=self.mu))
        while self.mu > least:
            error = abs(products - self.mu).max(initial=self.dual_residual)
            if error > max(_SOLVED * self.mu, _NOISE):
                return
            self.mu = max(min(self.mu / 5, self.mu**1.5), least)

    def factor(self, matrix: Matrix) -> float | None:
        """With about the least regularisation that makes the inertia right. Returns it, or None."""
        diagonal = (self.gather(self.multiplier / self.slack) + self.fixed + _REGULAR) / self.units
        first = max(self.delta / _DELTA_FALL, _LEAST_DELTA) if self.delta else _FIRST_DELTA
        delta = 0.0
        while self.curvature.factor(matrix, diagonal, self.weights, self.units, delta) != 0:
            delta = _DELTA_RISE * delta or first
            if delta > _MOST_DELTA:
                return None
        self.delta = delta or self.delta
        return delta

    def advance(self, matrix: Matrix) -> bool:
        """Take the Newton step, as far as the bounds allow and f stays in range."""
        run, slack, multiplier, dual = self.run, self.slack, self.multiplier, self.dual
        pull = self.gather(self.sign * self.mu / slack)
        step = matrix.solve(pull - self.weights * run.f, _ACCURACY)
        # The relative changes of the slacks and of the multipliers.
        self.widening = self.sign * (step / self.units)[self.index] / slack
        self.rise = self.mu / (slack * multiplier) - 1 - self.widening
        share = max(0.99, 1 - max(self.mu, 1e-8))  # of the way to the nearest bound
        primal_length = share / -np.where(dual, self.rise, self.widening).min(initial=-share)
        dual_length = share / -np.where(dual, self.widening, self.rise).min(initial=-share)
        # A violated constraint with no slope asks for a vast multiplier, and that for a vast delta.
        surge = (self.widening * np.minimum(slack, 1)).max(initial=0, where=dual)
        dual_length = min(dual_length, _SURGE / max(surge, _SURGE))
        if min(primal_length, dual_length) < _JAMMED and self.mu >= _FIRST_MU:
            self.mu = min(_RISE * self.mu, _MOST_MU)
        for _ in range(_TRIALS if np.isfinite(step).all() else 0):
            lengths = np.full(step.size, primal_length)
            lengths[self.index[dual]] = dual_length
            self.slack = slack * (1 + lengths[self.index] * self.widening)
            others = np.where(dual, primal_length, dual_length)
            self.multiplier = multiplier * (1 + others * self.rise)
            if (f := run.probe(run.x + lengths * step)) is not None:
                dual_residual = self.measure(f, self.multiplier)
                if dual_residual <= _OVERSHOOT * max(1, self.dual_residual):
                    self.dual_residual = dual_residual
                    run.take(final=self.index.size == 0)
                    return True
            primal_length, dual_length = primal_length / 2, dual_length / 2
        return False

    def cross_over(self, matrix: Matrix, late: int) -> None:
        crossover(
            self.run, matrix, self.scales, late, self.index.astype(np.int32), self.bounds,
            self.slack, self.multiplier, self.widening * self.slack, self.rise * self.multiplier,
        )  # fmt: skip


def _scales(run: Run, jacobian: Jacobian, curvature: Curvature, fixed: Mask) -> Scales:
    """The primal variables keep their units if the Jacobian is symmetric in them, and all costs
    get one factor. Then a regularisation and a barrier mean the same for each, as in an NLP.
    The equilibration would go by the Hessian at the start, which says little."""
    if not curvature.mirrored:
        return jacobian.scales()
    primal = curvature.primal & ~fixed
    slopes = jacobian.current().row_sizes(primal.astype(float))
    cost = np.maximum(abs(run.f), slopes).max(initial=0, where=primal) / _SLOPE or 1
    slopes = np.maximum(slopes, abs(run.f) / 100)  # a constraint may be flat at the start
    slopes[slopes == 0] = 1
    return Scales(1 / np.where(primal, cost, slopes), np.where(primal, 1, cost / slopes))
