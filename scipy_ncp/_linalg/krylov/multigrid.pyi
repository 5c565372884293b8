from ..._core.box import Box
from ..._core.meter import Meter
from ..._core.types import Vector
from ..csr import Csr
from .solvers import System

class Level(System):
    def __init__(self, J: Csr, coarsen: bool, box: Box, meter: Meter) -> None: ...
    def load(self, J: Csr) -> None: ...
    def prepare(self, shifts: Vector, sizes: Vector, symmetric: bool) -> Level: ...
