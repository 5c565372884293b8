from collections.abc import Callable
from enum import Enum
from typing import Any

import scipy.sparse as sp

from .._core.run import Run
from .._core.types import Vector

DENSE_LIMIT: int

class Origin(Enum):
    JAC = "jac"
    SPARSITY = "jac_sparsity"
    OWN = None

class Source:
    origin: Origin
    constant: bool
    by_differences: bool
    def at_current(self, run: Run) -> Any: ...

class Given(Source):
    def __init__(self, jac: Callable[[Vector], Any], origin: Origin = ...) -> None: ...

class Paired(Source):
    def __init__(self, latest: Callable[[], Any]) -> None: ...

class Constant(Source):
    def __init__(self, matrix: Any) -> None: ...

class FiniteDifferences(Source):
    scheme: str
    pattern: sp.csr_array | None
    found: bool
    def __init__(
        self,
        scheme: str | None = None,
        pattern: sp.csr_array | None = None,
        every_entry: bool = False,
    ) -> None: ...
    def prepare(self, run: Run) -> bool: ...
    def grow(self, more: sp.csr_array | None) -> bool: ...
