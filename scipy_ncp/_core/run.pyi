from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._front.arrays import Vector
from .._front.progress import Observer
from .box import Box
from .draws import Draws
from .functions import Function

class Run:
    function: Function
    box: Box
    tol: float
    best_residual: float
    nit: int
    nfev: int
    njev: int
    observed: bool
    draws: Draws
    notes: list[str]
    warnings: list[str]
    def __init__(
        self,
        function: Function,
        box: Box,
        tol: float,
        maxiter: float | None = None,
        maxfev: float | None = None,
        maxtime: float | None = None,
        rng: Any = None,
        observer: Observer | None = None,
    ) -> None: ...
    def start(self, x0: Vector) -> None: ...
    def check_start(self, converged: bool) -> None: ...
    def enter(self, method: str, description: str | None = None) -> None: ...
    def probe(self, x: Vector) -> Vector | None: ...
    def take(self) -> None: ...
    def jump(self, x: Vector) -> bool: ...
    def imaginary_part(self, z: NDArray[np.complex128]) -> Vector: ...
    def tick(self) -> None: ...
    def return_to_best(self) -> None: ...
    @property
    def x(self) -> Vector: ...
    @property
    def f(self) -> Vector: ...
    @property
    def residual(self) -> float: ...
    @property
    def iterations_left(self) -> int: ...
    @property
    def time_left(self) -> float: ...
    @property
    def current_method(self) -> str: ...
    @property
    def best_method(self) -> str: ...
