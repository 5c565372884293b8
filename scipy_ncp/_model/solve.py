"""`solve_nl`, and the solve of a model that it shares with the command and the Pyomo plug-in."""

import os
from collections.abc import Callable, Mapping
from contextvars import copy_context
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.status import Finding, Found, Status
from .._front.messages import (
    COMMAND_WORDS,
    MODEL_WORDS,
    PLAYER_WORDS,
    PYOMO_WORDS,
    make_result,
    worded,
)
from .._front.options import method_name, resolve
from .._front.progress import Observer, ProgressPrinter
from .._methods.parameters import Settings
from .._strategy import plans
from .._strategy.executor import Executor
from .._strategy.outcome import Outcome
from .._strategy.refinement import Refine
from . import remarks
from .files.nl import NlFile
from .forms import Form, Shape, Sides, System
from .judge import Judged
from .memory import Memory
from .model import Model
from .pairing import Square
from .plan import plan
from .players.saddles import find_saddles
from .refusals import Refusal, listed
from .starts import defined_start

_ESCAPES = 1, 10, 100  # guards: the lengths of the steps away from a saddle


class Solved(NamedTuple):
    result: OptimizeResult
    broken: bool  # whether the square problem was solved, but not the model


def solve_model(
    model: Model,
    settings: Settings,
    callback: Callable[..., Any] | None = None,
    command: ProgressPrinter | None = None,
    memory: Memory | None = None,
) -> Solved:
    """The `command` brings its printer. There Ctrl-C ends the solve as a callback would, and the
    message is not printed. The plug-in brings its `memory` of the last solve, which is renewed."""
    printer, observer = command or ProgressPrinter(settings.options["disp"]), None
    if printer.disp or callback is not None:
        observer = Observer(callback, printer, copy_context())
    words = COMMAND_WORDS if command else PYOMO_WORDS if memory else MODEL_WORDS
    words = PLAYER_WORDS if model.game else words
    interrupts, refine = (KeyboardInterrupt,) * bool(command), Refine.ALL if memory else Refine.NONE
    executor, memory = Executor(settings, observer, 0, interrupts, refine), memory or Memory()
    with np.errstate(all="ignore"):
        model.start = model.completed(defined_start(model))
        if (square := memory.solve(executor, model)) is None:
            square = Square(model)
            executor.execute(plan(executor.outcome, model, square, memory.begin))
        outcome = executor.outcome
        saddles = _leave_saddles(executor, model, memory) if model.game and outcome.solved else []
        said = _remarks(outcome, model, square, memory) + saddles
        if outcome.solved and refine and outcome.best is outcome.last:
            memory.learn(outcome)
        result = make_result(outcome, words, remarks=said)
    result.objective = None
    if not command:
        printer.print(result.message)
    return Solved(result, outcome.broken)


def _leave_saddles(executor: Executor, model: Model, memory: Memory) -> list[Finding]:
    """The default method goes on from beside them. Returns a finding of those that remain."""
    outcome, system, tol = executor.outcome, memory.system, executor.outcome.settings.options["tol"]
    assert model.game is not None
    saddles = find_saddles(model, outcome.best.judgement, tol)
    if saddles.players.size and system.form.shape is Shape.PADDED:  # which only reduces the errors
        system = System(model, system.square, Form(Shape.PAIRED, Sides.BOUNDS), outcome.settings)
    for length in _ESCAPES if outcome.settings.method is None else ():
        if saddles.players.size:
            memory.begin(system)
            x = outcome.best.judgement.x + length * saddles.move
            start = system.start_at(model.completed(x))
            (task := system.task(start, as_matrix=True)).title = "again, from beside a saddle"
            if executor.try_again(plans.downhill(task, task.start)):
                saddles = find_saddles(model, outcome.best.judgement, tol)
    names = listed(model.game.players.objectives[saddles.players], model.row)
    return [Finding(Found.SADDLE, data=names)] * bool(names)


def _remarks(outcome: Outcome, model: Model, square: Square, memory: Memory) -> list[Finding]:
    judged, settings = outcome.best.judgement, outcome.settings
    if not outcome.solved:
        for each in model.remarks if outcome.status is Status.NOT_FINITE else ():
            if each.finding.kind is Found.FAULT and _spoils(model, judged, each.rows):
                raise Refusal(worded(each.finding, None))
        return remarks.of_failure(model, square, judged, settings, outcome.status)
    tol = settings.options["tol"]
    if square.surplus.size and not (square.kept and memory.redundancy):
        memory.redundancy = [remarks.redundancy(model, square, judged, tol)]
    said = remarks.of_success(model, square, judged, tol)
    return memory.redundancy + said if square.surplus.size else said


def _spoils(model: Model, judged: Judged, rows: Any) -> bool:
    """Whether one of these rows has no value, or else the derivative of one."""
    spoilt = np.isinf(judged.row_errors)
    if game := model.game:
        spoilt[game.players.objectives[game.owner[game.chosen[spoilt[game.choices]]]]] = True
    return bool(spoilt[rows].any())


def solve_nl(
    path: str | os.PathLike,
    *,
    method: str | None = None,
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Solve the complementarity problem in an AMPL .nl file, as Pyomo, AMPL and JuMP write them.

    Each variable that is in no complementarity condition needs a plain equation. More equations
    are taken if they agree, and a model without conditions may have variables to spare. Plain
    inequalities, and bounds that no condition states, are side conditions: there is no success
    unless they hold. An objective on a square system is ignored.

    Parameters
    ----------
    path : str or path-like
        A text or binary file; the suffix .nl may be left out. Messages use the names in the .row
        and .col files beside it.
    method, tol, callback, options : optional
        As for `solve_ncp`. A linear model also takes ``method='lemke'``.

    Returns
    -------
    OptimizeResult
        As for `solve_ncp`, with `x` over the file's columns. `fun` has the f that was paired with
        each, and `residual` is the largest violation of any row or bound in the file. `objective`
        is None, as none is optimised.

    Raises
    ------
    ValueError
        If the file is damaged, lacks equations, or has integers or imported functions.
    OSError
        If it cannot be read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from scipy_ncp import solve_nl
    >>> header = "g3 1 1 0|1 1 0 0 0|1 0 0 1 0 0|0 0|1 0 0|0 0 0 1|0 0 0 0 0|1 0|0 0|0 0 0 0 0|"
    >>> body = "C0|o1|o44|v0|n2|r|5 1 1|b|2 0|k0|J0 1|0 0|"  # x >= 0 with exp(x) - 2 >= 0
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.nl")
    ...     _ = path.write_text((header + body).replace("|", "\\n"))
    ...     result = solve_nl(path)
    >>> result.success, result.x.round(6)
    (True, array([0.693147]))
    """
    settings = resolve(method_name(method), tol, options)
    return solve_model(NlFile(path).model(), settings, callback).result
