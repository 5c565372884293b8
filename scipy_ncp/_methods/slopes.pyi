from .._core.run import Run
from .._core.types import Vector

def row_weights(run: Run) -> tuple[Vector, float] | None: ...
