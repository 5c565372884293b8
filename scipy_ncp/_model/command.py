"""The command `scipy_ncp`: for a person, and with -AMPL for a modelling language."""

import os
import sys
import warnings
from pathlib import Path
from typing import Any

from .._front.progress import ProgressPrinter
from .._methods.parameters import Settings
from . import keywords
from .files import sol
from .files.nl import NlFile
from .model import Model, Refusal
from .solve import Solved, solve_model

_QUIET = 2  # seconds, after which a solve shows its progress unasked
SOLVED, NOT_SOLVED, BAD_INPUT = 0, 1, 2


def run(program: str, path: str, words: list[str], for_ampl: bool) -> int:
    """Returns the exit status. `program` is the name by which it was called."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = _show_warning
        try:
            settings = _options(program, words)
            return (_answer_ampl if for_ampl else _answer_person)(path, settings)
        except BrokenPipeError:
            raise
        except OSError as error:
            reason = f"{error.filename}: {error.strerror}." if error.filename else str(error)
        except (ValueError, TypeError) as error:
            reason = str(error)
        except MemoryError as error:
            reason = f"Out of memory. {error}"
    print(f"scipy_ncp: {reason}", file=sys.stderr)
    return BAD_INPUT


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    print(f"scipy_ncp: warning: {message}", file=sys.stderr)


def _options(program: str, words: list[str]) -> Settings:
    """From the environment, and then from the arguments."""
    names = dict.fromkeys(["scipy_ncp", Path(program).stem])
    texts = [os.environ.get(f"{name}_options", "") for name in names]
    sources = [*map(keywords.split, texts), words]
    return keywords.settings(pair for source in sources for pair in keywords.pairs(source))


def _solve(model: Model, settings: Settings) -> Solved:
    unasked = ProgressPrinter(True, _QUIET, sys.stderr)
    printer = ProgressPrinter(settings.options["disp"]) if "disp" in settings.given else unasked
    return solve_model(model, settings, command=printer)


def _answer_person(path: str, settings: Settings) -> int:
    model = NlFile(path).model()
    result = _solve(model, settings).result
    names = [model.variable(j) for j in range(model.n)]
    width = min(max(map(len, names)), 40)
    print(result.message)
    print(
        f"Method {result.method}, {result.nit} iterations, {result.nfev} evaluations of f, "
        f"residual {result.residual:.3g}.\n"
    )
    values = (result.x + 0.0).tolist()
    print("\n".join(f"{name:{width}}  {x: .10g}" for name, x in zip(names, values, strict=True)))
    return SOLVED if result.success else NOT_SOLVED


def _answer_ampl(path: str, settings: Settings) -> int:
    """The outcome is in the .sol file, and callers take any other status than 0 for a crash."""
    file, x = NlFile(path), None
    try:
        solved = _solve(file.model(), settings)
        message, code, x = solved.result.message, sol.code_of(solved), solved.result.x
    except Refusal as refusal:
        message, code = str(refusal), sol.code_of(refusal)
    except KeyboardInterrupt:
        message, code = "Interrupted.", sol.INTERRUPTED
    sol.write(file.beside(".sol"), file.header, f"scipy_ncp: {message}", code, x)
    print(f"scipy_ncp: {message}")
    return 0
