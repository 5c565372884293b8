"""Strongly nonlinear models of any size, with generated data. Neither is monotone."""

from functools import cached_property
from types import SimpleNamespace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import spsolve

from ._model import Jacobian, Model, Scalable, Seed, Vector

_STEPS, _DT = 25, 0.1  # the horizon of the game, and the seconds in a step


class CrossingGame(Scalable):
    description = (
        "m vehicles on a circle each make for the far side in 25 steps, and must stay 1 apart. "
        "They are unicycles with limits on speed, acceleration and turning, and generated starts. "
        "x holds six blocks of shape (m, 25): the two coordinates, the speed and the heading after "
        "each step, and the acceleration and the turning rate during it. Then come the multipliers "
        "of the four laws of motion, and those of each pair's distance, which the two share. f "
        "holds the optimality conditions of all the players, whose problems are not convex."
    )
    sizes = (1_150, 1_875, 3_625)
    _effort = 0.1  # the weight of the controls in a player's cost
    _limits = (np.inf, np.inf, 4.0, np.inf, 3.0, 2.0)

    @staticmethod
    def size(extent: int) -> int:
        return _STEPS * (10 * extent + extent * (extent - 1) // 2)

    @cached_property
    def _data(self) -> SimpleNamespace:
        rng, m = self.generator(), self.extent
        angle = 2 * np.pi * (np.arange(m) + rng.uniform(-0.15, 0.15, m)) / m
        radius = max(3, 0.4 * m) * rng.uniform(0.9, 1.1, m)
        place = radius * np.array([np.cos(angle), np.sin(angle)])
        speed, heading = rng.uniform(0.5, 1.5, m), angle + np.pi + rng.uniform(-0.3, 0.3, m)
        index = np.arange(10 * m * _STEPS).reshape(10, m, _STEPS)
        return SimpleNamespace(
            first=np.vstack([place, speed, heading])[..., None],
            goal=-place[..., None],
            urge=np.append(np.full(_STEPS - 1, 0.1), 1.1),  # the weight of the distance to go
            pairs=np.triu_indices(m, 1),
            index=index,
            apart=np.arange(index.size, self.n).reshape(-1, _STEPS),
        )

    def _parts(self, x: Vector) -> tuple[Vector, Vector, Vector, Vector, Vector]:
        """Return the states, the controls, both kinds of multiplier, and each pair's offsets."""
        data = self._data
        states, controls, prices = np.split(x[data.index], [4, 6])
        one, other = data.pairs
        return states, controls, prices, x[data.apart], states[:2, one] - states[:2, other]

    def value(self, x: Vector) -> Vector:
        data, (states, controls, prices, pushes, offsets) = self._data, self._parts(x)
        before = np.concatenate([data.first, states[..., :-1]], axis=2)
        along = np.array([np.cos(before[3]), np.sin(before[3])])
        defects = states - before - _DT * np.concatenate([before[2] * along, controls])
        # How the priced defects of a step fall as the state before it grows.
        passed = prices.copy()
        passed[2] += _DT * (prices[:2] * along).sum(axis=0)
        passed[3] += _DT * before[2] * (prices[1] * along[0] - prices[0] * along[1])
        slopes = -prices
        slopes[..., :-1] += passed[..., 1:]
        slopes[:2] += 2 * data.urge * (states[:2] - data.goal)
        for players, sign in zip(data.pairs, (-2, 2), strict=True):
            np.add.at(slopes[:2].swapaxes(0, 1), players, sign * (pushes * offsets).swapaxes(0, 1))
        blocks = slopes, 2 * self._effort * controls + _DT * prices[2:], defects
        return np.concatenate([*blocks, (offsets**2).sum(axis=0) - 1], axis=None)

    def derivative(self, x: Vector) -> Jacobian:
        data, (states, _, prices, pushes, offsets) = self._data, self._parts(x)
        state, control, price = np.split(data.index, [4, 6])
        speed, heading = state[2:, :, :-1]
        one, other = (state[:2, players] for players in data.pairs)
        cos, sin = _DT * np.cos(states[3, :, :-1]), _DT * np.sin(states[3, :, :-1])
        v, (east, north) = states[2, :, :-1], prices[:2, :, 1:]
        constraints = self._assemble(
            (price, state, 1.0),
            (price[..., 1:], state[..., :-1], -1.0),
            (price[2:], control, -_DT),
            (price[:2, :, 1:], speed, -np.array([cos, sin])),
            (price[:2, :, 1:], heading, v * np.array([sin, -cos])),
            (data.apart, one, 2 * offsets),
            (data.apart, other, -2 * offsets),
        )
        half = self._assemble(  # of the Hessian
            (state[:2], state[:2], data.urge),
            (control, control, self._effort),
            (speed, heading, north * cos - east * sin),
            (heading, heading, -v * (east * cos + north * sin) / 2),
            (one, one, -pushes),
            (other, other, -pushes),
            (one, other, 2 * pushes),
        )
        return csr_array(half + constraints + (half - constraints).T)

    def _assemble(self, *blocks: tuple[Vector, Vector, Vector | float]) -> csr_array:
        """Return the sum of blocks of rows, columns and values, each of which broadcast."""
        parts = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
        rows, columns, values = (np.concatenate(part, axis=None) for part in parts)
        return sparse.coo_array((values, (rows, columns)), (self.n, self.n)).tocsr()

    def sparsity(self) -> csr_array:
        return csr_array(self.derivative(self.generator().uniform(1, 2, self.n)))

    def bounds(self) -> Bounds:
        upper = np.full(self.n, np.inf)
        upper[self._data.index[:6]] = np.reshape(self._limits, (6, 1, 1))
        return Bounds(np.where(np.arange(self.n) < self._data.index.size, -upper, 0), upper)

    def start(self, rng: Seed) -> Vector:
        """Everybody coasts, whoever is in the way."""
        (*_, speed, heading), x = self._data.first, np.zeros(self.n)
        velocity = speed * np.array([np.cos(heading), np.sin(heading)])
        x[self._data.index[:4]] = self._data.first
        x[self._data.index[:2]] += velocity * _DT * np.arange(1, _STEPS + 1)
        return x


class PowerFlow(Scalable):
    description = (
        "The AC power flow on a grid of k by k buses with generated data, in which a generator "
        "holds its voltage until its reactive power meets a limit. Every tenth line of the "
        "grid is a strong trunk. x holds the angles, the voltages, and the reactive power of the "
        "generators, which stand at every fifth bus; f holds each bus's lack of active and of "
        "reactive power, and each generator's excess voltage. The first bus has the angle 0 and no "
        "limits, and makes up for the losses."
    )
    sizes = (880, 7_920, 49_500)

    @staticmethod
    def size(extent: int) -> int:
        return 2 * extent**2 + -(-(extent**2) // 5)

    @cached_property
    def _data(self) -> SimpleNamespace:
        rng, buses = self.generator(), self.extent**2
        bus = np.arange(buses).reshape(self.extent, self.extent)
        tails, heads = np.r_[bus[:-1], bus.T[:-1]].ravel(), np.r_[bus[1:], bus.T[1:]].ravel()
        reactance = 10 ** rng.uniform(-2.5, -0.8, tails.size)  # per unit
        reactance[np.tile(np.arange(self.extent) % 10 == 0, 2 * self.extent - 2)] /= 30  # trunks
        admittance = 1 / (reactance * (rng.uniform(0.05, 0.3, tails.size) + 1j))
        pick = sparse.eye_array(buses, format="csr")
        links, plants = pick[tails] - pick[heads], np.arange(0, buses, 5)
        network = csr_array(links.T @ diags_array(admittance) @ links)
        # A state is planted, by the linearised equations for loads and outputs that balance.
        stiffness, is_plant = csr_array(-network.imag), np.isin(bus.ravel(), plants)
        load, output = rng.uniform(0, 1.2, buses), is_plant * rng.uniform(0.5, 1.5, buses)
        surplus = output * load.sum() / output.sum() - load
        angle = spsolve(stiffness + diags_array(1.0 * (bus.ravel() == 0)), surplus)
        sag = spsolve(stiffness + diags_array(30.0 * is_plant), load * rng.uniform(0, 0.6, buses))
        angle, voltage = angle - angle[0], 1.04 - sag
        phasors = voltage * np.exp(1j * angle)
        power = phasors * (network @ phasors).conj()
        # A third of the generators end at their upper limit, and a tenth at their lower.
        reactive, draw = power.imag[plants], rng.uniform(0, 1, plants.size)
        at_most, at_least = draw < 1 / 3, draw > 0.9
        room, miss = rng.uniform(0.1, 1, (2, plants.size)), rng.uniform(0, 0.02, plants.size)
        at_most[0], at_least[0], room[:, 0] = False, False, np.inf
        return SimpleNamespace(
            conductance=csr_array(network.real),
            susceptance=csr_array(network.imag),
            plants=csr_array(pick[plants]),
            given=np.r_[power.real, power.imag * ~is_plant],
            target=voltage[plants] + miss * at_most - miss * at_least,
            limits=(reactive - room[0] * ~at_least, reactive + room[1] * ~at_most),
            planted=np.r_[angle, voltage, reactive],
        )

    def _state(self, x: Vector) -> tuple[Vector, ...]:
        """Return the voltages, and the real and imaginary parts of their phases and the currents.

        Complex arithmetic would spoil complex-step differences.
        """
        (angle, v), data = x[: 2 * self.extent**2].reshape(2, -1), self._data
        G, B, cos, sin = data.conductance, data.susceptance, np.cos(angle), np.sin(angle)
        return v, cos, sin, G @ (v * cos) - B @ (v * sin), B @ (v * cos) + G @ (v * sin)

    def value(self, x: Vector) -> Vector:
        data, (v, cos, sin, real, imaginary) = self._data, self._state(x)
        active, reactive = v * (cos * real + sin * imaginary), v * (sin * real - cos * imaginary)
        lack = np.r_[active, reactive - x[2 * v.size :] @ data.plants] - data.given
        return np.r_[lack, data.plants @ v - data.target]

    def derivative(self, x: Vector) -> Jacobian:
        data, (v, cos, sin, real, imaginary) = self._data, self._state(x)
        phase, current = cos + 1j * sin, real + 1j * imaginary
        spread = diags_array(v * phase) @ (data.conductance - 1j * data.susceptance)
        # Of the complex power v * phase * conj(current), when v * phase moves at these rates.
        by_angle, by_voltage = (
            diags_array(rate * current.conj()) + spread @ diags_array(rate.conj())
            for rate in (1j * v * phase, phase)
        )
        blocks = [
            [by_angle.real, by_voltage.real, None],
            [by_angle.imag, by_voltage.imag, -data.plants.T],
            [None, data.plants, None],
        ]
        return sparse.block_array(blocks, format="csr")

    def sparsity(self) -> csr_array:
        return csr_array(self.derivative(self.generator().uniform(1, 2, self.n)))

    def bounds(self) -> Bounds:
        far = np.append(0, np.full(2 * self.extent**2 - 1, np.inf))
        least, most = self._data.limits
        return Bounds(np.r_[0 - far, least], np.r_[far, most])

    def start(self, rng: Seed) -> Vector:
        """The flat start."""
        buses = self.extent**2
        return np.r_[np.zeros(buses), np.ones(buses), np.clip(0, *self._data.limits)]

    def solution(self) -> Vector:
        return self._data.planted.copy()


NONLINEAR_MODELS: dict[str, type[Model]] = {"crossing-game": CrossingGame, "power-flow": PowerFlow}
