from .box import Box
from .functions import Function
from .types import Vector

class Rescaled(Function):
    def __init__(
        self, inner: Function, given: Box, box: Box, x_scale: Vector, f_scale: Vector
    ) -> None: ...
    def x_of(self, y: Vector) -> Vector: ...
