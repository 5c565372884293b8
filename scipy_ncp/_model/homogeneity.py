"""Variables whose common level a model leaves open, as that of prices without a numeraire.

The model is homogeneous with the degrees d if scaling each x[j] by t ** d[j] only multiplies each
row by a power of t. Unlike a singular Jacobian, that shows away from the solutions too.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._core.meter import Meter
from .._core.types import Mask, Vector
from .degrees import unscalable
from .dependence import Dependence
from .inspection import term_sizes
from .model import Model
from .starts import generic_point

# All are guards.
_EXACT = 1e-7  # beside the terms of a row
_LEVEL, _APART = 1e-9, 0.3  # of the singular values; how far apart the points are
_SHRUNK = 1e-3, 1e-5, 1e-7, 1e-9  # beside the start
_MATTERS = 1e3  # beside tol


def _is_homogeneous(model: Model, x: Vector, degrees: Vector) -> bool:
    """At a generic point. It must have two variables, and a row that is not linear."""
    rows, moved = model.is_condition | model.is_equation, degrees != 0
    curved = (rows & ~model.tape.is_linear)[model.entry_rows] & moved[model.tape.indices]
    if moved.sum() < 2 or not curved.any():
        return False
    factors = 2 ** (degrees / abs(degrees).max())
    less, same, more = (model.tape.values(x * factors**k)[rows] for k in (-1, 0, 1))
    noise = _EXACT * term_sizes(model.tape, x)[rows]
    holds = abs(same**2 - less * more) <= noise * (abs(less) + abs(same) + abs(more) + noise)
    return bool((holds | np.isinf(same) & (less == more)).all())


def scalable(model: Model, x: Vector, meter: Meter) -> Vector:
    """The degrees, which may all be zero. By Euler's theorem the elasticities of a row, weighted by
    the degrees, add up to the same at all points. That is a linear system for the degrees."""
    (low, high), degrees = model.region.T, np.zeros(model.n)
    if model.is_linear:
        return degrees
    rows = model.is_condition | model.is_equation
    pinned = unscalable(model.tape, rows)
    anchored = (x != 0) & ((x <= low) | (x >= high))
    columns = np.flatnonzero(model.movable() & ~(pinned | anchored))
    if columns.size < 2:
        return degrees
    points = [generic_point(np.where(x == 0, 1, x).clip(low, high), model.region, k, _APART)
              for k in range(3)]  # fmt: skip
    points = [*map(model.completed, points)]
    values, slopes = zip(*(_relative(model, u, rows, columns) for u in points), strict=True)
    changes = [
        sp.diags_array(values[k]) @ slopes[0] - sp.diags_array(values[0]) @ slopes[k]
        for k in (1, 2)
    ]
    A = sp.vstack(changes, format="csr")
    A.data[~(abs(A.data) > _LEVEL**1.5)] = 0  # a row that is undefined is for the last test
    A.eliminate_zeros()
    system = Dependence(A[np.diff(A.indptr) > 0], np.ones(columns.size), meter, _LEVEL)
    degrees[columns] = system.null_vectors(False)[0][:, 0]
    return degrees * _is_homogeneous(model, points[0], degrees)


def _relative(model: Model, x: Vector, rows: Mask, columns: Any) -> tuple[Vector, sp.csr_array]:
    """The values of the rows, and their slopes by the logarithms, beside their terms."""
    per_term = np.nan_to_num(1 / term_sizes(model.tape, x)[rows], posinf=0)
    J = model.jacobian(x)[rows][:, columns]
    slopes = sp.diags_array(per_term) @ J @ sp.diags_array(x[columns])
    return per_term * model.tape.values(x)[rows], slopes


def shrunk(model: Model, x: Vector, tol: float) -> Any:
    """At a solution: variables in which the model is homogeneous, and that are all but zero. Either
    their ratios still matter, or other variables have ceased to."""
    units = np.maximum(abs(model.start), 1 if model.x_scale is None else model.x_scale)
    shares, count = np.where(model.movable(), abs(x) / units, np.inf), 0
    for share in () if model.is_linear else _SHRUNK:
        if (tiny := (shares < share) & ((x != 0) | (model.start != 0))).sum() in (0, 1, count):
            continue
        count, uneven = tiny.sum(), generic_point(x, model.region, share=_APART)
        if (ratios := tiny & (x != 0)).sum() > 1:
            u = np.where(ratios, uneven, x)
            if model.row_errors(u, model.tape.values(u)).max() > _MATTERS * tol:
                if _is_homogeneous(model, u, 1.0 * ratios):
                    return np.flatnonzero(ratios)
        u = np.where(tiny, uneven + model.start, x)
        if _is_homogeneous(model, u, 1.0 * tiny):
            lost = _effects(model, x) < share * _effects(model, u)
            if (lost & ~tiny).any():
                return np.flatnonzero(tiny)
    return np.empty(0, int)


def _effects(model: Model, x: Vector) -> Vector:
    """Of each variable on all rows."""
    slopes = abs(model.tape.entries(x)) * ~model.is_idle[model.entry_rows]
    return np.bincount(model.tape.indices, slopes, model.n).astype(float)
