"""Findings in the values of rows: undefined ones, and those for which `tol` means nothing."""

from collections.abc import Iterator

import numpy as np

from ..._core.status import Found
from ..._front.messages import worded
from ..inspection import causes, undefined_rows
from ..judge import LOOSEST
from ..refusals import listed
from .view import Flaw, View

_SMALL = 100  # a guard: terms beside tol
_LEAST_ROUNDING = np.finfo(float).eps / 4  # the mean error of one operation
_RESCALE = "Choose other units, or give them a `scaling_factor` suffix."


def undefined(view: View) -> Iterator[Flaw]:
    model, J, used = view.model, view.jacobian, ~view.model.is_idle
    for finding, rows, columns in model.remarks:
        if finding.kind in (Found.FAULT, Found.STRAY):
            yield Flaw("undefined", worded(finding, None), rows, columns)
            used[rows] = False
    slopes = np.where(view.move[J.indices], J.data, 0)
    no_value = used & (undefined_rows(model.tape, view.x) | np.isinf(view.errors))
    steep = np.bincount(model.entry_rows, ~np.isfinite(slopes), model.m) > 0
    steep &= view.count & used & ~no_value
    for bad, text in (no_value, "not defined"), (steep, "infinitely steep"):
        if (rows := np.flatnonzero(bad)).size:
            columns = view.own(np.flatnonzero(causes(model.tape, view.x, bad)))
            cause = f"because of {_values(view, columns)}. Give other starts, or bounds"
            cause = cause if columns.size else "as their data are not finite"
            message = f"These rows are {text} here: {view.rows(rows)}, {cause}."
            yield Flaw("undefined", message, rows, columns)
    flat = np.bincount(model.entry_rows, slopes != 0, model.m) == 0
    flat &= np.isinf(model.limits).all(axis=1) | model.is_equation
    flat &= view.filled & (view.errors > view.tol) & ~no_value
    if (rows := np.flatnonzero(flat)).size:
        columns = np.unique(view.pattern[rows].indices)
        message = (
            f"These equations do not hold, and have no slope here: {view.rows(rows)}, at "
            f"{_values(view, columns)}. Give other starts."
        )
        yield Flaw("undefined", message, rows, columns)


def _values(view: View, columns: np.ndarray) -> str:
    def shown(j: int) -> str:
        none = " (it has no value)" * bool(np.isnan(view.model.values[j]))
        return f"{view.model.variable(j)} = {view.x[j]:.6g}{none}"

    return listed(columns, shown)


def scale(view: View) -> Iterator[Flaw]:
    """A condition counts as large only if its f is about zero, since a bound may excuse any f."""
    model, tol = view.model, view.tol
    counts = view.count & view.filled & np.isfinite(view.sizes)
    most = LOOSEST if view.settings.has_default_tol else tol
    settled = model.is_equation | (view.errors == abs(model.in_units(view.values)))
    large = counts & settled & (_LEAST_ROUNDING * view.sizes > most)
    if (rows := np.flatnonzero(large)).size:
        message = (
            f"These rows have terms of up to {view.sizes[rows].max():.0e}, whose rounding errors "
            f"are beyond {most:g}: {view.rows(rows)}. {_RESCALE}"
        )
        yield Flaw("scale", message, rows)
    # A small value may be an accident, so each variable counts as at least 1.
    unit = 1 if model.x_scale is None else model.x_scale
    roomy = np.where(abs(view.x) < unit, view.nearby + unit, view.nearby).clip(*model.region.T)
    sizes = np.maximum(view.sizes, model.sizes(roomy))
    if (rows := np.flatnonzero(counts & (sizes < _SMALL * tol))).size:
        message = (
            f"These rows have no term above {sizes[rows].max():.0e}, so almost any values meet tol "
            f"= {tol:g} there: {view.rows(rows)}. {_RESCALE}"
        )
        yield Flaw("scale", message, rows)
