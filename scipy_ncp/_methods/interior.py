"""Newton's method along the central path (Mehrotra's predictor and corrector).

Each bound has a gap s and a force z, both kept positive. The equations are f = the sum of the
forces and s * z = mu, and mu is driven to zero. No variable has to be guessed onto its bound, so
the number of steps hardly depends on the size of the problem, and f is never called on a bound.
"""

import numpy as np

from .._arrays import Vector
from .._core.run import Run
from .._linalg.jacobian import Jacobian
from .._linalg.matrix import Matrix

_FAR = 1e15  # a bound further away than this has no barrier
_TO_BOUNDARY = 0.995
_MEMORY = 5
_TRIALS = 20
_WINDOW = 20  # iterations within which the merit must halve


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
        self.weights = np.where(self.fixed, 0, 1 / np.where(matrix.row_sizes, matrix.row_sizes, 1))
        push = self.sign * (self.weights * run.f)[self.index]
        mu = np.mean(self.gap * abs(push)) if push.size else 0
        self.force = np.maximum(push, 0) + P['mu']*max(mu, 1e-100) / self.gap

    def spread(self, values: Vector) -> Vector:
        return np.bincount(self.index, values, self.run.box.n)

    def merit(self, f: Vector, gap: Vector, force: Vector) -> float:
        imbalance = self.weights * f - self.spread(self.sign * force)
        return float(np.linalg.norm(imbalance) + np.linalg.norm(gap * force)/self.scale)

    def direction(self, matrix: Matrix, target: Vector) -> tuple[Vector, Vector, Vector, float]:
        """The Newton step towards gap * force = target, and its length to the boundary."""
        rhs = self.spread(self.sign * target / self.gap) - self.weights * self.run.f
        step = matrix.solve(rhs, 1e-4)
        d_gap = self.sign * step[self.index]
        d_force = (target - self.force * d_gap) / self.gap - self.force
        rate = -min((d_gap / self.gap).min(initial=0), (d_force / self.force).min(initial=0))
        return step, d_gap, d_force, _TO_BOUNDARY / max(rate, _TO_BOUNDARY)

    def advance(self, matrix: Matrix, reference: float) -> float | None:
        """Take one step, and return the new merit, or None if there is no way forward."""
        gap, force, run = self.gap, self.force, self.run
        if not matrix.factor(self.spread(force / gap) + self.fixed + 1e-14, self.weights):
            return None
        total = gap @ force
        _, d_gap, d_force, length = self.direction(matrix, np.zeros(gap.size))
        left = (gap + length * d_gap) @ (force + length * d_force)
        mu = total / max(gap.size, 1)
        corrected = (left / total) ** 3 * mu - d_gap * d_force*(length if P['damp'] else 1)
        for target, trials in ((corrected, 3), (np.full(gap.size, mu / 2), _TRIALS)):
            step, d_gap, d_force, length = self.direction(matrix, target)
            if not np.isfinite(step).all():
                return None
            for _ in range(trials):
                f = run.probe(run.x + length * step)
                if f is not None:
                    self.gap, self.force = gap + length * d_gap, force + length * d_force
                    merit = self.merit(f, self.gap, self.force)
                    if merit < (1 - 1e-4 * length) * reference:
                        run.take()
                        return merit
                    self.gap, self.force = gap, force
                length /= 2
        return None

P=dict(mu=1,damp=0,depth=.1)
def solve(run: Run, jacobian: Jacobian, goal: float = 1e-12) -> None:
    """Follow the path from near the current point, until the merit has fallen by `goal`."""
    if not run.jump(run.box.inside(run.x, P['depth'])):
        return
    path = Path(run, jacobian.current())
    path.scale=max(1,np.median(path.gap)) if path.gap.size else 1
    merits = [path.merit(run.f, path.gap, path.force)]
    while merits[-1] > goal * merits[0]:
        merit = path.advance(jacobian.current(), max(merits[-_MEMORY:]))
        if merit is None:
            return
        merits.append(merit)
        if len(merits) > _WINDOW and min(merits) > 0.5 * min(merits[:-_WINDOW]):
            return
