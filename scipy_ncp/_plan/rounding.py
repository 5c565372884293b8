"""Whether the errors that are left are those of rounding in f.

The noise of f is measured, not assumed: along a short line the fourth differences of a smooth f
are nothing but rounding (Moré and Wild, 2011). That finds single precision, and large terms that
cancel, with no Jacobian. The median over the line ignores a kink or a jump.
"""

import math

import numpy as np

from .._core.run import Run
from .._core.status import Remark
from .._core.types import Vector

_POINTS = 13
# Uneven, or they could fall in step with the stairs of a rounded f.
_NODES = np.arange(1, _POINTS + 1) / _POINTS - np.sin(np.arange(_POINTS)[::-1] ** 2) / 4 / _POINTS
_SPACING = 1e-5  # relative to x: some hundred units of a float32's last place
_COARSE = 1e-3  # for an f that stands still between such points
_CREDIBLE = 1e-3  # the most that noise can be, beside the terms of its row
_EXCEPTIONS = 0.1  # the share of the failing rows whose noise may be underestimated by chance
_MANY = 30  # failing rows, which cannot all look smooth by chance
_SINGLE = float(np.finfo(np.float32).eps)


def explains(run: Run, spacing: float = _SPACING) -> bool:
    """Judge the best point, by a call of f or two if it is far from that level, or else by 13."""
    (x, f), box = run.best(), run.box
    errors = box.errors(x, f)
    size = np.minimum(np.where(x == 0, 1, abs(x)), box.upper - box.lower)
    move = box.scatter(x, _POINTS * spacing * size)
    move[(errors == 0) & (f != 0)] = 0  # what a bound holds is exact
    failing, worst = errors > run.tol, errors >= run.best_residual

    def stands_still(changes: Vector) -> bool:
        return spacing < _COARSE and box.anywhere((changes[..., worst] == 0).any())

    if (last := run.probe(x + move)) is None:
        return False
    terms = np.abs(last - f, dtype=float) / (_POINTS * spacing)
    if not run.best_residual <= _CREDIBLE * box.largest(terms):
        return stands_still(terms) and explains(run, _COARSE)
    if (count := box.count_above(errors, run.tol)) >= _MANY:
        if (middle := run.probe(x + move / 2)) is None:
            return False
        rough = failing * abs(f + last - 2 * middle) / np.maximum(errors, run.tol)
        if box.count_above(rough, 0.01) < _EXCEPTIONS * count:
            return False
    line = [run.probe(x + move * node) for node in _NODES[:-1]] + [last]
    if any(values is None for values in line):
        return False
    changes = np.diff(np.array(line), axis=0)
    noise = np.median(abs(_fourth_differences(changes)), axis=0)
    noise = np.maximum(2 * noise, 4 * np.finfo(float).eps * terms)
    unexplained = np.where(errors > np.maximum(noise, run.tol), errors, 0)
    if box.largest(unexplained) < min(run.best_residual, box.largest(noise)):
        return box.count_above(unexplained, 0) <= _EXCEPTIONS * count
    return stands_still(changes) and explains(run, _COARSE)


def _fourth_differences(changes: Vector) -> Vector:
    """From first ones. They are divided differences, sized for noise as those of even nodes are."""
    weights = np.eye(_POINTS - 1)
    for order in (1, 2, 3):
        weights = np.diff(weights / (_NODES[order:] - _NODES[:-order])[:, None], axis=0)
    on_values = np.diff(weights, prepend=0, append=0)
    return weights / np.sqrt((on_values**2).sum(axis=1, keepdims=True) / 70) @ changes


def verdict(run: Run) -> Remark:
    enough = 10.0 ** math.ceil(math.log10(2 * run.best_residual))
    single = run.function.epsilon >= _SINGLE
    return Remark(
        "That is the level of rounding errors in f"
        + (", which has the precision of float32 or less" if single else "")
        + f", so x is as good as can be: tol={enough:.0e} would pass. "
        + ("For more digits, compute f in float64." if single else "Or give `f_scale`.")
    )
