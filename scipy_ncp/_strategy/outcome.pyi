from typing import Any

from .._core.records import StageRecord
from .._core.run import Run
from .._core.status import Exit, Finding, Found, Status
from .._methods.parameters import Settings
from .properties import Properties

CLOSE: float

class Reached:
    problem: Any  # the `MCP` of the attempt, with all that its caller has added
    run: Run
    status: Status
    residual: float
    judgement: Any

class Outcome:
    settings: Settings
    stages: list[StageRecord]
    best: Reached
    last: Reached
    properties: Properties
    closed: bool
    gave_way: bool
    exit: Exit | None
    exhausted: bool
    restarts: int
    solved: bool
    final: bool
    active_mask: Any
    held: int
    calls: int
    @property
    def status(self) -> Status: ...
    @property
    def reason(self) -> str: ...
    @property
    def broken(self) -> bool: ...
    def findings(self) -> dict[Found, tuple[Finding, Any]]: ...
