"""What a plan asks the executor to do."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from .._core.status import Exit
from .._core.types import Vector
from .._jacobians.jacobian import Jacobian
from .problem import MCP
from .properties import Properties


class Stage(NamedTuple):
    """A method with its settings, or a check, under the name that `disp` and the result show."""

    name: str
    method: str | None  # for result.method: any of Newton's kind is 'fbsn', and a check is None
    solve: Callable[[Properties], Exit]
    budget: Callable[[Properties], float] | None = None  # of work
    standalone: bool = False  # if not, it pivots afresh, and ends the run at the level of rounding


HERE = None  # in place of a move


def from_start(s: Properties, start: Vector) -> bool:
    return s.run.jump(start) or s.run.jump(s.run.box.inside(start, 1e-3))


def from_best(s: Properties, start: Vector) -> bool:
    s.run.return_to_best()
    return True


class Step(NamedTuple):
    """A row of a table of stages. It applies `when` that holds, or always. `move` takes the run to
    the stage's first point, given the attempt's start, and says whether f is finite there."""

    stage: Stage
    when: Callable[[Properties], bool] | None = None
    move: Callable[[Properties, Vector], bool] | None = from_start


class Reuse(Enum):
    """What an attempt takes over from the one before it. All but NOTHING go on with its run, and so
    with its best point and its Jacobian; they are passed over if that run is closed."""

    NOTHING = auto()
    RUN = auto()  # the properties are found anew, at the start
    ALL_BUT_SCALES = auto()
    ALL = auto()


class Attempt(NamedTuple):
    problem: MCP
    start: Vector
    steps: Sequence[Step]
    reuse: Reuse = Reuse.NOTHING
    cold_follows: bool = False  # whether f is linear, and a start at zero is next if this fails
    kept: Jacobian | None = None  # from an earlier call, with its run
    tol: float | None = None  # in place of the user's
    allowance: float | None = None  # for a restart: the work that all of them together may take
