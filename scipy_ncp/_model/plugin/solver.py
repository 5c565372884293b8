"""The solver as Pyomo sees it: its methods, their keywords, and what it keeps of a model."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any
from weakref import WeakKeyDictionary

from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.opt import OptSolver

from ... import __version__
from ..._core.types import Vector
from ..._inputs.alerts import warn
from ..._methods.parameters import Settings
from .. import keywords
from ..check import Check
from ..memory import Memory
from ..players.multipliers import estimate_multipliers
from ..refusals import NotSquare, listed, several_objectives
from ..solve import Solved, solve_model
from .components import require_block
from .duals import dual_suffix, duals, keep_duals, shelves, start_from_duals
from .reader import Reader
from .reading import Reading
from .results import Report, solver_results
from .sensitivity import sensitivity

_OWN = "tee", "options", "options_string", "timelimit", "load_solutions"
_WITHOUT_EFFECT = "symbolic_solver_labels", "warmstart"  # as both are always so
# Pyomo's other solvers take these, and leaving them false asks for nothing.
_FOR_PROGRAMS = (
    "keepfiles", "logfile", "solnfile", "report_timing", "suffixes", "select", "available",
    "use_signal_handling", "io_options", "file_determinism", "export_nonlinear_variables",
    "export_defined_variables", "skip_trivial_constraints", "warmstart_file",
)  # fmt: skip
_OF_FACTORY = "options", "name", "type", "doc", "executable", "validate", "solver_io"
_BLOCKS = 32  # a guard: of one model, that a solver keeps


class _Kept:
    """What one solver has of one block. `tol` is the one that its last solve was given."""

    tol: float | None = None

    def __init__(self, block: Any) -> None:
        self.reader, self.memory = Reader(block), Memory()

    def read(self) -> Reading:
        start_from_duals(reading := self.reader.read(), self.reader.block)
        return reading


class Solver(OptSolver):
    def __init__(self, **arguments: Any) -> None:
        _warn_of_unknown(arguments, _OF_FACTORY)
        super().__init__(**{**arguments, "type": "scipy_ncp"})

    def _get_version(self) -> tuple[int, ...]:
        return (*(int(part) for part in __version__.split(".") if part.isdigit()), 0)[:4]

    def warm_start_capable(self) -> bool:
        return True

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: Any = None,
        options_string: str = "",
        timelimit: float | None = None,
        load_solutions: bool = True,
        **others: Any,
    ) -> Any:
        """Solve from the variables' values, and return Pyomo's `SolverResults`.

        Of a model that it has had before, it reads only what has changed. Raises a `ValueError` if
        the model lacks conditions, or has what is not supported.
        """
        began = time.perf_counter()
        require_block(model)
        _warn_of_unknown(others, _OWN + _WITHOUT_EFFECT + _FOR_PROGRAMS)
        if unused := [key for key in others if key in _FOR_PROGRAMS and others[key]]:
            warn(f"scipy_ncp solves in the same process, and ignores {', '.join(unused)}.")
        given = [("disp", bool(tee)), *self.options.items(), *dict(options or {}).items()]
        given += keywords.pairs(keywords.split(options_string))
        given += [] if timelimit is None else [("maxtime", timelimit)]
        settings = keywords.settings(given)
        with self._kept(model) as kept:
            reading, kept.tol = _decided(kept.read()), settings.given.get("tol")
            solved = _solved(reading, settings, kept.memory)
            found = duals(reading, solved.result.x) if solved.result.success else {}
            wanted = () if dual_suffix(model) is None else found.values()
            seconds = time.perf_counter() - began
            results = solver_results(model.name, reading, solved, wanted, seconds)
            if load_solutions:
                if reading.model.game:
                    keep_duals(model, found)
                solutions = getattr(model, "solutions", None)
                (ModelSolutions(model) if solutions is None else solutions).load_from(results)
                results.solution.clear()
        return results

    def check(self, model: Any) -> Report:
        """Look for mistakes in the model, at the variables' values. It solves and changes nothing.

        Print the report to read it. Its `fun` has the f of each condition and constraint,
        `violated` those that do not hold, and `findings` what looks like a mistake.
        """
        require_block(model)
        with self._kept(model) as kept:
            reading, settings = kept.read(), self._settings(kept)
            estimate_multipliers(reading.model, settings)
            return Report(reading, Check(reading.model, settings))

    def sensitivity(self, model: Any, of: Any, wrt: Any) -> Vector:
        """The derivatives of the solution that the model holds.

        There is a row for each variable or expression in `of`, and a column for each mutable
        `Param` or fixed variable in `wrt`. Either takes a component, a slice, or a list of them.
        An entry that is not unique is nan, with a warning. Raises a `ValueError` if the values are
        no solution.
        """
        require_block(model)
        with self._kept(model) as kept:
            reading, settings = _decided(kept.read()), self._settings(kept)
            estimate_multipliers(reading.model, settings)
            return sensitivity(kept.reader, reading, settings, of, wrt)

    def _settings(self, kept: _Kept) -> Settings:
        """With the tol of the last solve, if that was given one."""
        last = [] if kept.tol is None else [("tol", kept.tol)]
        return keywords.settings([*self.options.items(), *last])

    @contextmanager
    def _kept(self, block: Any) -> Iterator[_Kept]:
        """What is kept leads back to the model, through the rules of its components. So it is the
        model that holds it, for as long as this solver lives. An exception leaves nothing."""
        shelf = shelves(block).setdefault("_scipy_ncp", WeakKeyDictionary()).setdefault(self, {})
        kept = shelf.pop(id(block), None) or _Kept(block)
        with PauseGC():  # which would go through the whole model again and again
            yield kept
        shelf[id(block)] = kept
        while len(shelf) > _BLOCKS:
            del shelf[next(iter(shelf))]


def _solved(reading: Reading, settings: Settings, memory: Memory) -> Solved:
    try:
        return solve_model(reading.model, settings, memory=memory)
    except NotSquare:
        if len(rows := reading.layout.objectives) < 2:
            raise
        names = [reading.owners[i].name for i in rows]
        raise several_objectives(names, reading.model.game is not None) from None


def _decided(reading: Reading) -> Reading:
    if doubtful := reading.undecided:
        names = listed(range(len(doubtful)), lambda k: doubtful[k].name)
        raise NotSquare(
            "The model is not square, with more conditions than variables. A fixed variable may be "
            f"the partner or a constant f in {names}: deactivate the conditions that are to be "
            "dropped."
        )
    return reading


def _warn_of_unknown(given: dict[str, Any], known: tuple[str, ...]) -> None:
    for key in given:
        if key not in known:
            close = get_close_matches(key, known, 1)
            hint = f"Is it {close[0]}?" if close else "A solver's options go in `options`."
            warn(f"scipy_ncp ignores {key}, which is no keyword that it knows. {hint}")
