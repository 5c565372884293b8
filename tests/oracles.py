"""Plain NumPy statements, independent of the package, for the tests to compare with."""

import ctypes

import numpy as np
import scipy.sparse as sp
from scipy import LowLevelCallable


def natural_residual(x, f, lb=0.0, ub=np.inf):
    """The largest distance of f from what x allows it to be; inf unless all is finite. A fixed
    variable's f does not count."""
    x, f = np.asarray(x, dtype=float), np.where(np.equal(lb, ub), 0.0, np.asarray(f, dtype=float))
    if not (np.isfinite(x).all() and np.isfinite(f).all()):
        return np.inf
    with np.errstate(over="ignore"):
        return float(np.max(abs(np.maximum(np.minimum(f, x - lb), x - ub)), initial=0.0))


def laplacian(n):
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def mixed_bounds(n, rng):
    """Free, lower, upper, two-sided and fixed variables."""
    kind, middle = rng.integers(5, size=n), rng.uniform(-2, 2, n)
    lb = np.where((kind == 0) | (kind == 2), -np.inf, middle - (kind != 4))
    ub = np.where(kind < 2, np.inf, middle + (kind != 4))
    return lb, ub


def planted_point(lb, ub, rng, degenerate=0.0):
    """x and f that are complementary, with a share of the bound components at f = 0."""
    n = lb.size
    x = np.clip(rng.uniform(-3, 3, n), lb, ub)
    force = rng.uniform(0.1, 2, n) * (rng.random(n) >= degenerate)
    return x, np.where(x == lb, force, np.where(x == ub, -force, 0.0))


def algorithm_1(
    f, u, rng, tol=1e-4, alpha0=1.0, alpha_max=100.0, c=1e-4, beta=0.618, theta=20, T0=1e3,
    gamma=0.9,
):  # fmt: skip
    """The iterates x of Algorithm 1 in Zhang and Peng (2020), in the paper's own variables."""

    def F(u):
        return f(u + abs(u)) + u - abs(u)

    def h(u):
        return F(u) @ F(u)

    alpha, T = alpha0, T0
    while np.sqrt(h(u)) > tol:
        new = u - alpha * F(u)
        delta = h(new) - (h(u) - c * alpha * h(u))
        with np.errstate(over="ignore"):
            p = np.exp(-delta / T)
        if p < rng.uniform(np.exp(-theta), np.exp(-1 / theta)):
            m = 0
            while h(new := u - beta**m * alpha * F(u)) > h(u) - c * beta ** (2 * m) * alpha * h(u):
                m += 1
        s, y = new - u, F(new) - F(u)
        alpha = min(s @ s / (s @ y) if s @ y > 0 else np.sqrt(s @ s / (y @ y)), alpha_max)
        u, T = new, gamma * T
        yield abs(u) + u


def lqp_iterates(f, x, beta=1.0, eta=0.95, mu=0.01, gamma=1.9, sigma=1.0):
    while True:
        while True:
            s = (1 - mu) * x - beta * f(x)
            y = (s + np.sqrt(s * s + 4 * mu * x * x)) / 2
            e, xi = x - y, beta * (f(y) - f(x))
            r = np.linalg.norm(xi) / (np.sqrt(1 - mu * mu) * np.linalg.norm(e))
            if r <= eta:
                break
            beta *= 0.8 / r
        d = e + xi / (1 + mu)
        alpha = (e @ e + e @ xi) / ((1 + mu) * (d @ d))
        x = (1 - sigma) * x + sigma * np.maximum(0, x - gamma * alpha * beta / (1 + mu) * f(y))
        if r <= 0.4:
            beta *= 0.7 / r
        yield x


def fbsn_iterates(f, jac, x, beta=0.2, rho=0.01, p=2.2):
    """De Luca, Facchinei and Kanzow (1996), away from kinks."""

    def phi(x):
        return np.hypot(x, f(x)) - x - f(x)

    while True:
        h = np.hypot(x, f(x))
        H = np.diag(x / h - 1) + (f(x) / h - 1)[:, None] * jac(x)
        gradient, d = H.T @ phi(x), np.linalg.solve(H, -phi(x))
        if gradient @ d > -rho * np.linalg.norm(d) ** p:
            d = -gradient
        while phi(x + d) @ phi(x + d) / 2 > phi(x) @ phi(x) / 2 + beta * (gradient @ d):
            d = d / 2
        x = x + d
        yield x


def linear_programme(m, n, rng):
    """M and q of the optimality conditions of min c @ x, A @ x >= b, x >= 0, then c, A and b."""
    A, b, c = rng.uniform(0, 1, (m, n)), rng.uniform(1, 2, m), rng.uniform(1, 2, n)
    return np.block([[np.zeros((n, n)), -A.T], [A, np.zeros((m, m))]]), np.r_[c, -b], c, A, b


def diffusion(m, coefficient):
    """-div(k grad u) on an m x m grid, with k = coefficient(x, y) on the edges."""
    difference = sp.diags_array([1.0, -1.0], offsets=[0, -1], shape=(m + 1, m))
    nodes, edges = np.arange(1, m + 1) / (m + 1), (np.arange(m + 1) + 0.5) / (m + 1)
    across, along = sp.kron(difference, sp.eye_array(m)), sp.kron(sp.eye_array(m), difference)
    first, second = coefficient(edges[:, None], nodes), coefficient(nodes[:, None], edges)
    return (
        across.T @ sp.diags_array(first.ravel()) @ across
        + along.T @ sp.diags_array(second.ravel()) @ along
    ).tocsr()


def cube(m):
    """The seven-point Laplacian on m x m x m points."""
    return sp.csr_array(sp.kronsum(sp.kronsum(laplacian(m), laplacian(m)), laplacian(m)))


def scattered(n, per_row, rng, columns=None):
    """Normal entries at random places."""
    rows, shape = np.repeat(np.arange(n), per_row), (n, columns or n)
    places = rows, rng.integers(shape[1], size=rows.size)
    return sp.csr_array((rng.normal(size=rows.size), places), shape)


def neumann(m, dimensions):
    """The Laplacian of a grid with free edges, whose rows add up to zero."""
    matrix = line = sp.csr_array(laplacian(m) - sp.diags_array(np.r_[1.0, np.zeros(m - 2), 1]))
    for _ in range(dimensions - 1):
        matrix = sp.kronsum(matrix, line, "csr")
    return matrix


def low_level(function):
    """A C function that writes what `function` returns, and returns 1 for None."""
    pointer = ctypes.POINTER(ctypes.c_double)
    prototype = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_ssize_t, pointer, pointer, ctypes.c_void_p)

    def wrapper(n, x, f, _):
        value = function(np.ctypeslib.as_array(x, (n,)))
        if value is not None:
            np.ctypeslib.as_array(f, (n,))[: len(value)] = value
        return int(value is None)

    return LowLevelCallable(prototype(wrapper))
