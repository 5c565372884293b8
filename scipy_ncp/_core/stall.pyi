from .meter import Meter

DIVERGENCE: float

class StallTest:
    def __init__(
        self, meter: Meter, window: float, factor: float, allowance: float = 0
    ) -> None: ...
    def has_stalled(self, error: float) -> bool: ...
