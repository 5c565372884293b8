from typing import Any

from .._core.types import Mask, Vector
from .graph import Expressions

def gradients(
    expressions: Expressions, owner: Any, players: Any, rows: Any, weights: Vector, factors: Any
) -> tuple[Expressions, Mask]: ...
