from typing import Any

import numpy as np

class Draws:
    def __init__(self, seed: Any) -> None: ...
    def numpy_generator(self) -> np.random.Generator: ...
