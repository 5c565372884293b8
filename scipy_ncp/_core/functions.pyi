from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._front.arrays import Shape, Vector

class Point: ...

class Function:
    epsilon: float
    jacobian: Any

class PythonFunction(Function):
    def __init__(
        self, fun: Callable[..., Any], args: tuple[Any, ...], shape: Shape, paired: bool = False
    ) -> None: ...
    def imaginary_part(self, z: NDArray[np.complex128]) -> Vector: ...

class CompiledFunction(Function):
    def __init__(self, capsule: object, n: int) -> None: ...

class DenseAffine(Function):
    def __init__(self, matrix: Vector, offset: Vector) -> None: ...

class SparseAffine(Function):
    def __init__(self, matrix: sp.csr_array, offset: Vector) -> None: ...
