from typing import Any

import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from .._core.types import Indices, Vector

class Csr:
    indptr: Indices
    indices: Indices
    data: Vector
    n: int
    @property
    def nnz(self) -> int: ...
    def diagonal(self) -> Vector: ...
    def rescaled(self, rows: Vector, columns: Vector) -> Csr: ...
    def to_scipy(self) -> sp.csr_array: ...
    def toarray(self) -> Vector: ...

def from_arrays(
    n: int,
    indptr: NDArray[Any],
    index_array: NDArray[Any],
    value_array: NDArray[Any],
    by_columns: bool = False,
) -> Csr | None: ...
def from_triplets(
    n: int, row_array: ArrayLike, column_array: ArrayLike, value_array: ArrayLike
) -> Csr | None: ...
def from_scipy(matrix: Any) -> Csr: ...
def from_dense(array: Vector) -> Csr: ...
