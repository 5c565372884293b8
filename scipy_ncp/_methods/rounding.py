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
_SPACING = 1e-5  # relative to x: some hundred units of a float32's last place
_CREDIBLE = 1e-3  # the most that noise can be, beside the terms of its row
_EXCEPTIONS = 0.1  # the share of the failing rows whose noise may be underestimated by chance
_SINGLE = float(np.finfo(np.float32).eps)


def explains(run: Run) -> bool:
    """Judge the best point, by one call of f if it is far from that level and otherwise by 13."""
    (x, f), box = run.best(), run.box
    errors = box.errors(x, f)
    size = np.minimum(np.where(x == 0, 1, abs(x)), box.upper - box.lower)
    move = box.scatter(x, _POINTS * _SPACING * size)
    move[(errors == 0) & (f != 0)] = 0  # what a bound holds is exact
    last = run.probe(x + move)
    if last is None:
        return False
    terms: Vector = abs(last - f) / (_POINTS * _SPACING)
    if not run.best_residual <= _CREDIBLE * box.largest(terms):
        return False
    line = [run.probe(x + move * k / _POINTS) for k in range(1, _POINTS)] + [last]
    if any(values is None for values in line):
        return False
    noise = np.median(abs(np.diff(np.array(line), 4, axis=0)), axis=0)
    noise = np.maximum(2 * noise, 4 * np.finfo(float).eps * terms)
    unexplained = np.where(errors > np.maximum(noise, run.tol), errors, 0)
    return box.largest(unexplained) < min(run.best_residual, box.largest(noise)) and (
        box.count_above(unexplained, 0) <= _EXCEPTIONS * box.count_above(errors, run.tol)
    )


def verdict(run: Run) -> Remark:
    enough = 10.0 ** math.ceil(math.log10(2 * run.best_residual))
    single = run.function.epsilon >= _SINGLE
    return Remark(
        "That is the level of rounding errors in f"
        + (", which has the precision of float32 or less" if single else "")
        + f", so x is as good as can be: tol={enough:.0e} would pass. "
        + ("For more digits, compute f in float64." if single else "Or give `f_scale`.")
    )
