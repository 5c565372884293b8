from .._core.run import Run
from .parameters import Options

def solve(run: Run, options: Options, window: int = ..., factor: float = ...) -> None: ...
