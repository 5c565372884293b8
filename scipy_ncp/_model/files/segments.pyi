from ..._core.types import Indices, Vector
from ..graph import Expressions
from .header import Header

class Segments:
    expressions: Expressions
    limits: Vector
    bounds: Vector
    partner: Indices
    sides: Indices
    start: Vector
    def __init__(self, content: bytes, header: Header) -> None: ...
