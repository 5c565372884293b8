from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .box import Box
from .draws import Draws
from .functions import Function
from .meter import Meter
from .status import Finding
from .types import Vector

class Observer(Protocol):
    def iteration(self, run: Run, x: Vector, f: Vector) -> None: ...

class Run(Meter):
    function: Function
    box: Box
    tol: float
    first_residual: float
    best_residual: float
    nit: int
    nfev: int
    njev: int
    observed: bool
    draws: Draws
    findings: list[Finding]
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
    def begin(
        self,
        function: Function,
        box: Box,
        tol: float,
        maxiter: float | None,
        maxfev: float | None,
        maxtime: float | None,
        rng: Any,
        observer: Observer | None,
    ) -> None: ...
    def follow(self, earlier: Run) -> None: ...
    def start(self, x0: Vector) -> None: ...
    def check_start(self, converged: bool) -> None: ...
    def enter(self, method: str) -> None: ...
    def probe(self, x: Vector) -> Vector | None: ...
    def take(self, final: bool = True) -> None: ...
    def jump(self, x: Vector) -> bool: ...
    def show(self, x: Vector, f: Vector) -> None: ...
    def best(self) -> tuple[Vector, Vector]: ...
    def lift_bounds(self) -> None: ...
    def imaginary_part(self, z: NDArray[np.complex128]) -> Vector: ...
    def return_to_best(self) -> None: ...
    @property
    def x(self) -> Vector: ...
    @property
    def f(self) -> Vector: ...
    @property
    def probed(self) -> Vector: ...
    @property
    def residual(self) -> float: ...
    @property
    def iterations_left(self) -> int: ...
    @property
    def current_method(self) -> str: ...
    @property
    def best_method(self) -> str: ...

def as_limit(value: float | None) -> int: ...
