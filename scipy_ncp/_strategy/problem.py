"""A problem as the strategy takes it: flat vectors, in the solver's units."""

from collections.abc import Callable
from typing import Any, Protocol

from .._core.box import Box
from .._core.functions import Function
from .._core.status import Finding
from .._core.types import Vector
from .._inputs.matrices import Checked
from .._jacobians.sources import Source
from .._linalg.csr import Csr
from .._linalg.krylov.preconditioners import Preconditioner
from .._methods.own_blocks import KKTStructure


class Judgement(Protocol):
    """How well a point meets the model from which the problem was made."""

    residual: float
    holds: bool

    @property
    def findings(self) -> list[Finding]: ...


class MCP:
    """A mixed complementarity problem.

    Without a `structure`, that is guessed from the Jacobian. Without a `judge`, a point is judged
    by its natural residual. A `domain` is a narrower box in which a solution is wanted, though its
    bounds excuse no f. `linear_rows()` gives M and q with those rows of a nonlinear f that are
    linear, and zeros in the others. With `has_auxiliary`, some variables only keep the Jacobian
    sparse: their f is zero, and it is right only for the steps that keep their rows at zero.
    """

    function: Function
    box: Box
    source: Source
    read_jacobian: Callable[[Any], Checked] | None = None  # for what the source leaves unchecked
    preconditioner: Preconditioner | None = None
    q: Vector | None = None  # of a linear problem
    as_given: tuple[Checked, Any] | None = None  # its M before any scales, and its `f_scale`
    domain: Box | None = None
    linear_rows: Callable[[], tuple[Csr, Vector]] | None = None
    structure: KKTStructure | None = None
    has_auxiliary = False
    judge: Callable[[Vector], Judgement] | None = None
