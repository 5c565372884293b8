import scipy.sparse as sp

from .._core.types import Indices

def assign(matrix: sp.csr_array) -> Indices: ...
