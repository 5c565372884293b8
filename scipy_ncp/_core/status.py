"""How a solve ends."""

from enum import IntEnum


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

    def __init__(self, status: Status) -> None:
        self.status = status
