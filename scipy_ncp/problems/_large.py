"""Models of any size, with generated data and the structure of real ones."""

from functools import cached_property
from types import SimpleNamespace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds
from scipy.sparse import csr_array, diags_array, eye_array, kron

from ._classic import _Affine
from ._matrices import banded, five_point
from ._model import Jacobian, Model, Scalable, Seed, Vector


class _Programme(Scalable, _Affine):
    """The optimality conditions of a linear or quadratic programme.

    The primal variables come first, then the multipliers of equations, then those of inequalities.
    """

    def starts(self) -> list[Vector]:
        return [np.zeros(self.n)]


def _incidence(nodes: int, tails: Vector, heads: Vector) -> csr_array:
    """Return the matrix that gives each node's net outflow from the flows on the links."""
    pick = eye_array(nodes, format="csc")
    return csr_array(pick[:, tails] - pick[:, heads])


class SpatialMarket(_Programme):
    description = (
        "A spatial price equilibrium between m producing and m consuming regions, with linear "
        "supply and demand and generated data. x holds the m supply prices, the m demand prices "
        "and the m * m shipments (producer by producer); f holds the unsold supplies, the excess "
        "deliveries and each route's loss. It is the optimality condition of a quadratic programme."
    )
    sizes = (960, 10_200, 90_600)

    @staticmethod
    def size(extent: int) -> int:
        return extent * (extent + 2)

    @cached_property
    def _data(self) -> SimpleNamespace:
        rng, m = self.generator(), self.extent
        producers, consumers = rng.uniform(0, 1000, (2, m, 2))  # km
        return SimpleNamespace(
            freight=0.05 * np.linalg.norm(producers[:, None] - consumers, axis=2),
            slopes=rng.uniform(5, 50, 2 * m),
            least_cost=rng.uniform(10, 40, m),
            choke_price=rng.uniform(60, 150, m),
        )

    @cached_property
    def matrix(self) -> csr_array:
        each, ones = eye_array(self.extent), np.ones((self.extent, 1))
        margins = sparse.hstack([kron(each, ones, "csr"), -kron(ones, each, "csr")])
        blocks = [[diags_array(self._data.slopes), -margins.T], [margins, None]]
        return sparse.block_array(blocks, format="csr")

    @cached_property
    def constant(self) -> Vector:
        data = self._data
        at_zero = -data.slopes * np.concatenate([data.least_cost, data.choke_price])
        return np.concatenate([at_zero, data.freight.ravel()])


class PowerDispatch(_Programme):
    description = (
        "The cheapest dispatch of 12 plants and 2 stores on a network of 8 buses over a cycle of "
        "n / 70 hours, with limits on lines and ramps and generated data. x holds each hour's "
        "outputs, flows, load shed, charges, discharges and stored energy, then each hour's prices "
        "at the buses and in the stores, then the rents of the ramp limits. It is the optimality "
        "condition of a linear programme."
    )
    sizes = (1_680, 11_760, 117_600)
    _buses, _plants, _stores = 8, 12, 2
    _tails, _heads = np.array([[0, 1, 2, 3, 4, 5, 6, 7, 0, 2], [1, 2, 3, 4, 5, 6, 7, 0, 4, 6]])

    @staticmethod
    def size(extent: int) -> int:
        return 70 * extent

    @cached_property
    def _data(self) -> SimpleNamespace:
        rng, hours = self.generator(), np.arange(self.extent)[:, None]
        capacity, lines = rng.uniform(100, 400, self._plants), rng.uniform(80, 250, 10)  # MW
        daily = 1 + 0.3 * np.sin(2 * np.pi * (hours - rng.uniform(7, 11, self._buses)) / 24)
        cost = np.r_[rng.uniform(10, 90, self._plants), np.zeros(10), np.full(8, 3000), np.zeros(6)]
        return SimpleNamespace(
            cost=cost,
            lower=np.r_[np.zeros(self._plants), -lines, np.zeros(14)],
            upper=np.r_[capacity, lines, np.full(8, np.inf), np.full(4, 100), np.full(2, 500)],
            ramp=capacity * rng.uniform(0.05, 0.3, self._plants),
            load=capacity.sum() / 13 * daily * rng.uniform(0.9, 1.1, daily.shape),
        )

    @cached_property
    def matrix(self) -> csr_array:
        hours, bus, store = eye_array(self.extent), np.eye(self._buses), np.eye(self._stores)
        change = hours - csr_array(hours)[np.arange(self.extent) - 1]
        at_stores = bus[:, [1, 5]]
        supply = np.hstack([
            bus[:, np.arange(self._plants) % self._buses],
            -_incidence(self._buses, self._tails, self._heads).toarray(),
            bus, -at_stores, at_stores, 0 * at_stores,
        ])  # fmt: skip
        gain = np.hstack([np.zeros((self._stores, 30)), 0.9 * store, -store / 0.9, 0 * store])
        level, output = np.eye(36)[-self._stores :], np.eye(36)[: self._plants]
        constraints = sparse.vstack([
            kron(hours, supply, "csr"),
            kron(hours, gain, "csr") - kron(change, level, "csr"),
            kron(change, np.vstack([output, -output]), "csr"),
        ])  # fmt: skip
        return sparse.block_array([[None, -constraints.T], [constraints, None]], format="csr")

    @cached_property
    def constant(self) -> Vector:
        data, hours = self._data, self.extent
        return np.concatenate([
            np.tile(data.cost, hours), -data.load.ravel(), np.zeros(self._stores * hours),
            np.tile(data.ramp, 2 * hours),
        ])  # fmt: skip

    def bounds(self) -> Bounds:
        data, hours = self._data, self.extent
        lower = [np.tile(data.lower, hours), np.full(10 * hours, -np.inf), np.zeros(24 * hours)]
        upper = [np.tile(data.upper, hours), np.full(34 * hours, np.inf)]
        return Bounds(np.concatenate(lower), np.concatenate(upper))


class RoadNetwork(Scalable):
    description = (
        "Wardrop's traffic equilibrium on a grid of k by k crossings with two-way streets, k "
        "destinations and generated data. A link's time grows with the fourth power of its flow. "
        "x holds the flow on each link towards each destination, the time from each crossing to "
        "each destination, and the total flow on each link; f holds the detours, the balances of "
        "flow and the definitions of the totals."
    )
    sizes = (1_056, 4_960, 20_416)

    @staticmethod
    def size(extent: int) -> int:
        return (extent + 1) * 4 * extent * (extent - 1) + extent**3

    @cached_property
    def _data(self) -> SimpleNamespace:
        rng, k = self.generator(), self.extent
        node = np.arange(k * k).reshape(k, k)
        ends = np.c_[np.r_[node[:-1], node.T[:-1]].ravel(), np.r_[node[1:], node.T[1:]].ravel()]
        tails, heads = np.r_[ends, ends[:, ::-1]].T
        arrived = np.arange(k * k) == rng.choice(k * k, (k, 1), replace=False)
        outflow = kron(eye_array(k), _incidence(k * k, tails, heads), "csr")
        totals = kron(np.ones((1, k)), eye_array(tails.size), "csr")
        each = eye_array(tails.size)
        blocks = [[None, -outflow.T, None], [outflow, None, None], [-totals, None, each]]
        return SimpleNamespace(
            linear=sparse.block_array(blocks, format="csr"),
            arrived=arrived.ravel(),
            trips=rng.uniform(0, 6000 / k**2, k**3),  # an hour
            free_time=rng.uniform(1, 4, tails.size),  # minutes
            capacity=rng.uniform(400, 2000, tails.size),
        )

    def value(self, x: Vector) -> Vector:
        data, links = self._data, self._data.capacity.size
        times = data.free_time * (1 + 0.15 * (x[-links:] / data.capacity) ** 4)
        return data.linear @ x + np.r_[np.tile(times, self.extent), -data.trips, np.zeros(links)]

    def derivative(self, x: Vector) -> Jacobian:
        data, links = self._data, self._data.capacity.size
        slopes = 0.6 * data.free_time * x[-links:] ** 3 / data.capacity**4
        rows = np.arange(self.extent * links)
        places = rows, self.n - links + rows % links
        return data.linear + csr_array((np.tile(slopes, self.extent), places), (self.n, self.n))

    def sparsity(self) -> csr_array:
        return csr_array(self.derivative(np.ones(self.n)))

    def bounds(self) -> Bounds:
        data, links = self._data, self._data.capacity.size
        most = np.r_[np.where(data.arrived, 0, np.inf), np.full(links, np.inf)]
        flows = self.extent * links
        return Bounds(np.r_[np.zeros(flows), 0 - most], np.r_[np.full(flows, np.inf), most])

    def start(self, rng: Seed) -> Vector:
        return np.zeros(self.n)


class Growth(Scalable):
    description = (
        "An economy of 10 sectors over n / 51 years, with perfect foresight, capital that cannot "
        "be moved or sold, and generated data. It starts with too much capital in some sectors, "
        "which then do not invest for years. x holds investment, capital at the year's end, its "
        "price, labour and the prices of goods, each year by year, and then the wages; f holds "
        "the losses from investing and from holding capital, the unused capital, the losses from "
        "hiring, and the excess supplies of goods and of labour."
    )
    sizes = (1_020, 10_200, 102_000)
    _sectors, _discount, _wear = 10, 0.96, 0.06

    @staticmethod
    def size(extent: int) -> int:
        return 51 * extent

    @cached_property
    def _data(self) -> SimpleNamespace:
        rng, years, sectors = self.generator(), self.extent, self._sectors
        each, year = eye_array(sectors), eye_array(years, format="csr")
        mix = rng.dirichlet(np.full(sectors, 3))  # the goods in a unit of capital
        return SimpleNamespace(
            alpha=np.tile(rng.uniform(0.2, 0.45, sectors), years),  # capital's share
            spending=np.tile(rng.uniform(0.5, 1.5, sectors), years),
            first=np.r_[4 * 10 ** rng.uniform(-0.7, 0.7, sectors), np.zeros(sectors * (years - 1))],
            before=kron(eye_array(years, k=-1), each, "csr"),
            # The capital that is left at the end is valued by this times its logarithm.
            bequest=np.r_[np.zeros(sectors * (years - 1)), np.full(sectors, 4.0)],
            bundle=kron(year, np.tile(mix, (sectors, 1)), "csr"),
            total=kron(year, np.ones((1, sectors)), "csr"),
        )

    def _blocks(self, x: Vector) -> tuple[Vector, ...]:
        """Return the six blocks of x, then the capital in use and the output."""
        data = self._data
        invest, capital, worth, labour, price = x[: -self.extent].reshape(5, -1)
        used = data.before @ capital + data.first
        output = used**data.alpha * labour ** (1 - data.alpha)
        return invest, capital, worth, labour, price, x[-self.extent :], used, output

    def value(self, x: Vector) -> Vector:
        data, kept = self._data, 1 - self._wear
        invest, capital, worth, labour, price, wage, used, output = self._blocks(x)
        rent = price * data.alpha * output / used
        return np.concatenate([
            data.bundle @ price - worth,
            worth - self._discount * (data.before.T @ (rent + kept * worth))
            - data.bequest / capital,
            kept * used + invest - capital,
            data.total.T @ wage - price * (1 - data.alpha) * output / labour,
            output - data.spending / price - data.bundle.T @ invest,
            self._sectors - data.total @ labour,
        ])  # fmt: skip

    def derivative(self, x: Vector) -> Jacobian:
        data, kept, D = self._data, 1 - self._wear, diags_array
        _, capital, _, labour, price, _, used, output = self._blocks(x)
        by_used, by_labour = data.alpha * output / used, (1 - data.alpha) * output / labour
        cross = price * by_used * by_labour / output
        same, lag, lead = eye_array(used.size), data.before, self._discount * data.before.T
        blocks = [
            [None, None, -same, None, data.bundle, None],
            [None, lead @ D(cross * labour / used) @ lag + D(data.bequest / capital**2),
             same - kept * lead, -lead @ D(cross), -lead @ D(by_used), None],
            [same, kept * lag - same, None, None, None, None],
            [None, -D(cross) @ lag, None, D(cross * used / labour), -D(by_labour), data.total.T],
            [-data.bundle.T, D(by_used) @ lag, None, D(by_labour), D(data.spending / price**2),
             None],
            [None, None, None, -data.total, None, None],
        ]  # fmt: skip
        return sparse.block_array(blocks, format="csr")

    def sparsity(self) -> csr_array:
        return csr_array(self.derivative(np.ones(self.n)))

    def start(self, rng: Seed) -> Vector:
        return np.ones(self.n)


class DeadCore(Scalable, _Affine):
    description = (
        "Oxygen that diffuses into the unit cube from its faces, where its concentration is 1, and "
        "is used up at the rate 60 wherever there is any. None reaches the core. x holds the "
        "concentration at m by m by m interior nodes, and f is the seven-point form of "
        "60 - laplacian(x), times the square of the spacing."
    )
    sizes = (1_000, 27_000, 1_000_000)

    @staticmethod
    def size(extent: int) -> int:
        return extent**3

    @cached_property
    def matrix(self) -> csr_array:
        line = banded(self.extent, {-1: -1.0, 0: 2.0, 1: -1.0})
        return csr_array(sparse.kronsum(five_point(self.extent), line, format="csr"))

    @cached_property
    def constant(self) -> Vector:
        return 60 / (self.extent + 1) ** 2 - self.matrix @ np.ones(self.n)

    def starts(self) -> list[Vector]:
        return [np.zeros(self.n)]


LARGE_MODELS: dict[str, type[Model]] = {
    "spatial-market": SpatialMarket,
    "road-network": RoadNetwork,
    "growth": Growth,
    "power-dispatch": PowerDispatch,
    "dead-core": DeadCore,
}
