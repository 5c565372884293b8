from collections.abc import Callable
from typing import Any

from .._core.types import Vector

def stacked_differences(
    call: Callable[[Any], Vector],
    scheme: str,
    epsilon: float,
    x: Vector,
    f: Vector,
    lower: Vector,
    upper: Vector,
) -> Vector: ...
