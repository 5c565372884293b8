"""Seeded sequences of problems, in which all that a solver object keeps can go out of date."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from oracles import laplacian, mixed_bounds, natural_residual, planted_point
from scipy.optimize import Bounds

KINDS = ["definite", "diffusion", "programme", "friction"]
EVENTS = [*["drift"] * 6, "jump", "units", "bounds", "values", "pattern", "late", "unsolvable"]


@dataclass(frozen=True)
class Step:
    """f = M @ x + q + cubic * x^3, and in row 0 `late` times the excess of the last x over 1."""

    M: sp.csr_array
    q: np.ndarray
    lb: np.ndarray
    ub: np.ndarray
    cubic: float = 0.0
    late: float = 0.0
    solvable: bool = True

    @property
    def bounds(self):
        return Bounds(self.lb, self.ub)

    @np.errstate(all="ignore")
    def fun(self, x):
        assert (self.lb <= x).all() and (x <= self.ub).all()
        f = self.M @ x + self.q + self.cubic * x**3
        f[0] += self.late * max(x[-1] - 1, 0)
        return f

    @np.errstate(all="ignore")
    def jac(self, x):
        J = self.M + sp.diags_array(3 * self.cubic * x**2)
        if self.late and x[-1] > 1:
            J = J + sp.coo_array(([self.late], ([0], [x.size - 1])), shape=J.shape)
        return J

    def residual(self, x):
        return natural_residual(x, self.fun(x), self.lb, self.ub)


def matrix(kind, n, rng):
    if kind == "diffusion":
        return sp.csr_array(rng.uniform(1, 100) * laplacian(n) + sp.eye_array(n))
    rows, columns = rng.integers(n, size=(2, 2 * n))
    A = sp.csr_array((rng.normal(size=2 * n), (rows, columns)), shape=(n, n))
    if kind == "programme":
        A = A[: n // 3, n // 3 :]
        return sp.block_array([[None, A], [-A.T, None]], format="csr")
    if kind == "friction":  # singular, and not symmetric
        return sp.csr_array(A[:, : n // 2] @ A[:, : n // 2].T + 0.3 * (A - A.T))
    return sp.csr_array(A @ A.T + A - A.T + 0.1 * sp.eye_array(n))


def sequence(kind, n, rng, cubic=0.0, count=25):
    """Each step has a planted solution, or else a row that nothing can satisfy."""
    lb, ub = mixed_bounds(n, rng)
    step = Step(matrix(kind, n, rng), np.zeros(n), lb, ub, cubic)
    (x, force), unit = planted_point(lb, ub, rng), 1
    for event in ["drift", *rng.choice(EVENTS, count - 1)]:
        if event == "bounds":
            lb, ub = mixed_bounds(n, rng)
            step = replace(step, lb=lb, ub=ub)
        elif event == "values":
            step = replace(step, M=step.M * rng.uniform(0.5, 2))
        elif event in ("pattern", "units"):
            unit = 10 ** rng.uniform(-2, 3) if event == "units" else unit
            step = replace(step, M=unit * matrix(kind, n, rng))
        elif event == "late" and cubic:
            step = replace(step, late=rng.uniform(0, 0.1))
        fresh = rng.random(n) < (1 if event in ("jump", "bounds") else 0.02)
        x, force = np.where(fresh, planted_point(lb, ub, rng), [x, force])
        x = np.where(force == 0, x + 0.01 * rng.normal(size=n), x).clip(lb, ub)
        step = replace(step, q=step.q + unit * force - step.fun(x))
        if event == "unsolvable":
            others = np.arange(n) > 0
            yield Step(
                sp.csr_array(sp.diags_array(1.0 * others) @ step.M), np.where(others, step.q, -1),
                lb, np.where(others, ub, np.inf), solvable=False,
            )  # fmt: skip
        yield step
