import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._core.types import Indices, Mask, Vector
from .graph import Expressions

class Tape:
    indptr: Indices
    indices: Indices
    is_linear: Mask
    enters_linearly: Mask
    def __init__(
        self,
        expressions: Expressions,
        rows: sp.csr_array,
        columns: ArrayLike,
        point: Vector,
        room: float,
    ) -> None: ...
    def values(self, x: Vector) -> Vector: ...
    def values_at(self, point: Vector) -> Vector: ...
    def entries(self, x: Vector) -> Vector: ...
    def jacobian(self, x: Vector) -> sp.csr_array: ...
