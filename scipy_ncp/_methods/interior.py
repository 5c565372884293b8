"""Newton's method along the central path (Mehrotra's predictor and corrector).

Each bound has a gap s and a force z, both kept positive. The equations are f = the sum of the
forces and s * z = mu, and mu is driven to zero. No variable has to be guessed onto its bound, so
the number of steps hardly depends on the size of the problem, and f is never called on a bound.
"""

import numpy as np

from .._core.run import Run
from .._front.arrays import Vector
from .._jacobians.jacobian import Jacobian
from .._linalg.matrix import Matrix, scaling

_FAR = 1e15  # a bound further away than this has no barrier
_TO_BOUNDARY = 0.995
_DEPTH = 0.3  # how far inside the bounds to start
_MEMORY = 5
_TRIALS = 20
_WINDOW = 30  # iterations within which the merit must halve
_GOAL = 1e-14  # the fall of the merit at which rounding takes over


class Path:
    """The barriers are listed in `index`, with `sign` +1 for a lower bound and -1 for an upper."""

    def __init__(self, run: Run, matrix: Matrix) -> None:
        n, x = run.box.n, run.x
        lower, upper = np.broadcast_to(run.box.lower, n), np.broadcast_to(run.box.upper, n)
        self.fixed = (x <= lower) | (x >= upper)
        below, above = (np.flatnonzero(~self.fixed & (s < _FAR)) for s in (x - lower, upper - x))
        self.run, self.index = run, np.concatenate([below, above])
        self.sign = np.repeat([1.0, -1.0], [below.size, above.size])
        self.gap = np.concatenate([(x - lower)[below], (upper - x)[above]])
        self.scales, self.weights = scaling(matrix, x)
        self.weights[self.fixed] = 0
        push = self.sign * (self.weights * run.f)[self.index]
        room = self.gap / self.scales[self.index]
        mu = np.mean(np.minimum(room, 1) * abs(push)) if push.size else 0
        self.force = np.maximum(push, 0) + max(mu, 1e-100) / room
        self.imbalances = [self.imbalance(run.f, self.force)]

    def spread(self, values: Vector) -> Vector:
        return np.bincount(self.index, values, self.run.box.n).astype(float, copy=False)

    def imbalance(self, f: Vector, force: Vector) -> float:
        return float(np.linalg.norm(self.weights * f - self.spread(self.sign * force)))

    def products(self) -> float:
        return float(np.linalg.norm(self.gap * self.force / self.scales[self.index]))

    def direction(self, matrix: Matrix, target: Vector) -> tuple[Vector, Vector, Vector, float]:
        """The Newton step towards gap * force = target, and its length to the boundary."""
        rhs = self.spread(self.sign * target / self.gap) - self.weights * self.run.f
        step = matrix.solve(rhs, 1e-4)
        d_gap = self.sign * step[self.index]
        d_force = (target - self.force * d_gap) / self.gap - self.force
        rate = -min((d_gap / self.gap).min(initial=0), (d_force / self.force).min(initial=0))
        return step, d_gap, d_force, _TO_BOUNDARY / max(rate, _TO_BOUNDARY)

    def advance(self, matrix: Matrix) -> bool:
        """Take one step, if there is a way forward."""
        gap, force, run = self.gap, self.force, self.run
        stiffness = self.spread(force / gap) + self.fixed + 1e-14 / self.scales
        if not matrix.factor(stiffness, self.weights):
            return False
        scales = self.scales[self.index]
        total = gap @ (force / scales)
        _, d_gap, d_force, length = self.direction(matrix, np.zeros(gap.size))
        left = (gap + length * d_gap) @ ((force + length * d_force) / scales)
        mu = total / max(gap.size, 1) * scales
        target = min((left / total) ** 3, 1) * mu - d_gap * d_force * length
        step, d_gap, d_force, length = self.direction(matrix, target)
        if not np.isfinite(step).all():
            return False
        allowed = max(*self.imbalances[-_MEMORY:], self.products())
        for _ in range(_TRIALS):
            f = run.probe(run.x + length * step)
            if f is not None:
                imbalance = self.imbalance(f, force + length * d_force)
                if imbalance < (1 - 1e-4 * length) * allowed:
                    self.gap, self.force = gap + length * d_gap, force + length * d_force
                    self.imbalances.append(imbalance)
                    run.take()
                    return True
            length /= 2
        return False


def solve(run: Run, jacobian: Jacobian) -> None:
    """Follow the path from near the current point, for as long as that makes progress."""
    if not run.jump(run.box.inside(run.x, _DEPTH)):
        return
    path = Path(run, jacobian.current())
    merits = [path.imbalances[-1] + path.products()]
    while merits[-1] > _GOAL * merits[0] and path.advance(jacobian.current()):
        merits.append(path.imbalances[-1] + path.products())
        if len(merits) > _WINDOW and min(merits) > 0.5 * min(merits[:-_WINDOW]):
            return
