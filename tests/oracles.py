"""Plain NumPy statements, independent of the package, for the tests to compare with."""

import numpy as np
import scipy.sparse as sp


def natural_residual(x, f, lb=0.0, ub=np.inf):
    """The largest distance of f from what x allows it to be; inf unless all is finite."""
    x, f = np.asarray(x, dtype=float), np.asarray(f, dtype=float)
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
