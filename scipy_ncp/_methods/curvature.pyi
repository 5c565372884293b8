from .._core.box import Box
from .._core.types import Mask, Vector
from .._jacobians.jacobian import Jacobian
from .._linalg.csr import Csr
from .._linalg.matrix import Matrix

SLIGHT: float

class Curvature:
    primal: Mask
    mirrored: bool
    wrong_inertia: bool
    def __init__(self, box: Box, J: Csr, declared: Mask | None = None) -> None: ...
    def reconsider(self, matrix: Matrix) -> None: ...
    def factor(
        self, matrix: Matrix, da: Vector, db: Vector, scales: Vector, shift: float
    ) -> int | None: ...
    def factor_and_check(
        self, matrix: Matrix, da: Vector, db: Vector, scales: Vector, strict: bool = False
    ) -> bool: ...

def of_kkt_system(jacobian: Jacobian, box: Box) -> Curvature | None: ...
