"""Seeded families on which the default method needs its later stages, and may fail.

A family takes a random generator and a size. A nonlinear one gives a `Drawn`, and a linear one M, q
and the bounds.
"""

import numpy as np
import scipy.sparse as sp
from generated import Drawn
from numpy.polynomial import chebyshev
from oracles import mixed_bounds, planted_point, scattered
from scipy.optimize import Bounds

FREE, POSITIVE = Bounds(-np.inf, np.inf), Bounds(0, np.inf)


def quadratics(rng, n):
    """Each f is an indefinite quadratic, with a planted solution."""
    M, A, B = rng.normal(size=(3, n, n)) * (rng.random((3, n, n)) < 4 / n)
    M += np.diag(rng.normal(size=n))
    x, f = planted_point(np.zeros(n), np.full(n, np.inf), rng)
    q = f - M @ x - (A @ x) * (B @ x) / 3
    return Drawn(
        lambda y: M @ y + (A @ y) * (B @ y) / 3 + q,
        lambda y: M + (A * (B @ y)[:, None] + B * (A @ y)[:, None]) / 3,
        np.full(n, rng.choice([0.0, 1.0, 10.0])), POSITIVE,
    )  # fmt: skip


def waves(rng, n):
    """A rising f with ripples that make false minima of the merit."""
    M = np.eye(n) * 0.3 + rng.normal(size=(n, n)) / (5 * n)
    height, x = rng.uniform(0, 2, n), rng.uniform(0, 10, n)
    q = -M @ x - height * np.sin(x)
    return Drawn(
        lambda y: M @ y + height * np.sin(y) + q, lambda y: M + np.diag(height * np.cos(y)),
        rng.uniform(0, 20, n), POSITIVE,
    )  # fmt: skip


def moments(rng, n):
    """Up to nine nodes with the given means of Chebyshev's polynomials, from far away."""
    n = min(n, 9)
    wanted = chebyshev.chebvander(np.linspace(-0.9, 0.9, n) + rng.uniform(-0.5, 0.5, n) / n, n)
    slopes = chebyshev.chebder(np.eye(n + 1))
    return Drawn(
        lambda x: (chebyshev.chebvander(x, n) - wanted).mean(axis=0)[1:],
        lambda x: chebyshev.chebval(x, slopes)[1:] / n,
        np.sort(rng.uniform(-0.2, 1, n)) * 10 ** rng.uniform(0.3, 1.5), FREE,
    )  # fmt: skip


def deficient(rng, n):
    """A planted solution, and a Jacobian whose rank is short by a quarter everywhere. The rows and
    the columns depend on each other in different ways."""
    rank = max(1, 3 * n // 4)
    U = sp.csr_array(sp.eye_array(n, rank) + scattered(n, 2, rng, rank) / 2)
    V = sp.csr_array(sp.eye_array(rank, n) + scattered(rank, 2, rng, n) / 2)
    lb = np.where(rng.random(n) < 0.3, 0, -np.inf)
    x, f = planted_point(lb, np.full(n, np.inf), rng)
    U = U[rng.permutation(n)] if rng.random() < 0.5 else U

    def g(y):
        return U @ (V @ y + (V @ y) ** 3 / 10)

    q = f - g(x)
    return Drawn(
        lambda y: g(y) + q, lambda y: U @ sp.diags_array(1 + 0.3 * (V @ y) ** 2) @ V,
        (x + rng.normal(size=n)).clip(lb), Bounds(lb, np.inf),
    )  # fmt: skip


NONLINEAR = [quadratics, waves, moments, deficient]


def _planted(rng, M, lb, ub):
    x, f = planted_point(lb, ub, rng, degenerate=0.2)
    return M, f - M @ x, Bounds(lb, ub)


def skew(rng, n):
    """Monotone, in mixed units, with bounds of every kind."""
    A, units = rng.normal(size=(n, n)), 10 ** rng.uniform(-2, 2, (n, 1))
    return _planted(rng, units * (A - A.T), *mixed_bounds(n, rng))


def indefinite(rng, n):
    return _planted(rng, rng.normal(size=(n, n)), np.zeros(n), np.full(n, np.inf))


def on_a_cube(rng, n):
    """Indefinite too. It has a solution, as its bounds are finite."""
    M = rng.normal(size=(n, n)) / np.sqrt(n)
    return M, rng.normal(size=n) / 20 - M.sum(axis=1) / 2, Bounds(0, 1)


def arbitrary(rng, n):
    """Many have no solution."""
    return rng.normal(size=(n, n)), rng.normal(size=n), POSITIVE


def programme(rng, n):
    """The KKT conditions of a sparse LP. A third may be infeasible or unbounded."""
    m = n // 3 + 1
    A = scattered(m, 3, rng, n)
    M = sp.block_array([[None, -A.T], [A, None]], format="csr")
    if rng.random() < 2 / 3:
        return _planted(rng, M, np.zeros(n + m), np.full(n + m, np.inf))
    return M, np.r_[rng.uniform(-0.05, 1, n), rng.uniform(-1, 0.5, m)], POSITIVE


def shuffled_qp(rng, n):
    """The KKT conditions of a convex QP, whose last constraint is the sum of two others. The
    equations stand in any order, with any sign. Also the one optimal x."""
    m = n // 2
    A = sp.lil_array(scattered(m, 3, rng, n) + sp.eye_array(m, n))
    A[-1] = A[[0]] + A[[1]]
    free, weights = rng.random(n) < 0.3, rng.choice([0.01, 1], n)
    x = rng.uniform(0.1, 3, n) * (free | (rng.random(n) < 0.5))
    cost = (x == 0) * rng.uniform(0, 2, n) - weights * x - A.T @ rng.normal(size=m)
    M = sp.block_array([[sp.diags_array(weights), A.T], [-A, None]], format="csr")
    order, is_free = np.arange(n + m), np.r_[free, np.ones(m, bool)]
    order[is_free] = rng.permutation(order[is_free])
    signs = np.where(is_free, rng.choice([-1.0, 1], n + m), 1)
    bounds = Bounds(np.where(is_free, -np.inf, 0), np.inf)
    return sp.diags_array(signs) @ M[order], signs * np.r_[cost, A @ x][order], bounds, x


def shuffled(rng, n):
    return shuffled_qp(rng, n)[:3]


LINEAR = [skew, indefinite, on_a_cube, arbitrary, programme]
