"""The plan for a model, which `solve_nl`, the command and the Pyomo plug-in share.

A variable's own bounds are side conditions, unless its condition states them. They often keep f
defined, so the first form of the problem has them as bounds. But a bound may then hold a variable
whose equation is not met. So each answer is judged against the model, and other forms follow: with
those bounds as a mere domain, in which the errors are reduced; without them; and with them again
but the other sign for the equations that they excused. Each of these has a turn before the slow
fallbacks of the default method start on any.
"""

from enum import Enum
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds

from .._core.box import Box
from .._core.status import Exit, Status
from .._core.types import Vector
from .._front.linear import Linear
from .._front.methods import check_linear
from .._front.nonlinear import Nonlinear
from .._front.task import Task
from .._jacobians.sources import Origin
from .._linalg.csr import Csr, from_arrays, from_scipy
from .._methods.parameters import Settings
from .._strategy import plans
from .._strategy.outcome import CLOSE, Outcome
from .lifting import selection
from .model import Model, Refusal, listed
from .pairing import Square
from .report import Judged, ModelVariables
from .tape import Tape

_FLIPS = 3  # a guard


class Sides(Enum):
    """What becomes of the bounds that are side conditions. The values are for `disp`."""

    BOUNDS = "with"
    DOMAIN = "within"
    DROPPED = "without"


class Form(NamedTuple):
    """One way to put a model to the solver."""

    signs: Vector  # for each f
    sides: Sides
    quick: bool  # without the default method's fallbacks


def plan(outcome: Outcome, model: Model) -> plans.Plan:
    square, settings, tol = Square(model), outcome.settings, outcome.settings.options["tol"]
    if not square.columns.size:
        raise Refusal("The model has nothing to solve: all its variables are fixed.")
    start = square.conditions.point[square.columns].clip(*square.bounds.T)
    kinds = list(Sides) if (square.bounds != square.limits).any() else [Sides.BOUNDS]
    kinds = [kind for kind in kinds if kind is not Sides.DOMAIN or settings.method is None]
    quick = Sides.DOMAIN in kinds and not model.tape.is_linear.all()
    forms, flips = [Form(np.ones(start.size), kind, quick) for kind in kinds], 0
    for turn, form in enumerate(forms):  # which grow on the way
        rows = (sp.diags_array(form.signs) @ square.combination @ model.rows).tocsr()
        tape = Tape(model.expressions, rows, square.columns, square.conditions.point, model.room)
        bounds = square.bounds if form.sides is Sides.BOUNDS else square.limits
        make = partial(_task, model, square, settings, tape, bounds)
        task = make(start, not form.quick)
        if turn:
            task.title = f"again, {form.sides.value} the bounds that are side conditions"
        is_new = turn < len(kinds)
        if form.sides is Sides.DOMAIN:
            task.domain = Box(start.size, *np.ascontiguousarray(square.bounds.T))
            yield from plans.within_domain(outcome, task, start, is_new)
        else:
            if task.q is None and is_new and tape.is_linear.any():
                task.linear_rows = partial(_linear_rows, tape, start)
            if form.quick:
                yield plans.nearby(task, start)
            else:
                yield from plans.usual(outcome, task, start)
        status, residual, judged = (last := outcome.last).status, last.residual, last.judgement
        if status is Status.CONVERGED and residual <= CLOSE * tol:
            near = make(last.run.x.copy(), settings.method == "lemke")
            yield from _polish(outcome, near, residual)
        if status is Status.STALLED and form.quick and outcome.exit is not Exit.ROUNDING:
            forms.append(form._replace(quick=False))
        elif status is Status.CONVERGED and form.sides is Sides.BOUNDS and flips < _FLIPS:
            missed = judged.row_errors[square.origin] > tol
            if (excused := missed & np.isinf(square.limits).all(axis=1)).any():
                forms.append(form._replace(signs=np.where(excused, -form.signs, form.signs)))
                flips += 1


def _polish(outcome: Outcome, task: Task, residual: float) -> plans.Plan:
    """A near miss of the model comes from other units or from rounding, and wants a finer tol."""
    finer = 0.1 * outcome.settings.options["tol"] ** 2 / residual
    named = outcome.settings.method is not None
    attempts = plans.named(outcome, task, task.start) if named else [plans.nearby(task, task.start)]
    return (attempt._replace(tol=finer) for attempt in attempts)


def _linear_rows(tape: Tape, start: Vector) -> tuple[Csr, Vector]:
    n = start.size
    J = sp.csr_array((tape.entries(start), tape.indices, tape.indptr), (n, n))
    q = tape.values(np.zeros(n))
    kept = tape.is_linear & np.isfinite(q) & np.isfinite(abs(J) @ np.ones(n))
    return from_scipy(selection(np.flatnonzero(kept), n).T @ J[kept]), np.where(kept, q, 0)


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
