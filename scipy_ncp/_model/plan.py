"""The plan for a model, which `solve_nl`, the command and the Pyomo plug-in share.

A variable's own bounds are side conditions, unless its condition states them. They often keep f
defined, so the first form of the problem has them as bounds. But a bound may then hold a variable
whose equation is not met. So each answer is judged against the model, and other forms follow: with
those bounds as a mere domain, in which the errors are reduced; without them; and with them again
but the other sign for the equations that they excused. A model that is not square also has several
shapes. Each form has a turn before the slow fallbacks of the default method start on any.
"""

from collections.abc import Callable

import numpy as np

from .._core.status import Exit, Status
from .._core.types import Mask, Vector
from .._front.units import AS_GIVEN
from .._methods.parameters import Settings
from .._strategy import plans
from .._strategy.outcome import CLOSE, Outcome
from .forms import Form, Shape, Sides, System
from .model import Model
from .pairing import Square

_FLIPS = 3  # a guard


def plan(
    outcome: Outcome, model: Model, square: Square, begun: Callable[[System], None]
) -> plans.Plan:
    """Each system is shown to `begun` before its turn."""
    settings, tol = outcome.settings, outcome.settings.options["tol"]
    first, flips = len(forms := _forms(model, square, settings)), 0
    for turn, form in enumerate(forms):  # which grow on the way
        begun(system := System(model, square, form, settings))
        task = system.task(system.start, not (form.quick or form.sides is Sides.DOMAIN))
        task.title = _title(square, form) if turn else ""
        if task.q is None and turn < first and system.may_prove and task.units is AS_GIVEN:
            task.linear_rows = system.linear_rows if system.tape.is_linear.any() else None
        if form.sides is Sides.DOMAIN:
            yield from plans.within_domain(outcome, task, task.start, turn < first)
        elif form.quick:
            yield plans.nearby(task, task.start)
        else:
            yield from plans.usual(outcome, task, task.start)
        status, judged = (last := outcome.last).status, last.judgement
        at_rounding = outcome.exit is Exit.ROUNDING
        if judged is not None and judged.is_hopeless:
            return
        if last.residual <= CLOSE * tol and (status is Status.CONVERGED or judged.is_rounded):
            yield from _polish(outcome, system, task.units.x_of(last.run.best()[0]))
        if status is Status.STALLED and form.quick and not at_rounding:
            forms.append(form._replace(quick=False))
        elif status is Status.CONVERGED and form.sides is Sides.BOUNDS and flips < _FLIPS:
            missed = judged.row_errors[square.origin] > tol
            excused = missed & np.isinf(square.limits).all(axis=1)
            excused &= ~model.is_derived[square.origin]  # or a player would seek a maximum
            if form.shape is Shape.PAIRED and (excused & _has_sides(square)).any():
                signs = np.where(excused, -1.0, 1.0) * (1 if form.signs is None else form.signs)
                forms.append(form._replace(signs=signs))
                flips += 1


def _has_sides(square: Square) -> Mask:
    return (square.bounds != square.limits).any(axis=1)


def _forms(model: Model, square: Square, settings: Settings) -> list[Form]:
    """Those that have a turn in any case."""
    default, sides = settings.method is None, _has_sides(square).any()
    if square.spare.size:
        if model.is_linear or not default:
            return [Form(Shape.NEAREST, Sides.BOUNDS)]
        kinds = (Shape.PADDED, Sides.DOMAIN), (Shape.NEAREST, Sides.BOUNDS)
        return [Form(*kind, True) for kind in (*kinds, (Shape.PAIRED, Sides.BOUNDS))]
    shapes = [Shape.PAIRED]
    if square.surplus.size and square.columns.size:
        # An equation in partners alone is likelier to fix their level than to follow from the rest.
        fixes = not square.jacobian[square.surplus][:, square.pairs.variables].nnz
        shapes.insert(0 if fixes else 1, Shape.BORDERED)
    several = default and (sides or len(shapes) > 1)
    quick = several and not model.is_linear
    forms = [Form(shape, Sides.BOUNDS, quick) for shape in shapes]
    if several:
        forms.append(Form(Shape.PADDED if square.surplus.size else shapes[0], Sides.DOMAIN, quick))
    return forms + [Form(shape, Sides.DROPPED, quick) for shape in shapes if sides]


def _title(square: Square, form: Form) -> str:
    sides = f"{form.sides.value} the bounds that are side conditions"
    parts = "again", form.shape.value, sides if _has_sides(square).any() else ""
    return ", ".join(filter(None, parts))


def _polish(outcome: Outcome, system: System, z: Vector) -> plans.Plan:
    """A near miss of the model comes from other units or from rounding. The first wants a finer
    tol, and the second that each row is measured by its own rounding errors."""
    settings, last = outcome.settings, outcome.last
    tol = settings.options["tol"]
    finer = 0.1 * tol**2 / last.residual if last.status is Status.CONVERGED else tol
    task = system.task(z, settings.method == "lemke", near=True)
    if settings.method is not None:
        attempts = plans.named(outcome, task, task.start)
    elif system.form.sides is Sides.DOMAIN and system.form.shape is Shape.PADDED:
        attempts = plans.within_domain(outcome, task, task.start, True)
    else:
        attempts = [plans.nearby(task, task.start)]
    return (attempt._replace(tol=finer) for attempt in attempts)
