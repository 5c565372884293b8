"""Examples 5.1 to 5.15 of Zhang and Peng, Appl. Math. Comput. (2020), Appendix A.

Indices in the formulas run from 1 to n, and a neighbour x_0 or x_{n+1} counts as zero.
"""

from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array

from ._matrices import Hilbert, banded, five_point, operator
from ._model import GridModel, Jacobian, Model, Seed, Vector

_DEFAULT_SEED = 0


def _describe(number: str, summary: str) -> str:
    return (
        f"{summary} Example {number} of Zhang and Peng, Appl. Math. Comput. (2020), "
        "doi 10.1016/j.amc.2020.125175."
    )


def _absolute(x: Vector) -> Vector:
    """Return |x|, continued analytically off the real axis so that a complex step survives."""
    return np.where(x.real < 0, -x, x) if np.iscomplexobj(x) else np.abs(x)


class _Example(Model):
    """An NCP with a random start, whose Jacobian lies on the diagonals `offsets` (None: dense)."""

    sizes: ClassVar[tuple[int, ...]] = (5_000, 50_000, 500_000)
    offsets: ClassVar[tuple[int, ...] | None] = (0,)

    def start(self, rng: Seed) -> Vector:
        return np.random.default_rng(_DEFAULT_SEED if rng is None else rng).random(self.n)

    def sparsity(self) -> csr_array | None:
        if self.offsets is None:
            return None
        return banded(self.n, dict.fromkeys(self.offsets, 1.0))


class _SolvedByZero(_Example):
    """An example with f(0) >= 0."""

    def solution(self) -> Vector:
        return np.zeros(self.n)


class _GridExample(GridModel, _Example):
    """An example whose linear part is a five-point stencil with these neighbours' weights."""

    sizes = (2_500, 10_000)
    weights: ClassVar[tuple[float, float]]

    @cached_property
    def matrix(self) -> csr_array:
        return five_point(self.side, *self.weights)

    def sparsity(self) -> csr_array:
        return self.matrix


class SymmetricGrid(_GridExample):
    description = _describe(
        "5.1",
        "f(x) = Ax + x/(1 + x) + q, with A the five-point stencil (-1, -1, 4, -1, -1) on a square "
        "grid and q = (-1, 1, -1, ...).",
    )
    weights = (-1.0, -1.0)

    def value(self, x: Vector) -> Vector:
        f: Vector = self.matrix @ x
        f += x / (1 + x)
        f[0::2] -= 1
        f[1::2] += 1
        return f

    def derivative(self, x: Vector) -> Jacobian:
        return self.matrix + banded(self.n, {0: 1 / np.square(1 + x)})


class NonsymmetricGrid(_GridExample):
    description = _describe(
        "5.2",
        "f(x) = Ax + arctan(x) + q, with A the five-point stencil (-1.5, -1.5, 4, -0.5, -0.5) on a "
        "square grid and q = (1, -1, 1, ...).",
    )
    weights = (-1.5, -0.5)

    def value(self, x: Vector) -> Vector:
        f: Vector = self.matrix @ x
        f += np.arctan(x)
        f[0::2] += 1
        f[1::2] -= 1
        return f

    def derivative(self, x: Vector) -> Jacobian:
        return self.matrix + banded(self.n, {0: 1 / (1 + x * x)})


class TridiagonalExponential(_SolvedByZero):
    description = _describe("5.3", "f_i = -x_{i-1} + 2 x_i - x_{i+1} + exp(x_i) - 1.")
    sizes = (5_000, 10_000)
    offsets = (-1, 0, 1)

    def value(self, x: Vector) -> Vector:
        f: Vector = np.expm1(x)
        f += 2 * x
        f[1:] -= x[:-1]
        f[:-1] -= x[1:]
        return f

    def derivative(self, x: Vector) -> Jacobian:
        return banded(self.n, {-1: -1.0, 0: 2 + np.exp(x), 1: -1.0})


class ExponentialOfCosine(_Example):
    description = _describe("5.4", "f_i = x_i - exp(cos((x_{i-1} + x_i + x_{i+1}) / (n + 1))).")
    sizes = (5_000, 10_000)
    offsets = (-1, 0, 1)

    def _angle(self, x: Vector) -> Vector:
        angle = x.copy()
        angle[1:] += x[:-1]
        angle[:-1] += x[1:]
        angle /= self.n + 1
        return angle

    def value(self, x: Vector) -> Vector:
        return x - np.exp(np.cos(self._angle(x)))

    def derivative(self, x: Vector) -> Jacobian:
        angle = self._angle(x)
        slope = np.sin(angle) * np.exp(np.cos(angle)) / (self.n + 1)
        return banded(self.n, {-1: slope[1:], 0: 1 + slope, 1: slope[:-1]})


class Sine(_SolvedByZero):
    description = _describe("5.5", "f_i = x_i - sin(x_i).")

    def value(self, x: Vector) -> Vector:
        return x - np.sin(x)

    def derivative(self, x: Vector) -> Jacobian:
        # 1 - cos(x), in a form that does not cancel near the solution.
        return banded(self.n, {0: 2 * np.square(np.sin(x / 2))})


class MinMax(_SolvedByZero):
    description = _describe("5.6", "f_i = min(min(|x_i|, x_i^2), max(|x_i|, x_i^3)).")

    def value(self, x: Vector) -> Vector:
        # The max is at least |x| and so never decides: f = min(|x|, x^2) = |x| min(|x|, 1).
        size = _absolute(x)
        return size * np.minimum(size, 1)

    def derivative(self, x: Vector) -> Jacobian:
        return banded(self.n, {0: np.where(np.abs(x) < 1, 2 * x, np.sign(x))})


class Exponential(_SolvedByZero):
    description = _describe("5.7", "f_i = exp(x_i) - 1.")

    def value(self, x: Vector) -> Vector:
        return np.expm1(x)

    def derivative(self, x: Vector) -> Jacobian:
        return banded(self.n, {0: np.exp(x)})


class QuadraticWithMean(_SolvedByZero):
    description = _describe("5.8", "f_i = x_i - x_i^2 / n + (x_1 + ... + x_n) / n + i.")
    offsets = None

    @cached_property
    def index(self) -> Vector:
        return np.arange(1.0, self.n + 1)

    def value(self, x: Vector) -> Vector:
        f = x * x
        f /= -self.n
        f += x
        f += x.mean()
        f += self.index
        return f

    def derivative(self, x: Vector) -> Jacobian:
        diagonal = 1 - 2 * x / self.n

        def product(v: Vector) -> Vector:
            return diagonal * v + v.mean()

        return operator(self.n, product, product)


class BidiagonalExponential(_SolvedByZero):
    description = _describe("5.9", "f_i = exp(x_i) + x_{i-1} - 1.")
    offsets = (-1, 0)

    def value(self, x: Vector) -> Vector:
        f: Vector = np.expm1(x)
        f[1:] += x[:-1]
        return f

    def derivative(self, x: Vector) -> Jacobian:
        return banded(self.n, {-1: 1.0, 0: np.exp(x)})


class SineOfAbsolute(_SolvedByZero):
    description = _describe("5.10", "f_i = x_i - sin(|x_i|).")

    def value(self, x: Vector) -> Vector:
        return x - np.sin(_absolute(x))

    def derivative(self, x: Vector) -> Jacobian:
        # 1 + cos(x) to the left of 0; 1 - cos(x), in a form that does not cancel, to the right.
        right = 2 * np.square(np.sin(x / 2))
        return banded(self.n, {0: np.where(x < 0, 2 - right, right)})


class WeightedBidiagonalExponential(BidiagonalExponential):
    description = _describe(
        "5.11", "f_1 = exp(x_1) - 1, and f_i = (i / 10) (exp(x_i) + x_{i-1} - 1) for i > 1."
    )

    @cached_property
    def weight(self) -> Vector:
        weight = np.arange(1.0, self.n + 1) / 10
        weight[0] = 1
        return weight

    def value(self, x: Vector) -> Vector:
        f = super().value(x)
        f *= self.weight
        return f

    def derivative(self, x: Vector) -> Jacobian:
        return banded(self.n, {-1: self.weight[1:], 0: self.weight * np.exp(x)})


class WeightedExponential(_SolvedByZero):
    description = _describe("5.12", "f_i = (i / 10) (exp(x_i) - 1).")

    @cached_property
    def weight(self) -> Vector:
        return np.arange(1.0, self.n + 1) / 10

    def value(self, x: Vector) -> Vector:
        f: Vector = np.expm1(x)
        f *= self.weight
        return f

    def derivative(self, x: Vector) -> Jacobian:
        return banded(self.n, {0: self.weight * np.exp(x)})


class TrigonometricExponential(_Example):
    description = _describe(
        "5.13",
        "f_i = -x_{i-1} exp(x_{i-1} - x_i) + x_i (4 + 3 x_i^2) + 2 x_{i+1} "
        "+ sin(x_i - x_{i+1}) sin(x_i + x_{i+1}) - 8, except for "
        "f_1 = 3 x_1^3 + 2 x_2 - 5 + sin(x_1 - x_2) sin(x_1 + x_2) and "
        "f_n = -x_{n-1} exp(x_{n-1} - x_n) + 4 x_n - 3.",
    )
    offsets = (-1, 0, 1)

    @classmethod
    def unmet_size_rule(cls, n: int) -> str | None:
        return None if n >= 2 else "at least 2"

    def value(self, x: Vector) -> Vector:
        left, right = x[:-1], x[1:]
        f = np.zeros_like(x)
        # Each pair of neighbours adds one term to the row of its left member, and one to that of
        # its right. sin(a - b) sin(a + b) = sin(a)^2 - sin(b)^2 halves the number of sines.
        f[:-1] = 3 * left * left * left + 2 * right - np.diff(np.square(np.sin(x))) - 5
        f[1:] += 4 * right - left * np.exp(left - right) - 3
        return f

    def derivative(self, x: Vector) -> Jacobian:
        left, right = x[:-1], x[1:]
        growth, sine = np.exp(left - right), np.sin(2 * x)
        diagonal = np.zeros_like(x)
        diagonal[:-1] = 9 * left * left + sine[:-1]
        diagonal[1:] += 4 + left * growth
        return banded(self.n, {-1: -(1 + left) * growth, 0: diagonal, 1: 2 - sine[1:]})

    def solution(self) -> Vector:
        return np.ones(self.n)


class TridiagonalQuadratic(_SolvedByZero):
    description = _describe("5.14", "f_i = (3 - 0.5 x_i) x_i - x_{i-1} - 2 x_{i+1} + 1.")
    offsets = (-1, 0, 1)

    def value(self, x: Vector) -> Vector:
        f = -0.5 * x
        f += 3
        f *= x
        f[1:] -= x[:-1]
        f[:-1] -= 2 * x[1:]
        f += 1
        return f

    def derivative(self, x: Vector) -> Jacobian:
        return banded(self.n, {-1: -1.0, 0: 3 - x, 1: -2.0})


class HEquation(_Example):
    """As mu_i / (mu_i + mu_j) = (i - 1/2) / (i + j - 1), the sum is a Hilbert matrix product."""

    description = _describe(
        "5.15",
        "f_i = x_i - 1 / (1 - c / (2n) sum_j mu_i x_j / (mu_i + mu_j)), with mu_i = (i - 0.5) / n "
        "and c = 0.9.",
    )
    sizes = (5_000, 50_000, 300_000)
    offsets = None
    c = 0.9

    @cached_property
    def hilbert(self) -> Hilbert:
        return Hilbert(self.n)

    @cached_property
    def weight(self) -> Vector:
        return self.c / (2 * self.n) * np.arange(0.5, self.n)

    def _denominator(self, x: Vector) -> Vector:
        return 1 - self.weight * (self.hilbert @ x)

    def value(self, x: Vector) -> Vector:
        return x - 1 / self._denominator(x)

    def derivative(self, x: Vector) -> Jacobian:
        scale = self.weight / np.square(self._denominator(x))
        return operator(
            self.n,
            lambda v: v - scale * (self.hilbert @ v),
            lambda v: v - self.hilbert @ (scale * v),
        )


PAPER_EXAMPLES: dict[str, type[Model]] = {
    "5.1": SymmetricGrid,
    "5.2": NonsymmetricGrid,
    "5.3": TridiagonalExponential,
    "5.4": ExponentialOfCosine,
    "5.5": Sine,
    "5.6": MinMax,
    "5.7": Exponential,
    "5.8": QuadraticWithMean,
    "5.9": BidiagonalExponential,
    "5.10": SineOfAbsolute,
    "5.11": WeightedBidiagonalExponential,
    "5.12": WeightedExponential,
    "5.13": TrigonometricExponential,
    "5.14": TridiagonalQuadratic,
    "5.15": HEquation,
}
