"""Three ways to write a complementarity problem as an equation G(v) = 0 for a root finder."""

from abc import ABC, abstractmethod

import numpy as np
from _cases import Case, Vector
from _measure import TOL

# (a, b, c) such that G' = diag(a) + diag(b) J diag(c). None stands for c = 1.
Slopes = tuple[Vector, Vector, Vector | None]


class Equation(ABC):
    """A max norm of G within `tol` implies a natural residual within TOL."""

    label: str

    def __init__(self, case: Case) -> None:
        self.case, self.start, self.tol = case, case.x0, TOL
        self.lb, self.ub = case.box or (0.0, np.inf)

    def __call__(self, v: Vector) -> Vector:
        return self.value(v, self.case.fun(self.point(v)))

    def point(self, v: Vector) -> Vector:
        """The x that v stands for."""
        return v

    @abstractmethod
    def value(self, v: Vector, f: Vector) -> Vector: ...

    @abstractmethod
    def slopes(self, v: Vector, f: Vector) -> Slopes: ...


class Minimum(Equation):
    """min(x, f), or in a box the median of x - lb, f and x - ub."""

    label = "min"

    def value(self, v: Vector, f: Vector) -> Vector:
        return np.clip(f, v - self.ub, v - self.lb) if self.case.box else np.minimum(v, f)

    def slopes(self, v: Vector, f: Vector) -> Slopes:
        free = ((v - self.ub < f) & (f < v - self.lb)).astype(float)
        return 1 - free, free, None


def _phi(a: Vector, b: Vector) -> Vector:
    return a + b - np.sqrt(a * a + b * b)  # several times faster than np.hypot


def _phi_slopes(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    length = np.maximum(np.hypot(a, b), 1e-300)
    return 1 - a / length, 1 - b / length


class FischerBurmeister(Equation):
    """phi(x, f), or in a box with finite lower bounds phi(x - lb, -phi(ub - x, -f))."""

    label = "FB"

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.tol *= (2 - 2**0.5) ** (2 if case.box else 1)  # |phi| >= (2 - sqrt 2) |min|

    def _inner(self, v: Vector, f: Vector) -> Vector:
        return np.where(self.ub < np.inf, -_phi(self.ub - v, -f), f)

    def value(self, v: Vector, f: Vector) -> Vector:
        return _phi(v - self.lb, self._inner(v, f)) if self.case.box else _phi(v, f)

    def slopes(self, v: Vector, f: Vector) -> Slopes:
        if not self.case.box:
            return *_phi_slopes(v, f), None
        by_gap, by_inner = _phi_slopes(v - self.lb, self._inner(v, f))
        by_v, by_f = np.where(self.ub < np.inf, _phi_slopes(self.ub - v, -f), [[0], [1]])
        return by_gap + by_inner * by_v, by_inner * by_f, None


class Modulus(Equation):
    """f(x) + 2u - x with x = clip(2u), which for the NCP is f(|u| + u) + u - |u|."""

    label = "mod"

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.start = case.x0 / 2

    def __call__(self, v: Vector) -> Vector:
        if self.case.box:
            return super().__call__(v)
        size = abs(v)
        return self.case.fun(size + v) + v - size

    def point(self, v: Vector) -> Vector:
        return np.clip(2 * v, self.lb, self.ub) if self.case.box else abs(v) + v

    def value(self, v: Vector, f: Vector) -> Vector:
        return f + (2 * v - self.point(v))

    def slopes(self, v: Vector, f: Vector) -> Slopes:
        chain = 2.0 * ((self.lb <= 2 * v) & (2 * v < self.ub))
        return 2 - chain, np.ones(v.size), chain


FORMS: list[type[Equation]] = [Minimum, FischerBurmeister, Modulus]
