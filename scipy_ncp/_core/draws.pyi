from typing import Any

class Draws:
    def __init__(self, seed: Any) -> None: ...
