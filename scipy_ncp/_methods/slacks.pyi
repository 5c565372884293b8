from .._core.box import Box
from .._core.types import Vector
from .._linalg.equilibration import Scales

FARTHEST: float

class Slacks:
    def __init__(self, box: Box, scales: Scales, x: Vector) -> None: ...
