"""How a solve ends, and what the methods have to say of it."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple


class Status(IntEnum):
    CONVERGED = 0
    MAXITER = 1
    MAXFEV = 2
    MAXTIME = 3
    STALLED = 4
    NOT_FINITE = 5
    CALLBACK = 99


class Stop(BaseException):
    """Ends a solve from any depth. It never passes through user code, nor leaves the package."""

    args: tuple[Status]

    @property
    def status(self) -> Status:
        return self.args[0]


class Remark(NamedTuple):
    """For the message. The front end puts the user's names for `rows` in place of '{rows}'.

    A `proof` shows that no start could lead to a solution.
    """

    text: str
    rows: Sequence[int] = ()
    proof: bool = False
