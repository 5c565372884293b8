"""The collection's obstacle problem, and the same with variable diffusion coefficients."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from _cases import Case, Vector, from_collection

# The base-10 logarithm of the coefficient, at the midpoints (u, v) of the grid's edges.
_EXPONENTS: dict[str, Callable[[Vector, Vector], Vector]] = {
    "smooth, four decades": lambda u, v: 2 * np.sin(2 * np.pi * u) * np.sin(2 * np.pi * v),
    "checkerboard, contrast 1e4": lambda u, v: np.where((8 * u // 1 + 8 * v // 1) % 2, 2.0, -2.0),
    "random edges, six decades": lambda u, v: np.random.default_rng(0).uniform(-3, 3, u.size),
}


def _diffusion(side: int, exponent: Callable[[Vector, Vector], Vector]) -> sp.csr_array:
    """The five-point matrix of -div(k grad), with zeros on the edge of the unit square."""
    along = sp.diags_array([1.0, -1.0], offsets=[0, -1], shape=(side + 1, side))
    across = sp.eye_array(side)
    gradient = sp.vstack([sp.kron(along, across, "csr"), sp.kron(across, along, "csr")])
    nodes, middles = np.arange(1, side + 1) / (side + 1), np.arange(0.5, side + 1) / (side + 1)
    u = np.concatenate([np.repeat(middles, side), np.repeat(nodes, side + 1)])
    v = np.concatenate([np.tile(nodes, side + 1), np.tile(middles, side)])
    return sp.csr_array(gradient.T @ sp.diags_array(10 ** exponent(u, v)) @ gradient)


def obstacles(side: int) -> list[Case]:
    """All have the collection's obstacles, load and start."""
    plain = from_collection("obstacle", side * side)
    load = plain.fun(np.zeros(side * side))

    def variant(name: str, matrix: sp.csr_array) -> Case:
        return replace(plain, name=name, fun=lambda x: matrix @ x + load, jac=lambda _: matrix)

    return [plain, *(variant(name, _diffusion(side, each)) for name, each in _EXPONENTS.items())]
