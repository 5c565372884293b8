from .._core.run import Run
from .._core.status import Exit
from .parameters import Options

def solve(
    run: Run, options: Options, cautious: bool = False, window: int = ..., factor: float = ...
) -> Exit: ...
