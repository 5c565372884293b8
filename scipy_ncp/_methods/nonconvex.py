"""The interior method for optimality conditions that are not convex, of one player or of several.

The equations are those of interior.pyx. The safeguards are mostly Wächter and Biegler's (2006):

- The Hessian is shifted until no feasible direction bends down, so that saddles repel.
- The barrier mu falls only once its own problem is nearly solved. Until then it keeps the
  constraints at a distance, while the iterates find their way round them. If they jam, it rises.
- The path starts at the given point, which in such a problem says which solution is wanted.
- The primal variables and the slacks of the constraints take one step length, and the forces on
  both another. The force on a slack is a multiplier, so there the gap and the force change places.

There is no line search, since a game has no merit that must fall.
"""

import numpy as np

from .._core.run import Run
from .._core.types import Mask, Vector
from .._core.watch import Watch
from .._jacobians.jacobian import Jacobian
from .._linalg.equilibration import Scales
from .._linalg.matrix import Matrix
from .active_set import LATE_TRIES, finish_path
from .barriers import FARTHEST
from .curvature import Curvature

# All in the scales.
_SLOPE = 10  # the steepest slope of a cost at the start
_PUSH = 0.01  # the least gap or slack at the start; a force starts at 1
_NUDGE = 1e-3  # of the start, in no pattern
_FIRST_MU, _MOST_MU, _LEAST_MU = 0.1, 1, 1e-20
_JAMMED, _RISE = 0.03, 1.5  # a step length, after which a mu that has not yet fallen is multiplied
_SOLVED, _NOISE = 10, 1e-9  # an error of a barrier problem that will do: beside mu, or at all
_FIRST_SHIFT, _LEAST_SHIFT, _MOST_SHIFT = 1e-4, 1e-10, 1e12
_SHIFT_RISE, _SHIFT_FALL = 4, 3
_REGULAR = 1e-13  # on the whole diagonal
_ACCURACY = 1e-11  # of a step: with less, the LU's own shift slows large multipliers down
_OVERSHOOT, _TRIALS = 1e3, 30  # a step that multiplies the imbalance by more is halved, so often
_SURGE = 2  # the most that a signed multiplier gains in a step, beside its value or 1
_FINISH = 1e-3  # the mu from which each fall is followed by active-set steps...
_SETTLED = 1e-5  # ...even with a shift, which the equilibrium of a game may go on needing
_WINDOW = 100  # steps within which the error must halve
_RUNAWAY = 1e10  # x beside its start
_OVERHEAD, _VECTORS = 1e5, 50  # the work of NumPy's calls for one step, and for each variable


def solve(run: Run, jacobian: Jacobian, curvature: Curvature) -> None:
    """Follow the path from the current point, for as long as that makes progress."""
    run.check_start(run.residual <= run.tol)
    path, watch = _Path(run, jacobian, curvature), Watch(run, _WINDOW, 0.5)
    horizon, late, next_finish = _RUNAWAY * max(1, path.size()), 0, _FINISH
    if not path.start():
        return
    while late < LATE_TRIES and path.size() < horizon:
        path.lower_barrier()
        if watch.has_stalled(max(path.imbalance, path.mu)):
            return
        matrix = jacobian.current()
        run.charge(_OVERHEAD + _VECTORS * run.box.n)
        if (shift := path.factor(matrix)) is None or not path.advance(matrix):
            return
        late += run.best_residual <= run.tol
        ripe = path.mu < min(next_finish, _SETTLED if shift else _FINISH)
        if late or (ripe and path.index.size):
            next_finish = path.mu / 10
            path.finish(matrix, late)


class _Path:
    """Each bound has the `index` of its variable, a `sign`, +1 if it is a lower one, a gap and a
    force. `dual` marks those of multipliers."""

    def __init__(self, run: Run, jacobian: Jacobian, curvature: Curvature) -> None:
        self.run, self.jacobian, self.curvature = run, jacobian, curvature
        lower, upper = (np.broadcast_to(side, run.box.n) for side in (run.box.lower, run.box.upper))
        self.fixed, self.mu, self.shift = lower == upper, _FIRST_MU, 0.0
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
        push = np.where(self.curvature.primal, _PUSH, 1) * self.units
        push = np.minimum(push, _PUSH * (box.upper - box.lower))
        # A symmetric start would lead straight to a symmetric saddle, however that repels.
        x = run.x + _NUDGE * self.units * box.wave()
        if not run.jump(np.clip(x, box.lower + push, box.upper - push)):
            return False
        self.curvature.reconsider(self.jacobian.current())
        self.dual = ~self.curvature.primal[index]
        self.gap = np.maximum(abs(run.x[index] - self.bounds), push[index]) / self.units[index]
        slack = np.maximum(self.sign * (self.weights * run.f)[index], _PUSH)
        self.force = np.where(self.dual, slack, 1)
        self.imbalance = self.measure(run.f, self.force)
        return True

    def gather(self, values: Vector) -> Vector:
        return np.bincount(self.index, values, self.run.box.n).astype(float, copy=False)

    def measure(self, f: Vector, force: Vector) -> float:
        return self.run.box.largest(self.weights * f - self.gather(self.sign * force))

    def lower_barrier(self) -> None:
        products = self.gap * self.force
        least = max(_LEAST_MU, 1e-4 * products.min(initial=self.mu))
        while self.mu > least:
            error = abs(products - self.mu).max(initial=self.imbalance)
            if error > max(_SOLVED * self.mu, _NOISE):
                return
            self.mu = max(min(self.mu / 5, self.mu**1.5), least)

    def factor(self, matrix: Matrix) -> float | None:
        """With about the least shift that makes the curvature right. Returns it, or None."""
        diagonal = (self.gather(self.force / self.gap) + self.fixed + _REGULAR) / self.units
        first = max(self.shift / _SHIFT_FALL, _LEAST_SHIFT) if self.shift else _FIRST_SHIFT
        shift = 0.0
        while self.curvature.factor(matrix, diagonal, self.weights, self.units, shift) != 0:
            shift = _SHIFT_RISE * shift or first
            if shift > _MOST_SHIFT:
                return None
        self.shift = shift or self.shift
        return shift

    def advance(self, matrix: Matrix) -> bool:
        """Take the Newton step, as far as the bounds allow and f stays in range."""
        run, gap, force, dual = self.run, self.gap, self.force, self.dual
        pull = self.gather(self.sign * self.mu / gap)
        step = matrix.solve(pull - self.weights * run.f, _ACCURACY)
        # The relative changes of the gaps and of the forces.
        self.widening = self.sign * (step / self.units)[self.index] / gap
        self.rise = self.mu / (gap * force) - 1 - self.widening
        share = max(0.99, 1 - max(self.mu, 1e-8))  # of the way to the nearest bound
        primal_length = share / -np.where(dual, self.rise, self.widening).min(initial=-share)
        dual_length = share / -np.where(dual, self.widening, self.rise).min(initial=-share)
        # A violated constraint with no slope asks for a vast multiplier, and that for a vast shift.
        surge = (self.widening * np.minimum(gap, 1)).max(initial=0, where=dual)
        dual_length = min(dual_length, _SURGE / max(surge, _SURGE))
        if min(primal_length, dual_length) < _JAMMED and self.mu >= _FIRST_MU:
            self.mu = min(_RISE * self.mu, _MOST_MU)
        for _ in range(_TRIALS if np.isfinite(step).all() else 0):
            lengths = np.full(step.size, primal_length)
            lengths[self.index[dual]] = dual_length
            self.gap = gap * (1 + lengths[self.index] * self.widening)
            self.force = force * (1 + np.where(dual, primal_length, dual_length) * self.rise)
            if (f := run.probe(run.x + lengths * step)) is not None:
                imbalance = self.measure(f, self.force)
                if imbalance <= _OVERSHOOT * max(1, self.imbalance):
                    self.imbalance = imbalance
                    run.take(final=self.index.size == 0)
                    return True
            primal_length, dual_length = primal_length / 2, dual_length / 2
        return False

    def finish(self, matrix: Matrix, late: int) -> None:
        finish_path(
            self.run, matrix, self.scales, late, self.index.astype(np.int32), self.bounds,
            self.gap, self.force, self.widening * self.gap, self.rise * self.force,
        )  # fmt: skip


def _scales(run: Run, jacobian: Jacobian, curvature: Curvature, fixed: Mask) -> Scales:
    """The primal variables keep their units if the Jacobian is symmetric in them, and all costs
    get one factor. Then a shift and a barrier mean the same for each, as they do in a programme.
    The equilibration would go by the Hessian at the start, which says little."""
    if not curvature.mirrored:
        return jacobian.scales()
    primal = curvature.primal & ~fixed
    slopes = jacobian.current().row_sizes(primal.astype(float))
    cost = np.maximum(abs(run.f), slopes).max(initial=0, where=primal) / _SLOPE or 1
    slopes = np.maximum(slopes, abs(run.f) / 100)  # a constraint may be flat at the start
    slopes[slopes == 0] = 1
    return Scales(1 / np.where(primal, cost, slopes), np.where(primal, 1, cost / slopes))
