from .._core.run import Run
from .._front.options import Options

def solve(run: Run, options: Options, window: int = ..., factor: float = ...) -> None: ...
