from .meter import Meter

class Watch:
    def __init__(
        self, meter: Meter, window: float, factor: float, allowance: float = 0
    ) -> None: ...
    def has_stalled(self, error: float) -> bool: ...
