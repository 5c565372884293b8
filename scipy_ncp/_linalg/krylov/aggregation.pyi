from ..._core.meter import Meter
from ..csr import Csr

class Aggregates:
    def __init__(self, matrix: Csr, meter: Meter, twice: bool = True) -> None: ...
