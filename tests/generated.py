"""Seeded families of strongly nonlinear problems, each of which has a solution.

A family takes a random generator and a size. `benchmarks/robustness.py` runs thousands of them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import null_space
from scipy.optimize import Bounds


class Drawn(NamedTuple):
    """In a programme the first `primal` variables are followed by their multipliers."""

    fun: Callable
    jac: Callable
    x0: np.ndarray
    bounds: Bounds
    primal: int = 0


# Rising functions: the value, the slope, and how far from 0 a planted argument may be.
STEEP = [
    (np.exp, np.exp, 10),
    (lambda t: np.sinh(3 * t), lambda t: 3 * np.cosh(3 * t), 3),
    (lambda t: t + t**5, lambda t: 1 + 5 * t**4, 8),
    (lambda t: t**9, lambda t: 9 * t**8, 3),
]
FLAT = [
    (np.tanh, lambda t: 1 / np.cosh(t) ** 2, 4),
    (lambda t: t / np.hypot(1, t), lambda t: np.hypot(1, t) ** -3, 12),
    (np.arcsinh, lambda t: 1 / np.hypot(1, t), 300),
]
KINKED = [
    (lambda t: t / 20 + 30 * np.maximum(t, 0), lambda t: 1 / 20 + 30 * (t > 0), 4),
    (lambda t: t - 0.98 * np.clip(t, -2, 2), lambda t: 1 - 0.98 * (abs(t) < 2), 5),
    (lambda t: t / 50 + np.clip(t, -1, 1), lambda t: 1 / 50 + (abs(t) < 1), 10),
]


class Terms:
    """One rising function for each of n arguments: all of one kind, or a mixture."""

    def __init__(self, rng, n):
        self.kinds = [STEEP, FLAT, KINKED, *2 * [STEEP + FLAT + KINKED]][rng.integers(5)]
        chosen = rng.integers(len(self.kinds), size=n)
        self.members = [np.flatnonzero(chosen == k) for k in range(len(self.kinds))]
        self.reach = np.array([kind[2] for kind in self.kinds], float)[chosen]

    def __call__(self, t, derivative=0):
        result = np.empty(t.size)
        for kind, where in zip(self.kinds, self.members, strict=True):
            result[where] = kind[derivative](t[where])
        return result

    def slopes(self, t):
        return sp.diags_array(self(t, 1))


def _links(rng, rows, columns, each=2):
    """A random matrix whose entries lie in a band, so that its factors stay sparse."""
    i = np.repeat(np.arange(rows), each)
    j = (i * columns // rows + rng.integers(0, 20, i.size)) % columns
    return sp.coo_array((rng.normal(size=i.size), (i, j)), (rows, columns)).tocsr()


def _bounds_around(rng, x):
    """Bounds of every kind, some of which hold x, and an f that x would solve."""
    below, above = rng.random((2, x.size)) < [[0.6], [0.25]]
    lb, ub = np.where(x > 0, 0, np.floor(x) - 1), 3 * (abs(x) + 1)
    lb, ub = np.where(below, lb, -np.inf), np.where(above, ub, np.inf)
    side = rng.choice([0, 1, -1], x.size, p=[0.75, 0.2, 0.05])
    bounds = Bounds(np.where(side > 0, x, lb), np.where(side < 0, x, ub))
    return bounds, side * rng.uniform(0, 3, x.size)


def _planted(rng, g, jac, x):
    bounds, f = _bounds_around(rng, x)
    offset, x0 = f - g(x), np.full(x.size, rng.choice([0.0, 1.0, -1.0, 5.0]))
    return Drawn(lambda y: g(y) + offset, jac, x0.clip(bounds.lb, bounds.ub), bounds)


def coupled(rng, n):
    """Each variable has its own term, and a skew coupling to a few others."""
    terms, S = Terms(rng, n), _links(rng, n, n) * 10 ** rng.uniform(-2, 0.3)
    S, x = S - S.T, terms.reach * rng.uniform(-1, 1, n)
    return _planted(rng, lambda y: terms(y) + S @ y, lambda y: terms.slopes(y) + S, x)


def network(rng, n):
    """Potentials at nodes that leak, joined by links with a nonlinear conductance."""
    terms, each = Terms(rng, n), sp.eye_array(n, format="csr")
    D = each - each[(np.arange(n) + rng.integers(1, 20, n)) % n]
    x, leak = rng.uniform(-1, 1, n) * 10 ** rng.uniform(-1, 1.5), 10 ** rng.uniform(-2, 0, n)
    D = sp.csr_array(sp.diags_array(np.minimum(1, terms.reach / (abs(D @ x) + 1e-9))) @ D)
    B = D.T.tocsr()
    return _planted(
        rng, lambda y: leak * y + B @ terms(D @ y),
        lambda y: sp.diags_array(leak) + B @ terms.slopes(D @ y) @ D, x,
    )  # fmt: skip


def constrained(rng, n):
    """The optimality conditions of a convex separable cost under linear constraints."""
    m = max(1, n // 3)
    terms, A = Terms(rng, n), _links(rng, m, n, 4)
    x, signed = terms.reach * rng.uniform(-1, 1, n), rng.random(m) < 0.6
    slack = signed * (rng.random(m) < 0.4) * rng.uniform(0, 2, m)
    bounds, f = _bounds_around(rng, x)
    cost, b = f - terms(x) + A.T @ ((slack == 0) * rng.uniform(0, 5, m)), A @ x - slack
    lb, ub = np.r_[bounds.lb, np.where(signed, 0, -np.inf)], np.r_[bounds.ub, np.full(m, np.inf)]
    B = A.T.tocsr()
    return Drawn(
        lambda z: np.r_[terms(z[:n]) + cost - B @ z[n:], A @ z[:n] - b],
        lambda z: sp.block_array([[terms.slopes(z[:n]), -B], [A, None]], format="csr"),
        np.clip(0, lb, ub), Bounds(lb, ub),
    )  # fmt: skip


def _programme(x0, box, gradient, hessian, constraints, normals, equations):
    """`hessian(x, y)` is that of the Lagrangian, and the first `equations` constraints are such."""
    n, m = x0.size, constraints(x0).size
    lb = np.r_[np.full(n, -box), np.where(np.arange(m) < equations, -np.inf, 0)]

    def fun(z):
        return np.r_[gradient(z[:n]) - z[n:] @ normals(z[:n]), constraints(z[:n])]

    def jac(z):
        A = normals(z[:n])
        return np.block([[hessian(z[:n], z[n:]), -A.T], [A, np.zeros((m, m))]])

    bounds = Bounds(lb, np.r_[np.full(n, box), np.full(m, np.inf)])
    return Drawn(fun, jac, np.r_[x0, np.zeros(m)], bounds, n)


def _indefinite(rng, n):
    Q = rng.normal(size=(n, n)) * (rng.random((n, n)) < 4 / n) + np.diag(rng.normal(size=n))
    return Q + Q.T, rng.normal(size=n)


def wells(rng, n):
    """An indefinite quadratic between quartic walls, under linear inequalities."""
    (Q, c), A = _indefinite(rng, n), _links(rng, n // 3 + 1, n, 3).toarray()
    b = rng.uniform(0.1, 1, len(A))
    return _programme(
        rng.uniform(-1, 1, n), rng.choice([2, np.inf]), lambda x: x**3 + Q @ x + c,
        lambda x, y: Q + np.diag(3 * x * x), lambda x: A @ x + b, lambda x: A, 0,
    )  # fmt: skip


def spheres(rng, n):
    """An indefinite quadratic of points that each lie on a unit sphere."""
    m = n // 3 + 1
    (Q, c), owns = _indefinite(rng, 3 * m), np.kron(np.eye(m), np.ones(3))
    return _programme(
        rng.uniform(-1, 1, 3 * m), np.inf, lambda x: Q @ x + c,
        lambda x, y: Q - 2 * np.diag(y @ owns), lambda x: owns @ x**2 - 1,
        lambda x: 2 * owns * x, m,
    )  # fmt: skip


def discs(rng, n):
    """Discs of diameter 1 in the plane, each as near to its own point as the others allow."""
    m = min(n // 2 + 1, 12)
    i, j = np.triu_indices(m, 1)
    D, wanted = np.eye(m)[i] - np.eye(m)[j], rng.normal(size=2 * m) * np.sqrt(m) / 4

    def offsets(x):
        return D @ x.reshape(m, 2)

    return _programme(
        wanted + rng.normal(size=2 * m), np.inf, lambda x: x - wanted,
        lambda x, y: np.kron(np.eye(m) - 2 * (D.T * y) @ D, np.eye(2)),
        lambda x: (offsets(x) ** 2).sum(axis=1) - 1,
        lambda x: 2 * (D[:, :, None] * offsets(x)[:, None]).reshape(-1, 2 * m), 0,
    )  # fmt: skip


MONOTONE = [coupled, network, constrained]
NON_CONVEX = [wells, spheres, discs]


def is_saddle(J, x, f, bounds, own, multipliers):
    """Whether the variables `own` have a feasible move along which their cost bends down."""
    J = sp.csr_array(J)
    own = own[(x[own] > bounds.lb[own] + 1e-5) & (x[own] < bounds.ub[own] - 1e-5)]
    binding = J[multipliers[abs(f[multipliers]) < 1e-5]][:, own].toarray()
    moves = null_space(binding) if binding.size else np.eye(own.size)
    curvatures = np.linalg.eigvalsh(moves.T @ (J[own][:, own] @ moves)) if moves.size else [0]
    return min(curvatures) < -1e-5


def ends_at_a_saddle(problem, result):
    own, multipliers = np.split(np.arange(result.x.size), [problem.primal])
    return is_saddle(problem.jac(result.x), result.x, result.fun, problem.bounds, own, multipliers)
