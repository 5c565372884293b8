"""The last look at a solution: variables that belong on their bounds, and limits that pass for one.

x >= 0 with f = 1 / x has no solution, but meets any `tol` both far out and next to its bound. The
tests are the same for one problem and for the rows of a batch. There `probe(wanted, x)` gives f at
least for the variables that are wanted, and inf where it cannot be had.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from .._core.box import Box
from .._core.run import Run
from .._core.status import Finding, Found, Stop
from .._core.types import Mask, Vector

Probe: TypeAlias = Callable[[Any, Vector], Vector]
Errors: TypeAlias = tuple[type[Exception], ...]

# All are guards.
FAR = 10  # an x beyond this may have run away; exp(-x) meets a tol of 1e-5 at 11.5
_FALL = 0.9  # further out, a fading f is at most this share of what it was
_CLOSER, _RISE = 16, 1.05  # so much closer to a pole, f is larger by at least this factor
_TRIES = 1, 1e-4  # the widest gap to a bound that is closed, beside tol
# A solve that has succeeded must not fail by a look at a point where f is out of range.
OUT_OF_RANGE = ValueError, ArithmeticError, RuntimeWarning


def on_bounds(box: Box, x: Vector, f: Vector, tol: float, gap: float) -> Vector:
    """x, with the variables on their bounds that f holds within such a gap of them."""
    bound = np.where(f > 0, box.lower, box.upper)
    return np.where((abs(f) > tol) & (abs(x - bound) <= gap), bound, x)


def fading(box: Box, x0: Vector, x: Vector, f: Vector, tol: float, probe: Probe) -> Mask:
    """The variables that have run away from x0, and whose f only sinks towards zero further out.

    They move by uneven factors, or prices that matter only by their ratios would seem to fade.
    """
    ran = (abs(x) > np.maximum(FAR, 2 * abs(x0))) & np.isinf(np.where(x > 0, box.upper, box.lower))
    if not box.anywhere((suspect := ran & (f != 0) & (abs(f) <= tol)).any()):
        return suspect
    share = probe(suspect, np.where(ran, x * (1 + 2 * abs(box.wave())), x)) / f
    return suspect & (share >= 0) & (share <= _FALL)


def at_poles(box: Box, x: Vector, f: Vector, tol: float, probe: Probe) -> Mask:
    """The variables that are just off a bound, with a large f that grows on the way there."""
    gaps = np.where(abs(f) > tol, x - np.where(f > 0, box.lower, box.upper), 0)
    if not box.anywhere((suspect := gaps * f > tol).any()):
        return suspect
    share = probe(suspect, x - suspect * gaps * (1 - 1 / _CLOSER)) / f
    return suspect & (share >= _RISE) & (share < np.inf)


def put_on_bounds(run: Run) -> None:
    """All that f holds there, if that is a solution too; or else those that are closest."""
    last = run.x
    for share in _TRIES:
        x = on_bounds(run.box, run.x, run.f, run.tol, share * run.tol)
        if run.box.differ(x, last) and run.box.differ(x, run.x):
            with _sparing(run):
                if run.move_if_solved(x):
                    return
        last = x


def find_fading(run: Run, x0: Vector) -> None:
    _note(run, Found.FADING, fading(run.box, x0, run.x, run.f, run.tol, probe_of(run)))


def find_poles(run: Run) -> None:
    _note(run, Found.POLE, at_poles(run.box, run.x, run.f, run.tol, probe_of(run)))


def _note(run: Run, kind: Found, rows: Mask) -> None:
    if run.box.anywhere(rows.any()):
        run.findings.append(Finding(kind, rows_of(run.box, rows)))


def _sparing(run: Run, errors: Errors = OUT_OF_RANGE) -> suppress:
    """Among ranks an exception ends the solve on all, and cannot be passed over."""
    return suppress(Stop) if run.box.comm else suppress(Stop, *errors)


def probe_of(run: Run, errors: Errors = OUT_OF_RANGE) -> Probe:
    """For a run that has succeeded. Neither a limit nor one of these `errors` undoes that."""

    def probe(wanted: Mask | None, x: Vector) -> Vector:
        with _sparing(run, errors):
            if (f := run.probe(x)) is not None:
                return f
        return np.full(run.box.n, np.inf)

    return probe


def rows_of(box: Box, mask: Mask) -> list[int]:
    """Among ranks, only the first."""
    return [box.worst(mask.astype(float))[0]] if box.comm else np.flatnonzero(mask).tolist()
