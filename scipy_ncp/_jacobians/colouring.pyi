import scipy.sparse as sp

from .._core.meter import Meter
from .._core.types import Indices

def colour_columns(pattern: sp.csr_array, limit: int, meter: Meter) -> Indices | None: ...
