"""The solver as Pyomo sees it: its options, and its results."""

import time
from contextlib import suppress
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.core import Block, SymbolMap
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Termination

from ... import __version__
from ..._core.status import Status
from ..._inputs.alerts import warn
from ..._inputs.wording import first_few
from ..._methods.parameters import Settings
from .. import keywords
from ..files import sol
from ..model import Model, NotSquare
from ..solve import Solved, solve_model
from .reader import Added, Reader

_ENDS = {
    Status.CONVERGED: (Termination.optimal, SolutionStatus.optimal),
    Status.MAXITER: (Termination.maxIterations, SolutionStatus.stoppedByLimit),
    Status.MAXFEV: (Termination.maxEvaluations, SolutionStatus.stoppedByLimit),
    Status.MAXTIME: (Termination.maxTimeLimit, SolutionStatus.stoppedByLimit),
}
_WITHOUT_EFFECT = {"symbolic_solver_labels", "warmstart"}  # as both are always so


class Solver(OptSolver):
    def __init__(self, **arguments: Any) -> None:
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

        Raises a `ValueError` if the model is no square complementarity problem.
        """
        began = time.perf_counter()
        if getattr(model, "ctype", None) is not Block or model.is_indexed():
            kind = f"{type(model).__module__}.{type(model).__name__}"
            raise TypeError(f"`model` must be a model or a block of pyomo.environ, not a {kind}.")
        if not model.is_constructed():
            raise ValueError("`model` is abstract: solve what its create_instance() returns.")
        if unused := [key for key in others if others[key] and key not in _WITHOUT_EFFECT]:
            warn(f"scipy_ncp solves in the same process, and ignores {', '.join(unused)}.")
        given = [("disp", bool(tee)), *self.options.items(), *dict(options or {}).items()]
        given += keywords.pairs(keywords.split(options_string))
        given += [] if timelimit is None else [("maxtime", timelimit)]
        settings = keywords.settings(given)
        with PauseGC():  # which would go through the whole model again and again
            reader = Reader(model)
            read, solved = _solve(reader, settings)
            results = _results(model.name, reader, read, solved, time.perf_counter() - began)
            if load_solutions:
                solutions = getattr(model, "solutions", None)
                (ModelSolutions(model) if solutions is None else solutions).load_from(results)
                results.solution.clear()
        return results


def _solve(reader: Reader, settings: Settings) -> tuple[Model, Solved]:
    model = reader.model([])
    try:
        return model, solve_model(model, settings)
    except NotSquare as refusal:
        if not (rows := reader.droppable(model)):
            raise
        with suppress(NotSquare):
            return (smaller := reader.model(rows)), solve_model(smaller, settings)
        names = first_few([*dict.fromkeys(map(model.row, rows))], 5, str)
        raise NotSquare(
            f"{refusal} A fixed variable may be the partner or a constant f in {', '.join(names)}: "
            "deactivate the conditions that are to be dropped."
        ) from None


def _results(name: str, reader: Reader, model: Model, solved: Solved, seconds: float) -> Any:
    result, results, solution, symbols = solved.result, SolverResults(), Solution(), SymbolMap()
    end = _ENDS.get(result.status, (Termination.noSolution, SolutionStatus.bestSoFar))
    solver, problem = results.solver, results.problem
    if result.reason == "infeasible":
        end = Termination.infeasible, SolutionStatus.infeasible
    solver.termination_condition, solution.status = end
    solver.status = SolverStatus.ok if result.success else SolverStatus.warning
    solver.name, solver.id, solver.wallclock_time = "scipy_ncp", sol.code_of(solved), seconds
    solver.time = seconds
    solver.message = solution.message = result.message
    entries = solution.variable
    values = zip(reader.variables, result.x.tolist(), model.absent.tolist(), strict=True)
    for j, (variable, value, absent) in enumerate(values):
        if not (absent or isinstance(variable, Added)):
            symbols.addSymbol(variable, f"v{j}")
            entries[f"v{j}"] = {"Value": value}
    problem.name, problem.number_of_variables = name, len(entries)
    problem.number_of_constraints = model.m - model.added
    results.solution.insert(solution)
    results._smap, results._smap_id = symbols, None
    return results
