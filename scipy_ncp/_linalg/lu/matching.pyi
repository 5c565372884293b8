from ..._core.meter import Meter
from ..._core.types import Indices, Mask
from ..csr import Csr

def match_rows(matrix: Csr, movable: Mask, meter: Meter) -> Indices | None: ...
