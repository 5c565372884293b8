from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from .._core.types import Indices, Mask, Vector
from .graph import Expressions, Graph

FREE: int
FIXED: int
PARAMETER: int
UNKNOWN: int
CALL: int

class Substitution:
    terms: NDArray[Any]
    leaves: Indices
    met: Mask
    def __init__(
        self,
        graph: Graph,
        handles: Indices,
        kinds: NDArray[Any],
        values: Vector,
        call: Callable[[int], float],
    ) -> None: ...
    def finish(
        self, rows: Indices, places: Indices, signs: Vector, added: int, m: int
    ) -> Expressions: ...
