"""Classic models from the literature on complementarity problems."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds
from scipy.sparse import csr_array

from ._matrices import five_point
from ._model import GridModel, Jacobian, Model, Seed, Vector

_MCPLIB = "MCPLIB (Dirkse and Ferris, Optim. Methods Softw. 5, 1995)"


class _Classic(Model):
    """A model that comes with a list of starting points."""

    @abstractmethod
    def starts(self) -> Sequence[ArrayLike]:
        """Return the starting points, the default first."""

    def start(self, rng: Seed) -> Vector:
        starts = self.starts()
        choice = 0 if rng is None else int(np.random.default_rng(rng).integers(len(starts)))
        return np.array(starts[choice], dtype=np.float64)


class _FixedSize(_Classic):
    """A model whose data allow one size only."""

    @classmethod
    def unmet_size_rule(cls, n: int) -> str | None:
        return None if n in cls.sizes else str(cls.sizes[0])


class Josephy(_FixedSize):
    description = (
        "Josephy's NCP of four quadratic functions, solved by (sqrt(6)/2, 0, 0, 1/2). "
        f"Model 'josephy' of {_MCPLIB}, with its eight starts."
    )
    sizes = (4,)
    # The coefficient of x3 in f2, that of x4 in f3, and the constant in f3.
    coefficients: ClassVar[tuple[int, int, int]] = (3, 3, -1)

    def value(self, x: Vector) -> Vector:
        x1, x2, x3, x4 = x
        a, b, c = self.coefficients
        return np.array(
            [
                3 * x1 * x1 + 2 * x1 * x2 + 2 * x2 * x2 + x3 + 3 * x4 - 6,
                2 * x1 * x1 + x1 + x2 * x2 + a * x3 + 2 * x4 - 2,
                3 * x1 * x1 + x1 * x2 + 2 * x2 * x2 + 2 * x3 + b * x4 + c,
                x1 * x1 + 3 * x2 * x2 + 2 * x3 + 3 * x4 - 3,
            ]
        )

    def derivative(self, x: Vector) -> Jacobian:
        x1, x2 = x[:2]
        a, b, _ = self.coefficients
        rows = [
            [6 * x1 + 2 * x2, 2 * x1 + 4 * x2, 1, 3],
            [4 * x1 + 1, 2 * x2, a, 2],
            [6 * x1 + x2, x1 + 4 * x2, 2, b],
            [2 * x1, 6 * x2, 2, 3],
        ]
        return csr_array(np.array(rows))

    def starts(self) -> Sequence[ArrayLike]:
        return [
            (0, 0, 0, 0),
            (1, 1, 1, 1),
            (100, 100, 100, 100),
            (1, 0, 1, 0),
            (1, 0, 0, 0),
            (0, 1, 1, 0),
            (0, 1, 0, 1),
            (1.25, 0, 0, 0.5),
        ]

    def solution(self) -> Vector:
        return np.array([np.sqrt(6) / 2, 0, 0, 0.5])


class KojimaShindo(Josephy):
    description = (
        "An NCP of four quadratic functions with two solutions: (sqrt(6)/2, 0, 0, 1/2), which is "
        "degenerate (x_3 = f_3 = 0), and (1, 0, 3, 0). Kojima and Shindo, J. Oper. Res. Soc. "
        f"Japan 29 (1986); the eight starts are those of model 'kojshin' of {_MCPLIB}."
    )
    coefficients = (10, 9, -9)


class Billups(_FixedSize):
    description = (
        "Billups's NCP in one variable, f(x) = (x - 1)^2 - 1.01. It starts from 0, where the "
        "residual has a local minimum that is no solution (as in Miranda and Fackler's CompEcon "
        "toolbox), or from 3 (as in the MCPLIB models of Pyomo's model library)."
    )
    sizes = (1,)

    def value(self, x: Vector) -> Vector:
        return (x - 1) * (x - 1) - 1.01

    def derivative(self, x: Vector) -> Jacobian:
        return csr_array(np.diag(2 * (x - 1)))

    def starts(self) -> Sequence[ArrayLike]:
        return [(0,), (3,)]

    def solution(self) -> Vector:
        return np.array([1 + np.sqrt(1.01)])


class NashCournot(_FixedSize):
    """Firm i has marginal cost c_i + (10 x_i)^(1/beta_i); demand is 5000 price^(-elasticity)."""

    description = (
        "The Nash-Cournot equilibrium of ten firms: x holds their outputs, and f their marginal "
        "costs less marginal revenues. f is undefined at zero total output, and its derivative "
        "is infinite where firm 1, 5 or 8 makes nothing. Murphy, Sherali and Soyster, Math. "
        f"Program. 24 (1982); the data and four starts are those of model 'nash' of {_MCPLIB}."
    )
    sizes = (10,)
    unit_cost = np.array([5.0, 3.0, 8.0, 5.0, 1.0, 3.0, 7.0, 4.0, 6.0, 3.0])
    beta = np.array([1.2, 1.0, 0.9, 0.6, 1.5, 1.0, 0.7, 1.1, 0.95, 0.75])
    elasticity = 1.2

    def _market(self, x: Vector) -> tuple[Vector, Vector]:
        """Return the price, and its derivative with respect to the total output."""
        total = x.sum()
        price = (5000 / total) ** (1 / self.elasticity)
        return price, -price / (self.elasticity * total)

    def value(self, x: Vector) -> Vector:
        price, slope = self._market(x)
        marginal_cost: Vector = self.unit_cost + (10 * x) ** (1 / self.beta)
        return marginal_cost - (price + slope * x)

    def derivative(self, x: Vector) -> Jacobian:
        _, slope = self._market(x)
        curvature = -(1 + 1 / self.elasticity) * slope / x.sum()
        cost_slope = 10 / self.beta * (10 * x) ** (1 / self.beta - 1)
        return csr_array(np.diag(cost_slope - slope) - (slope + curvature * x)[:, np.newaxis])

    def starts(self) -> Sequence[ArrayLike]:
        return [
            np.ones(10),
            np.full(10, 10),
            (1.0, 1.2, 1.4, 1.6, 1.8, 2.1, 2.3, 2.5, 2.7, 2.9),
            (7, 4, 3, 1, 18, 4, 1, 6, 3, 2),
        ]


class Mathiesen(_FixedSize):
    """A producer makes one unit of good 1 from one each of goods 2 and 3.

    The consumer owns 5 units of good 2 and 3 of good 3, and spends 90% of their worth on good 1
    and 10% on good 2.
    """

    description = (
        "A Walrasian equilibrium with one producer, one consumer and three goods: x holds the "
        "activity level and the prices, and f the unit loss and the excess supplies. The bounds "
        "fix the second price at 1, and f is undefined where the first or second is zero. "
        "Mathiesen, Math. Program. 37 (1987). The start, all ones, is this collection's choice."
    )
    sizes = (4,)

    def value(self, x: Vector) -> Vector:
        level, p1, p2, p3 = x
        income = 5 * p2 + 3 * p3
        return np.array(
            [p2 + p3 - p1, level - 0.9 * income / p1, 5 - level - 0.1 * income / p2, 3 - level]
        )

    def derivative(self, x: Vector) -> Jacobian:
        _, p1, p2, p3 = x
        income = 5 * p2 + 3 * p3
        rows = [
            [0, -1, 1, 1],
            [1, 0.9 * income / (p1 * p1), -4.5 / p1, -2.7 / p1],
            [-1, 0, 0.3 * p3 / (p2 * p2), -0.3 / p2],
            [-1, 0, 0, 0],
        ]
        return csr_array(np.array(rows))

    def bounds(self) -> Bounds:
        return Bounds([0.0, 0.0, 1.0, 0.0], [np.inf, np.inf, 1.0, np.inf])

    def starts(self) -> Sequence[ArrayLike]:
        return [(1, 1, 1, 1)]

    def solution(self) -> Vector:
        return np.array([3.0, 6.0, 1.0, 5.0])


class Watson(_FixedSize):
    description = (
        "The gradient of exp(sum_i (x_i - i + 2)^2) in five variables: a badly scaled NCP whose "
        "solution is degenerate (x_2 = f_2 = 0). After Watson, SIAM J. Control Optim. 17 (1979). "
        "The starts, 0, 1, 2 or 3 in every component, are this collection's choice."
    )
    sizes = (5,)
    centre = np.array([-1.0, 0.0, 1.0, 2.0, 3.0])

    def value(self, x: Vector) -> Vector:
        offset = x - self.centre
        f: Vector = 2 * np.exp(offset @ offset) * offset
        return f

    def derivative(self, x: Vector) -> Jacobian:
        offset = x - self.centre
        scale = 2 * np.exp(offset @ offset)
        return csr_array(scale * (np.eye(self.n) + 2 * np.outer(offset, offset)))

    def starts(self) -> Sequence[ArrayLike]:
        return [np.full(self.n, level) for level in range(4)]

    def solution(self) -> Vector:
        return np.maximum(self.centre, 0)


class Murty(_Classic):
    description = (
        "The LCP with q = -1 and M upper triangular, 1 on the diagonal and 2 above it, on which "
        "pivoting methods can take exponentially many steps. f costs O(n), the Jacobian O(n^2). "
        "Murty, Linear Complementarity, Linear and Nonlinear Programming (1988), chapter 6. The "
        "sizes and the start, zero, are this collection's choice."
    )
    sizes = (6, 128)

    def value(self, x: Vector) -> Vector:
        f = x - 1
        f[:-1] += 2 * np.cumsum(x[:0:-1])[::-1]
        return f

    def derivative(self, x: Vector) -> Jacobian:
        matrix = np.triu(np.full((self.n, self.n), 2.0))
        np.fill_diagonal(matrix, 1.0)
        return csr_array(matrix)

    def starts(self) -> Sequence[ArrayLike]:
        return [np.zeros(self.n)]

    def solution(self) -> Vector:
        x = np.zeros(self.n)
        x[-1] = 1
        return x


class _Affine(_Classic):
    """A model with f(x) = matrix @ x + constant, and a sparse matrix."""

    @property
    @abstractmethod
    def matrix(self) -> csr_array:
        """The Jacobian."""

    @property
    @abstractmethod
    def constant(self) -> Vector | float:
        """The value f(0)."""

    def value(self, x: Vector) -> Vector:
        f: Vector = self.matrix @ x
        f += self.constant
        return f

    def derivative(self, x: Vector) -> Jacobian:
        return self.matrix.copy()

    def sparsity(self) -> csr_array:
        return self.matrix


class Transport(_FixedSize, _Affine):
    description = (
        "Dantzig's cannery problem as a market equilibrium, an LCP. x holds the six shipments "
        "from two plants to three markets (plant by plant), the two prices at the plants and the "
        "three at the markets; f holds each route's loss per case, the spare capacities and the "
        "excess deliveries. The shipments are not unique. Model 'transmcp' of the GAMS model "
        "library, with fixed demand."
    )
    sizes = (11,)
    capacity = np.array([350.0, 600.0])  # cases
    demand = np.array([325.0, 300.0, 275.0])  # cases
    distance = np.array([[2.5, 1.7, 1.8], [2.5, 1.8, 1.4]])  # thousands of miles
    freight = 0.09  # thousands of dollars to carry a case a thousand miles

    @cached_property
    def matrix(self) -> csr_array:
        matrix = np.zeros((self.n, self.n))
        route = np.arange(6)
        plant, market = np.divmod(route, 3)
        matrix[route, 6 + plant] = 1
        matrix[route, 8 + market] = -1
        return csr_array(matrix - matrix.T)

    @cached_property
    def constant(self) -> Vector:
        return np.concatenate([self.freight * self.distance.ravel(), self.capacity, -self.demand])

    def starts(self) -> Sequence[ArrayLike]:
        return [(0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1)]

    def solution(self) -> Vector:
        shipments, plant_prices = [50, 300, 0, 275, 0, 275], [0, 0]
        return np.concatenate([shipments, plant_prices, self.freight * self.distance.min(axis=0)])


class Obstacle(GridModel, _Affine):
    description = (
        "A membrane on the unit square, held at zero on the edge and pushed up by a unit load "
        "between the obstacles s^3 and s^2 + 0.2, where s = sin(9.2 u) sin(9.3 v). x holds its "
        "height at m by m interior nodes, and f(x) = Ax - 1/(m + 1)^2 with A the five-point "
        f"stencil. Model 'obstacle' of {_MCPLIB}."
    )
    sizes = (2_500,)

    @cached_property
    def matrix(self) -> csr_array:
        return five_point(self.side)

    @property
    def constant(self) -> float:
        return -1 / (self.side + 1) ** 2

    def bounds(self) -> Bounds:
        nodes = np.arange(1, self.side + 1) / (self.side + 1)
        wave = np.outer(np.sin(9.2 * nodes), np.sin(9.3 * nodes)).ravel()
        return Bounds(wave * wave * wave, wave * wave + 0.2)

    def starts(self) -> Sequence[ArrayLike]:
        return [np.maximum(self.bounds().lb, 0)]


CLASSIC_MODELS: dict[str, type[Model]] = {
    "kojima-shindo": KojimaShindo,
    "josephy": Josephy,
    "billups": Billups,
    "nash-cournot": NashCournot,
    "mathiesen": Mathiesen,
    "watson": Watson,
    "murty": Murty,
    "transport": Transport,
    "obstacle": Obstacle,
}
