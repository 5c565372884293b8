"""The plan for a model, which `solve_nl`, the command and the Pyomo plug-in share.

A variable's own bounds are side conditions, unless its condition states them. They often keep f
defined, so the first attempt has them as bounds. But a bound may then hold a variable whose
equation is not met. So each answer is judged against the model, and the attempts go on: without
those bounds, and with them again but the other sign for the equations that they excused. Each
of these has a turn before the slow fallbacks of the default method start on any.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds

from .._core.status import Exit, Status
from .._core.types import Vector
from .._front.linear import Linear
from .._front.methods import check_linear
from .._front.nonlinear import Nonlinear
from .._front.task import Task
from .._jacobians.sources import Origin
from .._linalg.csr import Csr, from_arrays
from .._methods.parameters import Settings
from .._strategy import plans
from .._strategy.outcome import Outcome
from .model import Model, Refusal, listed
from .pairing import Square
from .report import Judged, ModelVariables
from .tape import Tape

_CLOSE = 1e3  # times tol: so near a miss comes from other units or rounding, and is polished away
_FLIPS = 3


class Form(NamedTuple):
    """One way to put a model to the solver."""

    signs: Vector  # for each f
    keeps_bounds: bool
    quick: bool  # without the default method's fallbacks


def plan(outcome: Outcome, model: Model) -> plans.Plan:
    square, settings, tol = Square(model), outcome.settings, outcome.settings.options["tol"]
    if not square.columns.size:
        raise Refusal("The model has nothing to solve: all its variables are fixed.")
    start = square.conditions.point[square.columns].clip(*square.bounds.T)
    flips, has_sides = 0, bool((square.bounds != square.limits).any())
    quick = has_sides and settings.method is None and not model.tape.is_linear.all()
    forms = [Form(np.ones(start.size), keeps, quick) for keeps in (True, False)[: 1 + has_sides]]
    for turn, form in enumerate(forms):  # which grow on the way
        rows = (sp.diags_array(form.signs) @ square.combination @ model.rows).tocsr()
        tape = Tape(model.expressions, rows, square.columns, square.conditions.point, model.room)
        bounds = square.bounds if form.keeps_bounds else square.limits
        make = partial(_task, model, square, settings, tape, bounds)
        task = make(start, not form.quick)
        if turn:
            kept = "with" if form.keeps_bounds else "without"
            task.title = f"again, {kept} the bounds that are side conditions"
        if form.quick:
            yield plans.nearby(task, task.start)
        else:
            yield from plans.usual(outcome, task, task.start)
        judged: Any
        _, run, status, residual, judged = outcome.last
        if status is Status.STALLED and form.quick and outcome.exit is not Exit.ROUNDING:
            forms.append(form._replace(quick=False))
        if status is not Status.CONVERGED:
            continue
        if residual <= _CLOSE * tol:
            task, finer = make(run.x.copy(), settings.method == "lemke"), 0.1 * tol * tol / residual
            attempts = plans.named(outcome, task, task.start) if settings.method else [
                plans.nearby(task, task.start)]
            for attempt in attempts:
                yield attempt._replace(tol=finer)
        missed = judged.row_errors[square.origin] > tol
        if form.keeps_bounds and flips < _FLIPS:
            if (excused := missed & np.isinf(square.limits).all(axis=1)).any():
                forms.append(form._replace(signs=np.where(excused, -form.signs, form.signs)))
                flips += 1


def _task(
    model: Model,
    square: Square,
    settings: Settings,
    tape: Tape,
    bounds: Vector,
    start: Vector,
    as_matrix: bool,
) -> Task:
    """A linear model goes `as_matrix`, for the methods and the proofs that need that."""

    def jacobian(z: Vector) -> Csr | None:
        return from_arrays(z.size, tape.indptr, tape.indices, tape.entries(z))

    box, task = Bounds(*bounds.T), None
    if as_matrix and tape.is_linear.all():
        q, entries = tape.values(np.zeros(start.size)), tape.entries(start)
        if np.isfinite(q).all() and np.isfinite(entries).all():
            check_linear(settings.method, q)
            M = sp.csr_array((entries, tape.indices, tape.indptr), (q.size, q.size))
            task = Linear(M, q, start, box).task(q)
    if task is None:
        if settings.method == "lemke":
            rows = square.origin[~(tape.is_linear & np.isfinite(tape.values(start)))]
            raise ValueError(
                "`method` 'lemke' is for linear models, but these rows are not linear, or not "
                f"finite: {listed(rows, model.row)}."
            )
        task = Nonlinear(tape.values, start, (), jacobian, box).task((), origin=Origin.OWN)
    task.variables = ModelVariables(model, square)
    task.judge = partial(Judged, model, square, settings.options["tol"])
    return task
