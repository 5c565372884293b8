from collections.abc import Callable
from typing import Any

from .._core.run import Run
from .._core.types import Mask
from .._linalg.equilibration import Scales
from .._linalg.krylov.preconditioners import Preconditioner
from .._linalg.matrix import Matrix
from .sources import Source

class Jacobian:
    run: Run
    matrix: Matrix | None
    source: Source
    given: Source
    preconditioner: Preconditioner | None
    def __init__(
        self,
        run: Run,
        source: Source,
        read: Callable[[Any], Any] | None,
        preconditioner: Preconditioner | None = None,
        primal: Mask | None = None,
    ) -> None: ...
    def renew(
        self,
        source: Source,
        read: Callable[[Any], Any] | None,
        preconditioner: Preconditioner | None,
        changed: bool,
    ) -> None: ...
    def current(self) -> Matrix: ...
    def may_be_monotone(self) -> bool: ...
    def scale_at_zero(self) -> None: ...
    def scales(self) -> Scales: ...
    def local_scales(self) -> Scales: ...
    def step_work(self) -> float: ...
    def fresh(self) -> Matrix: ...
    def forget_scales(self) -> None: ...
    def switch_to(self, source: Source) -> None: ...
