from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .types import Shape, Vector

class Point: ...

class Function:
    epsilon: float
    work: float
    jacobian: Any

class PythonFunction(Function):
    def __init__(
        self,
        fun: Callable[..., Any],
        args: tuple[Any, ...],
        shape: Shape,
        read: Callable[[Any, Shape], Vector],
        paired: bool = False,
    ) -> None: ...
    def imaginary_part(self, z: NDArray[np.complex128]) -> Vector: ...

class CompiledFunction(Function):
    def __init__(self, capsule: object, n: int) -> None: ...

class DenseAffine(Function):
    def __init__(self, matrix: Vector, offset: Vector) -> None: ...

class SparseAffine(Function):
    def __init__(self, matrix: Any, offset: Vector) -> None: ...
