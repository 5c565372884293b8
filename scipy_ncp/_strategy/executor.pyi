from collections.abc import Iterable
from typing import Any, Protocol

from .._core.run import Run
from .._core.types import Vector
from .._methods.chord import Chord
from .._methods.parameters import Settings
from .attempt import Attempt
from .outcome import Outcome
from .refinement import Refine

class Observer(Protocol):
    def begin(self, problem: Any) -> None: ...
    def stage(self, run: Run, name: str) -> None: ...
    def iteration(self, run: Run, x: Vector, f: Vector) -> None: ...

class Executor:
    outcome: Outcome
    chord: Chord | None
    def __init__(
        self,
        settings: Settings,
        observer: Observer | None = None,
        calls: int = 0,
        interrupts: tuple[type[BaseException], ...] = (),
        refine: Refine = ...,
    ) -> None: ...
    def execute(
        self, plan: Iterable[Attempt], cold: tuple[float, float] | None = None
    ) -> Outcome: ...
    def try_again(self, plan: Iterable[Attempt]) -> bool: ...
