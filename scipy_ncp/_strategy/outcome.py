"""The record of a call. The executor writes it, and the plans and the front end read it."""

from typing import NamedTuple

from .._core.records import StageRecord
from .._core.run import Run
from .._core.status import Exit, Finding, Found, Status
from .._methods.parameters import Settings
from .problem import MCP, Judgement
from .properties import Properties

REASONS = {status: status.name.lower().replace("_", " ") for status in Status}
OPEN = Status.CONVERGED, Status.STALLED, Status.NOT_FINITE  # another run may follow these


class Reached(NamedTuple):
    """Where a run has got to: its current point if it has converged, and otherwise its best."""

    problem: MCP
    run: Run
    status: Status
    residual: float  # by the judge, if there is one
    judgement: Judgement | None


class Outcome:
    """`last` is what the latest run has reached, and `best` the same for the best run. The counts
    of the latest run include those of all before it."""

    last: Reached
    best: Reached
    properties: Properties  # of the latest run
    exit: Exit | None = None  # of the latest attempt's last stage, if it had one that gave way
    closed = False  # whether the latest run is over: no stage can improve on it
    exhausted = False  # whether the latest attempt was cut short by the allowance for restarts
    solved = False
    final = False  # whether the call is over: by a solution, a proof, a limit or the callback

    def __init__(self, settings: Settings, calls: int) -> None:
        """So many `calls` of f came before the first run."""
        self.settings, self.calls = settings, calls
        self.stages: list[StageRecord] = []
        self.found: list[tuple[MCP, list[Finding]]] = []

    @property
    def status(self) -> Status:
        if self.solved or self.last.status not in OPEN:
            return Status.CONVERGED if self.solved else self.last.status
        return Status.NOT_FINITE if self.best.status is Status.NOT_FINITE else Status.STALLED

    @property
    def broken(self) -> bool:
        """Whether the best point solves its problem, but not the model that the judge holds to."""
        return self.best.status is Status.CONVERGED and self.reason == "stalled"

    @property
    def reason(self) -> str:
        if (status := self.status) is Status.STALLED:
            findings = self.findings()
            if Found.INFEASIBLE in findings:
                return "infeasible"
            if Found.ROUNDING in findings and self.best.status is not Status.CONVERGED:
                return "rounding"
        return REASONS[status]

    def findings(self) -> dict[Found, tuple[Finding, MCP]]:
        """The latest of each kind, with the problem whose rows it names. After a success, only
        those of the run that had it."""
        found = self.found
        if self.solved:
            problem, run, _, _, judgement = self.best
            found = [(problem, run.findings + (judgement.findings if judgement else []))]
        return {each.kind: (each, problem) for problem, findings in found for each in findings}
