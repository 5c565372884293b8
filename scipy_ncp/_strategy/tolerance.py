"""Finding problems that are so small that the default `tol` tests nothing.

It is the same for one problem and for the rows of a batch. A few numbers that the solve has at hand
make a solution suspect, and a call of f or two then shows how large the terms of f are.
"""

from typing import Any, NamedTuple

import numpy as np

from .._core.box import Box
from .._core.run import Run
from .._core.status import Finding, Found
from .._core.types import Mask, Vector
from .solution import Probe, probe_of, rows_of

# All are guards.
_DIGITS = 1e-4  # the residual must be this small beside the terms of f
_SHARE = 1e-3  # of the width of a box, by which x may miss its bound
_MOVE = 1e-4  # relative, to see what the terms of f are


class Signs(NamedTuple):
    """Of a solved problem, or in arrays of several."""

    residual: Any
    size: Any  # the largest f at the start, or the largest q if that is less
    faint: Any  # whether the start met `tol` in a row that was not exact
    share: Any  # the largest by which x misses a bound

    def suspect(self) -> Any:
        return (self.residual > 0) & (_is_coarse(self.residual, self.size, self.share) | self.faint)


def _is_coarse(residual: Any, size: Any, share: Any) -> Any:
    return (share > _SHARE) | (residual > _DIGITS * size)


def find_doubts(
    signs: Signs,
    box: Box,
    x: Vector,
    f: Vector,
    tol: float,
    probe: Probe,
) -> tuple[dict[Found, Mask], Mask]:
    """For m suspects, whose variables lie end to end: those to which each cause applies, and the
    variables whose f is flat.

    `probe(wanted, x)` gives f for the problems that are wanted, and inf where it cannot be had.
    """
    m = signs.residual.size

    def largest(v: Any) -> Vector:
        v = abs(v.astype(float))
        return np.array([box.largest(v)]) if m == 1 else v.reshape(m, -1).max(axis=1)

    def terms(wanted: Mask, move: float, sizes: Vector) -> Vector:
        change = abs(probe(wanted, box.clip(x + box.scatter(x, move * sizes))) - f)
        return np.where(np.isfinite(change), change, np.inf) / move

    narrow = signs.share > _SHARE
    # A good start has small values of f too, but not small terms.
    if (small := ~narrow & (signs.residual > _DIGITS * signs.size)).any():
        small &= signs.residual > _DIGITS * largest(terms(small, _MOVE, abs(x)) + abs(f))
    errors = box.errors(x, f)
    flat = np.repeat(signs.faint & ~narrow & ~small, box.n // m) & (0 < errors) & (abs(f) <= tol)
    for move in (_MOVE, 0.5):  # the second tells a small row from a multiple root
        if (wanted := largest(flat) > 0).any():
            sizes = np.maximum(terms(wanted, move, box.extent(x)), abs(f))
            flat &= (sizes < tol) & (errors > _DIGITS * sizes)
    return {Found.NARROW: narrow, Found.SMALL: small, Found.FLAT: largest(flat) > 0}, flat


def review(run: Run, size: float, faint: bool, share: float) -> None:
    """After the success of one problem, with its `Signs`: add any doubt to the findings."""
    if not ((coarse := _is_coarse(run.residual, size, share)) or faint):
        return
    box, x, f, probe = run.box, run.x, run.f, probe_of(run, errors=())
    if not coarse:  # as after most warm starts, so here is the first test for less
        still = abs(probe(None, box.nudged(x, _MOVE)) - f) < _MOVE * run.tol
        if not box.faint(x, f * still, run.tol)[0]:
            return
    signs = Signs(*map(np.atleast_1d, (run.residual, size, faint, share)))
    causes, flat = find_doubts(signs, box, x, f, run.tol, probe)
    if causes[Found.FLAT][0]:
        run.findings.append(Finding(Found.FLAT, rows_of(box, flat)))
    else:
        run.findings.extend(Finding(kind) for kind in causes if causes[kind][0])
