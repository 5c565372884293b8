"""The outcome of a solve, and the report of a check, in Pyomo's terms."""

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
from ..solve import Solved
from .reading import Reading

_ENDS = {
    Status.CONVERGED: (Termination.optimal, SolutionStatus.optimal),
    Status.MAXITER: (Termination.maxIterations, SolutionStatus.stoppedByLimit),
    Status.MAXFEV: (Termination.maxEvaluations, SolutionStatus.stoppedByLimit),
    Status.MAXTIME: (Termination.maxTimeLimit, SolutionStatus.stoppedByLimit),
}


def solver_results(name: str, reading: Reading, solved: Solved, seconds: float) -> Any:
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
    others = len(layout.added) + len(layout.objectives) + len(layout.dropped)
    problem.number_of_constraints = model.m - others
    if result.status == Status.NOT_FINITE:  # a start that is missing stays so, for the next try
        own &= ~np.isnan(model.values)
    labels = [f"v{j}" for j in np.flatnonzero(own).tolist()]
    variables = [reading.variables[j] for j in np.flatnonzero(own).tolist()]
    symbols.addSymbols(zip(variables, labels, strict=True))
    entries = ({"Value": x} for x in result.x[own].tolist())
    solution.variable.update(zip(labels, entries, strict=True))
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
        The f of each condition and constraint.
    violated : list
        ``(component, f)`` for each that does not hold, the worst first, and then for each variable
        that is outside its bounds.
    findings : list
        Records with `kind`, `components` and `message`.
    """

    def __init__(self, reading: Reading, check: Check) -> None:
        self._owners = owners = reading.layout.owners
        self._variables = variables = reading.variables
        # A condition with several rows has its f in the last, unless that is a bound beside it.
        beside, self._check = reading.model.is_inequality | reading.model.is_idle, check
        count = len(owners) - len(reading.layout.objectives)
        self._rows = np.argsort(~beside[:count], kind="stable")
        self.findings = [
            Finding(kind, _once(owners, rows) + _once(variables, columns), message)
            for kind, message, rows, columns in check.findings
        ]

    @cached_property
    def fun(self) -> Any:
        values = self._check.fun.tolist()
        return ComponentMap((self._owners[i], values[i]) for i in self._rows.tolist())

    @cached_property
    def violated(self) -> list[tuple[Any, float]]:
        check = self._check
        outside = zip(_once(self._variables, check.columns), check.beyond.tolist(), strict=True)
        return [*((each, self.fun[each]) for each in _once(self._owners, check.rows)), *outside]

    def __repr__(self) -> str:
        return str(self._check)


def _once(components: list[Any], places: Any) -> list[Any]:
    return [*{id(components[k]): components[k] for k in np.asarray(places, int).tolist()}.values()]
