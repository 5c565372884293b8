from ..._core.meter import Meter
from ..._core.types import Indices
from ..csr import Csr

class Analysis:
    order: Indices
    fill: float
    column_cost: float
    front_cost: float
    def __init__(self, matrix: Csr, order: Indices, meter: Meter) -> None: ...
