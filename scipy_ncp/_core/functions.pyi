from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .types import Shape, Vector

class Point: ...

class Reader(Protocol):
    takes_arrays: bool
    def read(self, value: Any) -> tuple[Vector, float]: ...
    def read_imaginary(self, value: Any) -> Vector: ...
    def excuses(self, error: BaseException, trial: Vector | None) -> bool: ...

class Function:
    epsilon: float
    work: float
    linear: bool

class PythonFunction(Function):
    jacobian: Any
    def __init__(
        self,
        fun: Callable[..., Any],
        args: tuple[Any, ...],
        shape: Shape,
        reader: Reader,
        paired: bool = False,
        linear: bool = False,
    ) -> None: ...
    def imaginary_part(self, z: NDArray[np.complex128]) -> Vector: ...

class CompiledFunction(Function):
    def __init__(self, capsule: object, n: int) -> None: ...

class DenseAffine(Function):
    def __init__(self, matrix: Vector, offset: Vector) -> None: ...

class SparseAffine(Function):
    def __init__(self, matrix: Any, offset: Vector) -> None: ...
