"""The command `scipy_ncp`: for a person, and with -AMPL for a modelling language."""

import os
import sys
import warnings
from pathlib import Path
from typing import Any

from scipy.optimize import OptimizeResult

from .._front.progress import ProgressPrinter
from .._methods.parameters import Settings
from . import keywords
from .check import Check
from .files import sol
from .files.nl import NlFile, located
from .model import Model
from .refusals import Refusal
from .solve import Solved, solve_model

_QUIET = 2  # seconds, after which a solve shows its progress unasked
SOLVED, NOT_SOLVED, BAD_INPUT = 0, 1, 2
_WRITE, _VALUES, _SILENT = 1, 2, 8  # the bits of AMPL's `wantsol`


def run(program: str, path: str, words: list[str], flag: str) -> int:
    """Returns the exit status. `program` is the name by which it was called, and `flag` is one of
    '-AMPL', '-s', '--check' and ''."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = _show_warning
        try:
            wanted, given = keywords.take_wantsol(_options(program, words), 0 if flag else _VALUES)
            if flag == "--check":
                return _check(path, keywords.settings(given))
            if flag or wanted & _WRITE:
                wanted |= _WRITE
                Path(located(path)[1] + ".sol").unlink(missing_ok=True)
            status = _answer(path, keywords.settings(given), _WRITE if flag == "-AMPL" else wanted)
            # The outcome is in the .sol file, and callers take any other status than 0 for a crash.
            return 0 if flag == "-AMPL" else status
        except BrokenPipeError:
            raise
        except OSError as error:
            reason = f"{error.filename}: {error.strerror}." if error.filename else str(error)
        except (ValueError, TypeError, MemoryError) as error:
            reason = _reason(error)
    print(f"scipy_ncp: {reason}", file=sys.stderr)
    return BAD_INPUT


def _reason(error: Exception) -> str:
    return "Out of memory. " * isinstance(error, MemoryError) + str(error)


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    print(f"scipy_ncp: warning: {message}", file=sys.stderr)


def _options(program: str, words: list[str]) -> list[tuple[str, str]]:
    """From the environment, and then from the arguments."""
    names = dict.fromkeys(["scipy_ncp", Path(program).stem])
    texts = [os.environ.get(f"{name}_options", "") for name in names]
    sources = map(keywords.split, [*texts, " ".join(words)])
    return [pair for source in sources for pair in keywords.pairs(source)]


def _solve(model: Model, settings: Settings) -> Solved:
    unasked = ProgressPrinter(True, _QUIET, sys.stderr)
    printer = ProgressPrinter(settings.options["disp"]) if "disp" in settings.given else unasked
    return solve_model(model, settings, command=printer)


def _check(path: str, settings: Settings) -> int:
    check = Check(NlFile(path).model(), settings)
    print(check)
    return NOT_SOLVED if check.findings else SOLVED


def _answer(path: str, settings: Settings, wanted: int) -> int:
    file, model, result = NlFile(path), None, None
    try:
        solved = _solve(model := file.model(), settings)
        message, code, result = solved.result.message, sol.code_of(solved), solved.result
        status = SOLVED if result.success else NOT_SOLVED
    except (Refusal, MemoryError, KeyboardInterrupt) as error:
        if not wanted & _WRITE:
            raise
        if isinstance(error, KeyboardInterrupt):
            message, code, status = "Interrupted.", sol.INTERRUPTED, NOT_SOLVED
        else:
            message, code, status = _reason(error), sol.code_of(error), BAD_INPUT
    if wanted & _WRITE:
        message = f"scipy_ncp: {message}"
        sol.write(file.beside(".sol"), file.header, message, code, result and result.x)
    if not wanted & _SILENT:
        print(message)
    if wanted & _VALUES and model and result:
        _print_values(model, result)
    return status


def _print_values(model: Model, result: OptimizeResult) -> None:
    names = [model.variable(j) for j in range(model.n)]
    width = min(max(map(len, names), default=0), 40)
    print(
        f"Method {result.method}, {result.nit} iterations, {result.nfev} evaluations of f, "
        f"residual {result.residual:.3g}.\n"
    )
    values = (result.x + 0.0).tolist()
    print("\n".join(f"{name:{width}}  {x: .10g}" for name, x in zip(names, values, strict=True)))
