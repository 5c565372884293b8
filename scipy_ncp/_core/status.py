"""How a solve and its stages end, and what they have found. The words are in _front/messages.py."""

from collections.abc import Sequence
from enum import Enum, IntEnum, StrEnum, auto
from typing import Any, NamedTuple


class Status(IntEnum):
    CONVERGED = 0
    MAXITER = 1
    MAXFEV = 2
    MAXTIME = 3
    STALLED = 4
    NOT_FINITE = 5
    CALLBACK = 99


class Stop(BaseException):
    """Ends a stage from any depth. It never passes through user code, nor leaves the package."""

    args: tuple[Status]

    @property
    def status(self) -> Status:
        return self.args[0]


class Exit(StrEnum):
    """What a stage returns. Success and the limits end it through `Stop` instead."""

    SLOW = "slow"
    OUT_OF_BUDGET = "out of budget"
    NEGATIVE_CURVATURE = "negative curvature"
    DIVERGED = "diverged"
    SINGULAR = "singular"
    INFEASIBLE = "infeasible"
    NEARLY_INFEASIBLE = "nearly infeasible"  # by a certificate that holds only to rounding
    ROUNDING = "rounding"
    WRONG_JACOBIAN = "wrong Jacobian"
    DONE = "done"  # it did its job, and found nothing amiss


NO_SOLUTION = Exit.INFEASIBLE, Exit.NEARLY_INFEASIBLE


class Found(Enum):
    """The kinds of finding, each with its `data`."""

    WRONG_JACOBIAN = auto()  # the Jacobian's `Origin`, and its relative error
    RAY = auto()  # of Lemke's method
    INFEASIBLE = auto()  # a Farkas certificate: a weight for each row
    NEARLY_INFEASIBLE = auto()  # the same
    ROUNDING = auto()  # the residual that it explains, and the precision of f
    NEAR_MISS = auto()  # the residual
    FADING = auto()  # f meets `tol` in these rows only because x has run away
    POLE = auto()  # x meets `tol` in these rows only because it is close to a pole on its bound
    # The default `tol` tests too little, as the bounds are narrow, f is small, or rows are flat.
    NARROW = auto()
    SMALL = auto()
    FLAT = auto()
    # Of a model.
    SIDE_CONDITION = auto()  # one is broken, or is in the way
    UNSTATED_BOUND = auto()  # the names of the variables, and of their conditions
    OBJECTIVE = auto()  # which is ignored
    # These have the names of what they concern, and then any figures.
    WITHIN_ROUNDING = auto()  # rows that pass only so
    CONSTANT = auto()  # rows that fail, and have no free variable
    SPARE = auto()  # variables
    REDUNDANT = auto()  # equations
    CLASH = auto()  # equations
    DROPPED = auto()  # conditions of fixed variables, which do not hold
    DOUBLED = auto()  # a variable, and its conditions
    SHRUNK = auto()  # variables
    FAULT = auto()  # rows with an undefined operation on their data
    STRAY = auto()  # variables that are fixed outside their bounds
    INDIFFERENT = auto()  # variables that are not in their owners' problems
    SADDLE = auto()  # the objectives of players who can gain
    NO_VALUE = auto()  # objectives that are undefined at a solution
    NOT_SMOOTH = auto()  # players' derivatives that may jump
    CHECKED = auto()  # the text of what the model check has found
    # Of a sensitivity.
    KINK = auto()
    INACCURATE = auto()  # as for WRONG_JACOBIAN
    WRONG_TRANSPOSE = auto()


class Finding(NamedTuple):
    """`rows` are those of f that it concerns, the most telling first."""

    kind: Found
    rows: Sequence[int] = ()
    data: Any = None
