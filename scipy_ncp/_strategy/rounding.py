"""Whether the errors that are left are those of rounding in f.

The noise of f is measured, not assumed: along a short line the fourth differences of a smooth f
are nothing but rounding (Moré and Wild, 2011). That finds single precision, and large terms that
cancel, with no Jacobian. The median over the line ignores a kink or a jump. A wave
that is short beside x looks the same, but unlike noise it smooths out along ever shorter lines.
"""

import numpy as np

from .._core.run import Run
from .._core.status import Exit, Finding, Found
from .._core.types import Mask, Vector
from .properties import Properties

# All are guards against a false claim, tuned on the noisy and the smooth f of the tests.
_POINTS = 13
# Uneven, or they could fall in step with the stairs of a rounded f.
_NODES = np.arange(1, _POINTS + 1) / _POINTS - np.sin(np.arange(_POINTS)[::-1] ** 2) / 4 / _POINTS
_SPACING = 1e-5  # relative to x: some hundred units of a float32's last place
_COARSE = 1e-3  # for an f that stands still between such points
_CREDIBLE = 1e-3  # the most that noise can be, beside the terms of its row
_EXCEPTIONS = 0.1  # the share of the failing rows whose noise one line may miss by chance...
_LINES = 5  # ...and the lines that they get in all
_INHERITED = 3  # each line allows them so much more, as they inherit errors from noisier rows
_STRAIGHT = 10  # the mean slope along the line, beside the first
_MANY = 30  # failing rows, which cannot all look smooth by chance
_SMALL = 1e-3  # a residual beside the first one...
_TINY = 1e-5  # ...or beside the terms of f, since a good start has a small residual too
_MOVE = 0.01  # relative to x, to see those terms
_LUCK, _NEAR_TERMS = 10, 1e-6  # a near miss: beside tol, or beside the terms of its row
_SHORTER, _SCALES = 4, 18  # the factor between those shorter lines, and how many there are
_SMOOTH = 300  # a bend that falls steadily to this far below the error shows that f is smooth


def is_within_luck(s: Properties) -> bool:
    """Whether the rounding errors at some other point may well be small enough."""
    return s.run.best_residual <= _LUCK * s.run.tol


def ends_the_run(s: Properties) -> bool:
    """Between stages: whether no other stage could do better than the best point."""
    return not is_within_luck(s) and is_the_cause(s)


def is_the_cause(s: Properties) -> bool:
    run = s.run
    # If x has grown much, there may be a smaller solution, with smaller rounding errors. But not
    # if f was of that order from the start.
    intrinsic = run.best_residual <= 100 * run.function.epsilon * run.first_residual
    settled = intrinsic or not s.may_have_drifted and is_close(s) and not s.has_run_away
    return settled and explains(run)


def is_close(s: Properties) -> bool:
    """Whether the best residual is small beside the problem."""
    run = s.run
    if run.best_residual <= _SMALL * run.first_residual:
        return True
    x, f = run.best()
    moved = run.probe(x + run.box.scatter(x, _MOVE * np.minimum(abs(x), abs(s.x0))))
    return moved is not None and run.best_residual <= _TINY * run.box.largest(moved - f) / _MOVE


def has_settled(s: Properties) -> bool:
    """After the last stage: whether the noise is worth a look. A divergent x drowns any error in
    rounding, but leaves the residual as it was."""
    run = s.run
    stayed = run.box.largest(run.best()[0]) <= 100 * max(1, run.box.largest(s.x0))
    return run.best_residual > run.tol and (stayed or run.best_residual < 1e-6 * run.first_residual)


def review(s: Properties) -> Exit | None:
    """After the last stage: find whether the stall is due to rounding, or else a near miss."""
    run, box = s.run, s.run.box
    if explains(run):
        return Exit.ROUNDING
    (x, f), least = run.best(), _TINY * min(1, run.first_residual)
    moved = run.probe(x + box.scatter(x, _MOVE * np.minimum(abs(x), np.maximum(1, abs(s.x0)))))
    near = np.maximum(0 if moved is None else _NEAR_TERMS * abs(moved - f) / _MOVE, least)
    if not box.anywhere((box.errors(x, f) > np.maximum(near, _LUCK * run.tol)).any()):
        run.findings.append(Finding(Found.NEAR_MISS, data=(run.best_residual,)))
    return None


def explains(run: Run) -> bool:
    """Whether noise accounts for every row that is unsolved at the best point, which is then a
    finding. It takes a call of f or two if that is far from so, and otherwise 13 for each line."""
    (x, f), box = run.best(), run.box
    errors = box.errors(x, f)
    size = np.minimum(np.where(x == 0, 1, abs(x)), box.upper - box.lower)
    size[(errors == 0) & (f != 0)] = 0  # what a bound holds is exact
    # It is f that must be lost in the noise. The error may be only the distance to a bound.
    needed, spacing, slack = np.where(errors > run.tol, abs(f), 0), _SPACING, 1
    wanted = needed.copy()
    few = _EXCEPTIONS * box.count_above(needed, 0)
    for line in range(_LINES):
        move = box.scatter(x, _POINTS * spacing * size * np.cos(line * np.arange(box.n)))
        if (found := _noise(run, x, f, move, spacing, needed)) is None:
            return False
        noise, stands_still = found
        needed[needed <= slack * noise] = 0
        if (count := box.count_above(needed, 0)) == 0:
            if _smooths_out(run, x, f, move, wanted):
                return False
            data = run.best_residual, run.function.epsilon
            run.findings.append(Finding(Found.ROUNDING, data=data))
            return True
        if spacing < _COARSE and box.anywhere(stands_still[needed > 0].any()):
            spacing = _COARSE
        elif count <= few:
            slack *= _INHERITED
        else:
            return False
    return False


def _smooths_out(run: Run, x: Vector, f: Vector, move: Vector, needed: Vector) -> bool:
    """Whether in the worst row the bend of f falls as the square or the cube of the line's length,
    to far below the error. That of noise stays, and that of stairs vanishes all at once."""
    if run.function.linear:
        return False
    changes, (_, error) = [], run.box.worst(needed, needed)
    for k in range(_SCALES):
        if (moved := run.probe(x + move / _SHORTER**k)) is None:
            return False
        changes.append(run.box.worst(needed, moved - f)[1])
        if changes[-1] == 0:
            return False
        bends = abs(np.array(changes[:-1]) - _SHORTER * np.array(changes[1:]))[-3:]
        if bends.size == 3 and bends[1] < error / _SMOOTH:
            falls = bends[:-1] / bends[1:]
            if ((_SHORTER**1.5 < falls) & (falls < _SHORTER**3.5)).all():
                return True
    return False


def _noise(
    run: Run, x: Vector, f: Vector, move: Vector, spacing: float, needed: Vector
) -> tuple[Vector, Mask] | None:
    """In each row along the move, or 0 if it is plainly less than is needed; and the rows that do
    not change from some point to the next. None if f is not finite."""
    box = run.box
    if (last := run.probe(x + move)) is None:
        return None
    terms = np.abs(last - f, dtype=float) / (_POINTS * spacing)
    if not box.largest(needed) <= _CREDIBLE * box.largest(terms):
        return 0 * f, (terms == 0) & (needed == box.largest(needed))
    if (count := box.count_above(needed, 0)) >= _MANY:
        if (middle := run.probe(x + move / 2)) is None:
            return None
        rough = (needed > 0) * abs(f + last - 2 * middle) / np.maximum(needed, run.tol)
        if box.count_above(rough, 0.01) < _EXCEPTIONS * count:
            return None
    values = [run.probe(x + move * node) for node in _NODES[:-1]] + [last]
    if any(each is None for each in values):
        return None
    line = np.array(values)
    changes = np.diff(line, axis=0)
    fourth = _fourth_differences(changes)
    # Those of a curve keep their sign, and those of noise change it at most steps.
    noise = 2 * np.median(abs(fourth), axis=0) * ((fourth[1:] * fourth[:-1] < 0).sum(axis=0) > 2)
    # x itself is rounded, which counts by the slope at x, and not by a vast one further on.
    terms *= abs(last - f) <= _STRAIGHT * abs(line[0] - f) / _NODES[0]
    return np.maximum(noise, 4 * np.finfo(float).eps * terms), (changes == 0).any(axis=0)


def _fourth_differences(changes: Vector) -> Vector:
    """From first ones. They are divided differences, sized for noise as those of even nodes are."""
    weights = np.eye(_POINTS - 1)
    for order in (1, 2, 3):
        weights = np.diff(weights / (_NODES[order:] - _NODES[:-order])[:, None], axis=0)
    on_values = np.diff(weights, prepend=0, append=0)
    return weights / np.sqrt((on_values**2).sum(axis=1, keepdims=True) / 70) @ changes
