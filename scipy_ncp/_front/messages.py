"""The result of a solve, and the words for how it ended and for what was found."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.box import Box
from .._core.records import StageRecords
from .._core.run import Run
from .._core.status import Finding, Found, Status
from .._inputs.alerts import warn
from .._inputs.variables import Variables
from .._jacobians.sources import Origin
from .._strategy.outcome import Outcome
from .task import Task, users_point

# What differs with the caller: solve_ncp and its kin, a model, and the command.
WORDS = {
    "calls": "calls of `fun`",
    "a_start": "an x0",
    "another_start": "another x0",
    "result": "result.x",
    "signs": "the signs of f and the bounds",
    "rescale": "Give `x_scale` and `f_scale`, or a",
    "rescale_f": "give `f_scale`",
    "stopped": "`callback` raised `StopIteration`",
}
MODEL_WORDS = WORDS | {
    "calls": "evaluations of f",
    "a_start": "a start",
    "another_start": "another start",
    "result": "these values",
    "rescale": "Rescale the model, or give a",
    "rescale_f": "rescale the model",
    "as_in": "",
    "objective": "The objective",
    "check": "`scipy_ncp FILE --check`",
}
PYOMO_WORDS = MODEL_WORDS | {
    "as_in": ", as in complements(inequality(a, x, b), f)",
    "check": "`solver.check(model)`",
}
PLAYER_WORDS = PYOMO_WORDS | {
    "as_in": ", or list it with the player who must obey it",
    "objective": "An objective that belongs to no player",
    "signs": "whether each player's problem is bounded and feasible, and the signs of the markets",
}
COMMAND_WORDS = MODEL_WORDS | {"stopped": "Interrupted"}

_CONVERGED = "Converged: the residual is within the tolerance."
_ROUNDED = "Converged to the level of rounding errors."
_BROKEN = "Not solved: the answer breaks the model as it is written."
_GO_ON = "Raise it, or solve again from {result}."
_NEAR_MISS = "That is a near miss: this point would pass with tol={tol}. Or {rescale_f}."
_BOUNDED = "All bounds are finite, so a solution exists{unless}. Try {another_start}."
_UNLESS = ", unless f jumps or is undefined within them"
_OTHER_METHODS = "method=None falls back on other methods."
# The cause, and what to try.
_FAILURES = {
    Status.MAXITER: ("The limit `maxiter` on iterations was reached.", _GO_ON),
    Status.MAXFEV: ("The limit `maxfev` on {calls} was reached.", _GO_ON),
    Status.MAXTIME: ("The limit `maxtime` was reached.", _GO_ON),
    Status.STALLED: (
        "Stalled: no further progress.",
        "The problem may have no solution: check {signs}. Otherwise try {another_start}.",
    ),
    Status.NOT_FINITE: (
        "f is not finite at the start, nor just inside the bounds from there.",
        "Try {a_start} where f is defined, or bounds that keep x there.",
    ),
    Status.CALLBACK: ("{stopped}.", "To go on, solve again from {result}."),
}

TOO_COARSE = {
    Found.NARROW: "Some bounds are about as close as the default `tol`",
    Found.SMALL: "f is not much larger than the default `tol`",
    Found.FLAT: "f stays below the default `tol`",
}
_SCALE = "so x may be far from a solution. {rescale} smaller `tol`."
_FINDINGS = {
    Found.WRONG_JACOBIAN: (
        "The Jacobian from `{data[0].value}` disagrees with finite differences of `fun`, worst in "
        "{rows} (relative error {data[1]:.2g}): check that row."
    ),
    Found.RAY: "Lemke's method ended on a ray.",
    Found.INFEASIBLE: (
        "The problem has no solution: no x within the bounds gives f the signs that it needs in "
        "{rows}. Check the data and the signs there."
    ),
    Found.NEARLY_INFEASIBLE: (
        "The problem is infeasible, or would be if the last digits of its data were other: f can "
        "get the signs that it needs in {rows} only at a vast x, if at all. Check the data and the "
        "signs there."
    ),
    Found.FADING: (
        "x has run away in {rows}, where f only fades: it gets smaller still further out, and may "
        "never reach zero. So this is probably no true solution. Check the model, or bound x."
    ),
    Found.POLE: (
        "x is just off its bound in {rows}, where f grows without limit. So this is probably no "
        "true solution. Check the model, or move that bound away from the pole."
    ),
    Found.NARROW: f"{TOO_COARSE[Found.NARROW]}, {_SCALE}",
    Found.SMALL: f"{TOO_COARSE[Found.SMALL]}, {_SCALE}",
    Found.FLAT: f"{TOO_COARSE[Found.FLAT]} in {{rows}}, {_SCALE}",
    Found.SIDE_CONDITION: (
        "Plain inequalities, and bounds that no condition states, are side conditions: they are "
        "checked, but have no multipliers. If one is meant to bind, state it in a complementarity "
        "condition{as_in}."
    ),
    Found.UNSTATED_BOUND: (
        "A variable's own bound holds {data[0]}, so f has the other sign than was stated in "
        "{data[1]}."
    ),
    Found.OBJECTIVE: "{objective} is ignored.",
    Found.WITHIN_ROUNDING: (
        "The residual is {data[1]:.2g}, in {data[0]}. With no `tol` given, a row passes if it is "
        "within the rounding of its own terms and within {data[2]:g}."
    ),
    Found.CONSTANT: "The model has no solution: no free variable is in {data}.",
    Found.SPARE: (
        "The model has {data[1]} to spare, among {data[0]}. So this is one of many solutions, near "
        "the start. To choose one, fix variables or add equations."
    ),
    Found.REDUNDANT: "The model has {data[1]} more than it needs, and all hold.{data[0]}",
    Found.CLASH: (
        "The model has {data[1]} more than it needs. These depend on each other, and clash here: "
        "{data[0]}. If one should follow from the others, as by Walras's law, check the accounts."
    ),
    Found.DROPPED: (
        "These conditions are dropped, as their variables are fixed, and do not hold: {data}. "
        "For a numeraire that means that the accounts do not balance, or that a second price is "
        "fixed."
    ),
    Found.DOUBLED: "A variable has several conditions: {data[0]} has {data[1]}.{data[2]}",
    Found.SHRUNK: (
        "These variables have all shrunk towards zero, where the rows hold within `tol` whatever "
        "their ratios: {data}. So this is probably no true solution. If they are prices, fix one "
        "as the numeraire."
    ),
    Found.FAULT: (
        "There is a division by zero, or another undefined operation, in the data of {data[0]}"
        "{data[1]}."
    ),
    Found.STRAY: "A variable is fixed outside its bounds: {data}.",
    Found.INDIFFERENT: (
        "These variables are in neither the objective nor the constraints of their owners, so any "
        "value is optimal: {data}."
    ),
    Found.SADDLE: (
        "These players are at a saddle or at a worst point, and can gain by moving: {data}. "
        "So this is no equilibrium, though the KKT conditions hold. Check the sense of each "
        "objective, and whether it is bounded, or try {another_start}."
    ),
    Found.NO_VALUE: "These objectives have no finite value at the solution: {data}.",
    Found.NOT_SMOOTH: (
        "There is an abs, min, max or branch in {data}. No slope is zero at an optimum on its "
        "kink: state it with one more variable and two constraints."
    ),
    Found.CHECKED: "At the start, {check} finds this. {data}",
    Found.KINK: "f has a kink or too much noise at `x` in {rows}, so S may be wrong.",
    Found.WRONG_TRANSPOSE: "The `rmatvec` from `jac` is not the transpose, so S.T may be wrong.",
}
_OFF = "worst in {rows} (relative error {data[1]:.2g}), so S may be wrong"
_ROUGH = f"Differences of `fun` are not accurate, {_OFF}:"
_INACCURATE = {
    Origin.JAC: f"The Jacobian from `jac` disagrees with finite differences of `fun`, {_OFF}.",
    Origin.SPARSITY: f"{_ROUGH} check `jac_sparsity`, or give `jac`.",
    Origin.OWN: f"{_ROUGH} give `jac`.",
}
_WARNINGS = (
    *TOO_COARSE, Found.FADING, Found.POLE, Found.UNSTATED_BOUND, Found.SPARE, Found.DOUBLED,
    Found.SHRUNK, Found.FAULT, Found.STRAY, Found.INDIFFERENT, Found.SADDLE, Found.NO_VALUE,
)  # fmt: skip
_OF_SUCCESS = (*_WARNINGS, Found.WRONG_JACOBIAN, Found.WITHIN_ROUNDING)
_SOLVED = Status.CONVERGED
_SINGLE = float(np.finfo(np.float32).eps)


def make_result(
    outcome: Outcome,
    words: Mapping[str, str] = WORDS,
    warns: bool = True,
    remarks: Sequence[Finding] = (),
) -> OptimizeResult:
    """At the solution, or else at the best point of all attempts. `remarks` end the message."""
    best, counted = outcome.best, outcome.last.run
    task, run, answer = best.problem, best.run, best.judgement
    if converged := best.status is _SOLVED:
        method = run.current_method
    else:
        run.return_to_best()
        method = run.best_method
    if answer is not None:
        x, f, active = answer.x, answer.fun(), answer.active_mask()
    else:
        active = outcome.active_mask if converged else run.box.active_mask(run.x, run.f, run.tol)
        active = task.variables.shaped(active)
        x, f = users_point(task.variables, task.units, task.box, run.x, run.f)
    if solved := outcome.solved:
        status, reason, message = 0, "converged", _CONVERGED
        if answer is None:
            held = outcome.held
        else:
            held, within = answer.held, best.residual <= outcome.settings.options["tol"]
            message = _CONVERGED if within else _ROUNDED
        if held:
            message += f" A bound holds {held} of the variables, whose f is not zero."
        if run.findings or answer is not None:
            message += _doubts(outcome, words, warns)
    else:
        status, reason, message = int(outcome.status), outcome.reason, _failure(outcome, words)
    for remark in remarks:
        message += " " + (text := worded(remark, None, words))
        if solved and remark.kind in _WARNINGS:
            warn(text)
    return OptimizeResult(
        x=x,
        fun=f,
        residual=best.residual,
        success=solved,
        status=status,
        reason=reason,
        message=message,
        active_mask=active,
        nit=counted.nit,
        nfev=counted.nfev + outcome.calls,
        njev=counted.njev,
        method=method,
        stages=StageRecords(outcome.stages),
    )


def _doubts(outcome: Outcome, words: Mapping[str, str], warns: bool) -> str:
    """Of a success, each after a space."""
    message = ""
    for kind, (finding, task) in outcome.findings().items():
        if kind in _OF_SUCCESS:
            message += " " + (text := worded(finding, task.variables, words))
            if warns and kind in _WARNINGS:
                warn(text)
    return message


def _failure(outcome: Outcome, words: Mapping[str, str]) -> str:
    best = outcome.best
    task, run, residual, answer = best.problem, best.run, best.residual, best.judgement
    status, findings, tol = outcome.status, outcome.findings(), outcome.settings.options["tol"]

    def said(*kinds: Found) -> list[str]:
        found = [findings[kind] for kind in kinds if kind in findings]
        return [worded(finding, problem.variables, words) for finding, problem in found]

    worst = located(residual, tol, answer.worst() if answer else worst_component(run, task))
    if Found.CONSTANT in findings:
        return " ".join([*said(Found.CONSTANT), worst])
    if outcome.broken:
        return " ".join([_BROKEN, worst, *said(Found.SIDE_CONDITION)])
    cause, remedy = (text.format_map(words) for text in _FAILURES[status])
    parts = [cause, worst, *said(Found.WRONG_JACOBIAN, Found.RAY), *excuses(task)]
    if proof := said(Found.INFEASIBLE) or said(Found.NEARLY_INFEASIBLE):
        parts += proof
    elif Found.ROUNDING in findings:
        parts.append(_at_rounding(findings[Found.ROUNDING][0], residual, words))
    else:
        if status is Status.STALLED and Found.NEAR_MISS in findings:
            remedy = _NEAR_MISS.format(tol=_enough(residual), **words)
        elif status is Status.STALLED and (answer.is_bounded if answer else _is_bounded(run.box)):
            remedy = _BOUNDED.format(unless=_UNLESS * (task.q is None), **words)
        parts.append(remedy)
        if outcome.settings.method and status in (Status.STALLED, Status.MAXITER):
            parts.append(_OTHER_METHODS)
    return " ".join(parts + said(Found.SIDE_CONDITION))


def _is_bounded(box: Box) -> bool:
    return not box.anywhere(box.n and np.isinf(box.upper - box.lower).any())


def _enough(residual: float) -> str:
    return f"{10.0 ** math.ceil(math.log10(2 * residual)):.0e}"


def _at_rounding(finding: Finding, residual: float, words: Mapping[str, str]) -> str:
    single = finding.data[1] >= _SINGLE
    return (
        "That is the level of rounding errors in f"
        + (", which has the precision of float32 or less" if single else "")
        + f", so x is as good as can be: tol={_enough(residual)} would pass. "
        + ("For more digits, compute f in float64." if single else f"Or {words['rescale_f']}.")
    )


def worded(finding: Finding, variables: Variables | None, words: Mapping[str, str] = WORDS) -> str:
    kind, rows, data = finding
    text = _INACCURATE[data[0]] if kind is Found.INACCURATE else _FINDINGS[kind]
    return text.format(rows=variables.rows(rows) if variables and rows else "", data=data, **words)


def excuses(task: Task) -> list[str]:
    """For a failure, since a bug may hide behind `undefined`."""
    excused = task.reader and task.reader.excused
    if not task.box.anywhere(excused is not None):
        return []
    return [excuse(excused if excused and not task.box.comm else "an exception")]


def excuse(description: str) -> str:
    return f"`fun` raised {description.strip().rstrip('.')}, which `undefined` counts as nan."


def located(residual: float, tol: float, worst: str) -> str:
    return f"The residual is {residual:.3g} (tol {tol:.3g}), worst in {worst}."


def worst_component(run: Run, task: Task) -> str:
    errors = np.where(np.isfinite(run.f), run.box.errors(run.x, run.f), np.inf)
    i, x, f = run.box.worst(errors, task.units.x_of(run.x), task.units.f_of(run.f))
    return task.variables.component(i, x, f)
