from collections.abc import Callable

from .._core.run import Run
from .._core.types import Vector

class Tableau:
    solved: bool
    on_ray: bool
    def __init__(self, M: Vector, q: Vector, cover: Vector) -> None: ...
    def advance(
        self, run: Run, pivots: int, counted: bool, show: Callable[[], None] | None = None
    ) -> None: ...
    def point(self, refine: bool = False) -> Vector: ...
