from .._core.run import Run
from .._core.status import Exit
from .parameters import Options

def solve(run: Run, options: Options, window: int = ..., factor: float = ...) -> Exit: ...
