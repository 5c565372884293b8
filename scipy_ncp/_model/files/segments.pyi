from ..._core.types import Indices, Mask, Vector
from ..graph import Expressions
from .header import Header

class Segments:
    expressions: Expressions
    limits: Vector
    bounds: Vector
    partner: Indices
    sides: Indices
    start: Vector
    scaling: tuple[Vector, Vector]
    faulty: Mask
    has_objective: bool
    def __init__(self, content: bytes, header: Header) -> None: ...
