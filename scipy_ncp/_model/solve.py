"""`solve_nl`, and the solve of a model that it shares with the command and the Pyomo plug-in."""

import os
from collections.abc import Callable, Mapping
from contextvars import copy_context
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from .._front.messages import COMMAND_WORDS, MODEL_WORDS, make_result
from .._front.options import method_name, resolve
from .._front.progress import Observer, ProgressPrinter
from .._methods.parameters import Settings
from .._strategy.executor import Executor
from .files.nl import NlFile
from .model import Model
from .plan import plan


class Solved(NamedTuple):
    result: OptimizeResult
    broken: bool  # whether the square problem was solved, but not the model


def solve_model(
    model: Model,
    settings: Settings,
    callback: Callable[..., Any] | None = None,
    command: ProgressPrinter | None = None,
) -> Solved:
    """The `command` brings its printer. There Ctrl-C ends the solve as a callback would, and the
    message is not printed."""
    printer, observer = command or ProgressPrinter(settings.options["disp"]), None
    if printer.disp or callback is not None:
        observer = Observer(callback, printer, copy_context())
    executor = Executor(settings, observer, interrupts=(KeyboardInterrupt,) if command else ())
    with np.errstate(all="ignore"):
        outcome = executor.execute(plan(executor.outcome, model))
        result = make_result(outcome, COMMAND_WORDS if command else MODEL_WORDS)
    if not command:
        printer.print(result.message)
    return Solved(result, outcome.broken)


def solve_nl(
    path: str | os.PathLike,
    *,
    method: str | None = None,
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Solve the complementarity problem in an AMPL .nl file, as Pyomo, AMPL and JuMP write them.

    The model must have as many plain equations as variables that are in no complementarity
    condition. Plain inequalities, and bounds on those variables, are side conditions: there is no
    success unless they hold. An objective is ignored.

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
        each, and `residual` is the largest violation of any row or bound in the file.

    Raises
    ------
    ValueError
        If the file is damaged, is not square, or has integers or imported functions.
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
