from .._core.types import Mask
from .tape import Tape

def unscalable(tape: Tape, rows: Mask) -> Mask: ...
