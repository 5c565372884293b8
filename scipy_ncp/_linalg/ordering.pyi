from .._core.meter import Meter
from .._core.types import Indices
from .csr import Csr

def fill_reducing_order(matrix: Csr, meter: Meter) -> Indices: ...
