"""The outcome of a solve, and the report of a check, in Pyomo's terms."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Termination

from ..._core.status import Status
from ..check import Check
from ..files import sol
from ..model import Model
from ..solve import Solved
from .reading import Added, Reading

_ENDS = {
    Status.CONVERGED: (Termination.optimal, SolutionStatus.optimal),
    Status.MAXITER: (Termination.maxIterations, SolutionStatus.stoppedByLimit),
    Status.MAXFEV: (Termination.maxEvaluations, SolutionStatus.stoppedByLimit),
    Status.MAXTIME: (Termination.maxTimeLimit, SolutionStatus.stoppedByLimit),
}


def solver_results(
    name: str, reading: Reading, solved: Solved, duals: Iterable[tuple[Any, float]], seconds: float
) -> Any:
    result, results, solution, symbols = solved.result, SolverResults(), Solution(), SymbolMap()
    end = _ENDS.get(result.status, (Termination.noSolution, SolutionStatus.bestSoFar))
    solver, problem, model = results.solver.add(), results.problem.add(), reading.model
    if result.reason == "infeasible":
        end = Termination.infeasible, SolutionStatus.infeasible
    solver.termination_condition, solution.status = end
    solver.status = SolverStatus.ok if result.success else SolverStatus.warning
    solver.name, solver.id, solver.wallclock_time = "scipy_ncp", sol.code_of(solved), seconds
    solver.time = seconds
    solver.message = solution.message = result.message
    own = ~(model.absent | model.added)
    problem.name, problem.number_of_variables = name, int(own.sum())
    layout = reading.layout
    others = len(layout.added) + int(np.sum(layout.aims >= 0)) + len(layout.dropped)
    problem.number_of_constraints = len(layout.owners) - others
    if result.status == Status.NOT_FINITE:  # a start that is missing stays so, for the next try
        own &= ~np.isnan(model.values)
    labels = [f"v{j}" for j in np.flatnonzero(own).tolist()]
    variables = [reading.variables[j] for j in np.flatnonzero(own).tolist()]
    symbols.addSymbols(zip(variables, labels, strict=True))
    entries = ({"Value": x} for x in result.x[own].tolist())
    solution.variable.update(zip(labels, entries, strict=True))
    for k, (constraint, dual) in enumerate(duals):
        symbols.addSymbol(constraint, label := f"c{k}")
        solution.constraint[label] = {"Dual": dual}
    results.solution.insert(solution)
    results._smap, results._smap_id = symbols, None
    return results


class Finding(NamedTuple):
    kind: str
    components: list[Any]
    message: str


class Report:
    """What `solver.check` has found. Print it to read it.

    Attributes
    ----------
    fun : ComponentMap
        The f of each condition and constraint. For a player's variable it has the slope of the
        cost, less what the constraints account for.
    violated : list
        ``(component, f)`` for each that does not hold, the worst first, and then for each variable
        that is outside its bounds.
    findings : list
        Records with `kind`, `components` and `message`.
    """

    def __init__(self, reading: Reading, check: Check) -> None:
        self._owners = owners = reading.owners
        self._variables = variables = reading.variables
        model, self._check = reading.model, check
        # A condition with several rows has its f in the last, unless that is a bound beside it.
        rows = np.argsort(~(model.is_inequality | model.is_idle), kind="stable")
        hidden = np.append(reading.layout.aims, model.game.definitions if model.game else [])
        self._rows = rows[~np.isin(rows, hidden)]
        self.findings = []
        for kind, message, rows, columns in check.findings:
            components = _parts(owners, _with_objectives(model, rows)) + _parts(variables, columns)
            self.findings.append(Finding(kind, _once(components), message))

    @cached_property
    def fun(self) -> Any:
        values = self._check.fun.tolist()
        return ComponentMap((self._owners[i], values[i]) for i in self._rows.tolist())

    @cached_property
    def violated(self) -> list[tuple[Any, float]]:
        check = self._check
        outside = zip(_parts(self._variables, check.columns), check.beyond.tolist(), strict=True)
        rows = _once(_parts(self._owners, check.rows))
        return [*((each, self.fun[each]) for each in rows), *outside]

    def __repr__(self) -> str:
        return str(self._check)


def _with_objectives(model: Model, rows: Any) -> Any:
    """Of the players whose derivatives are among the rows."""
    if (game := model.game) is None:
        return rows
    players = game.owner[game.chosen[np.isin(game.choices, rows)]]
    return np.append(game.players.objectives[players], rows)


def _parts(components: list[Any], places: Any) -> list[Any]:
    return [components[k] for k in np.asarray(places, int).tolist()]


def _once(components: list[Any]) -> list[Any]:
    """And only those that the model's author knows."""
    return [*{id(each): each for each in components if not isinstance(each, Added | None)}.values()]
