from contextvars import Context
from typing import Any

import scipy.sparse as sp

from .._core.run import Run
from .._linalg.matrix import Matrix

class Jacobian:
    given: Any
    matrix: Matrix | None
    constant: bool
    def __init__(
        self, run: Run, given: Any, pattern: sp.csr_array | None, context: Context
    ) -> None: ...
    @property
    def source(self) -> str | None: ...
    def current(self) -> Matrix: ...
    def prefer_entries(self) -> None: ...
    def use_differences(self) -> None: ...
