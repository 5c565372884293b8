"""The slope of f along a direction, with a step that suits each row, and its error.

No one step serves near a pole, a kink or a narrow feature, and for a noisy f. So differences are
taken on a ladder of steps. Two rungs that agree show the slope, and their gap is its error. The
finest such pair counts, since a slope is a limit. But rounding turns a term into stairs, and
between two stairs it has no slope. That differs from a narrow feature in being the same all along.
"""

from typing import NamedTuple

import numpy as np

from .._core.run import Run
from .._core.types import Mask, Vector
from .._linalg.matrix import Matrix

# Tuned on the poles, kinks and stairs of the tests of sensitivities.
_FIRST = 5  # the first step, beside the usual one of central differences
_RATIO = np.e**2  # between rungs; in step with no rounding
_LONGER, _SHORTER = 2, 14  # rungs above and below the first
# Beside the slope of a row:
_SETTLED = 1e-7  # an error that needs no shorter step
_NOISY = 1e-6  # one that calls for longer steps
_NOTABLE = 1e-5  # a change of mind that stairs may have caused
_DROWNED = 0.03  # the rounding errors at which a thorough search ends
_CLEAR = 30  # a change beside the error that is left
_SAME = 1e-3  # a difference of two slopes beside that change


class Slopes(NamedTuple):
    values: Vector
    errors: Vector  # inf where no step gave a finite value
    kinked: Mask


def slopes_along(
    run: Run, v: Vector, noise: Vector, wanted: Mask, thorough: bool, exact: Matrix | None = None
) -> Slopes:
    """J @ v at the current point, in the rows that are wanted. `noise` is the least error of f.

    A `thorough` search goes on below rungs that agree, for features narrower than those. A
    slope that agrees with a Jacobian that is meant to be `exact` is never put down to stairs,
    and finer steps do not overrule it.
    """
    box, total = run.box, Slopes(np.zeros(v.size), np.zeros(v.size), np.zeros(v.size, bool))
    size = box.largest(np.divide(v, box.extent(run.x), out=np.zeros(v.size), where=v != 0))
    step = _FIRST * np.cbrt(run.function.epsilon) / size
    above, below = box.upper - run.x, run.x - box.lower
    central = np.minimum(above, below) >= 3 * step * abs(v)
    forward = (v > 0) == (above > below)
    for sign, part in ((0, central), (1, ~central & forward), (-1, ~central & ~forward)):
        if (v * part).any():
            steps = _StepSizes(run, (sign or 1) * v * part, step, not sign, noise)
            if exact is not None:
                steps.claim = exact.multiply((sign or 1) * v * part)
            values, errors = steps.climb(wanted, thorough)
            kinked = total.kinked | steps.kinks(errors)
            total = Slopes(total.values + (sign or 1) * values, total.errors + errors, kinked)
    return total


class _StepSizes:
    """Rung k has the step `first / _RATIO**k`. Unless `central`, all steps go forward."""

    claim: Vector | float = np.nan

    def __init__(self, run: Run, v: Vector, first: float, central: bool, noise: Vector) -> None:
        self._run, self._v, self._first, self._central = run, v, first, central
        self._noise = noise * (2 if central else 8)
        self._rungs: dict[int, tuple[Vector, Vector]] = {}

    def climb(self, wanted: Mask, thorough: bool) -> tuple[Vector, Vector]:
        """The slopes and their errors."""
        unsettled, bottom = wanted.copy(), 0
        while True:
            size, floor = abs(self._rung(bottom)[0]), self._floor(bottom)
            settled = self._gap(bottom) <= _SETTLED * size + floor
            unsettled &= ~(settled & (floor >= _DROWNED * size) if thorough else settled)
            if bottom == _SHORTER or not unsettled.any():
                break
            bottom += 1
        values, errors = self._choose(0, bottom, wanted)
        noisy = wanted & (values != 0) & (errors > _NOISY * abs(values))
        return self._choose(-_LONGER, bottom, wanted) if noisy.any() else (values, errors)

    def kinks(self, errors: Vector) -> Mask:
        """The rows with the same kink, however small, on three rungs and all finer ones."""
        if 3 not in self._rungs:
            return np.zeros(errors.size, bool)
        first, floor = self._kink(0), self._floor(2)
        spread = np.maximum(abs(self._kink(1) - first), abs(self._kink(2) - first))
        size = abs(first)
        return (spread <= _SAME * size + floor) & (_CLEAR * floor < size) & (size < 2 * errors)

    def _choose(self, top: int, bottom: int, wanted: Mask) -> tuple[Vector, Vector]:
        values, errors = self._rung(top)[0], self._error(top, bottom)
        origins = np.full(wanted.size, top)
        for k in range(top + 1, bottom + 1):
            slope, error = self._rung(k)[0], self._error(k, bottom)
            change = np.nan_to_num(abs(slope - values), nan=np.inf, posinf=np.inf)
            clear = change > _CLEAR * error
            borne_out = abs(values - self.claim) + errors <= _SAME * abs(values)
            better = wanted & np.where(clear, ~borne_out | (change <= 3 * errors), error < errors)
            notable = better & clear & (_NOTABLE * abs(slope) < change) & (errors < np.inf)
            notable &= ~(abs(slope - self.claim) <= 3 * error)
            for origin in np.unique(origins[notable]).tolist():
                slack = 3 * error + _SAME * change + 5 * errors * (change > _CLEAR * errors)
                stairs = self._holds_throughout(origin, k + 1, slope, slack)
                better &= ~(stairs & notable & (origins == origin))
            values, errors = np.where(better, slope, values), np.where(better, error, errors)
            origins[better] = k
        return values, errors

    def _holds_throughout(self, coarse: int, fine: int, slope: Vector, slack: Vector) -> Mask:
        """Whether fine steps find this slope beyond the ends of a coarse one too, but for a steady
        bend. There are three ever finer tries, as one may hit a stair."""

        def slope_at(at: float, step: float) -> Vector:
            return (self._f(at + step) - self._f(at - step)) / (2 * step)

        holds = np.zeros(slope.size, bool)
        for k in range(3):
            at, step = (1.1 + 0.17 * k) * self._step(coarse), self._step(fine + k)
            if self._central:
                between = (slope_at(at, step) + slope_at(-at, step)) / 2
            else:
                between = 2 * slope_at(at, step) - slope_at(2 * at, step)
            holds |= abs(between - slope) <= slack
        return holds

    def _step(self, k: int) -> float:
        return self._first / _RATIO**k

    def _floor(self, k: int) -> Vector:
        return self._noise / self._step(k + 1)

    def _error(self, k: int, bottom: int) -> Vector:
        """One gap may be small by chance. The next shows the same noise, only larger."""
        return np.maximum(self._gap(k), self._gap(min(k + 1, bottom)) / _RATIO) + self._floor(k)

    def _gap(self, k: int) -> Vector:
        """To the next rung."""
        gap = abs(self._rung(k)[0] - self._rung(k + 1)[0]) + abs(self._kink(k))
        return np.where(gap < np.inf, gap, np.inf)

    def _kink(self, k: int) -> Vector:
        """The part of the bend that does not shrink with the step."""
        return self._rung(k + 1)[1] - self._rung(k)[1] / _RATIO

    def _rung(self, k: int) -> tuple[Vector, Vector]:
        """The slope, and by how much that on one side differs from it."""
        if k not in self._rungs:
            step, f = self._step(k), self._run.f
            ahead = (self._f(step) - f) / step
            if self._central:
                behind = (f - self._f(-step)) / step
                self._rungs[k] = (ahead + behind) / 2, (ahead - behind) / 2
            else:
                self._rungs[k] = 4 * (self._f(step / 2) - f) / step - ahead, np.zeros(f.size)
        return self._rungs[k]

    def _f(self, step: float) -> Vector:
        """nan outside the bounds. So too if f refuses the point, which no user has asked for."""
        run, x = self._run, self._run.x + step * self._v
        try:
            if np.array_equal(x, run.box.clip(x)):
                run.probe(x)
                return run.probed.copy()
        except (ValueError, ArithmeticError, RuntimeWarning):
            pass
        return np.full(x.size, np.nan)
