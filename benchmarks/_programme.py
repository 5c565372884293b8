"""The models that are optimality conditions, as the programmes that other solvers take."""

import math

import numpy as np
import piqp
import scipy.sparse as sp
from _cases import Case, Vector
from scipy.optimize import Bounds, linprog

from scipy_ncp import solve_lcp

TOL = 1e-6
# The number of primal variables, for the models that are the optimality conditions of a programme.
PRIMAL = {
    "spatial-market": lambda n: 2 * (math.isqrt(n + 1) - 1),
    "power-dispatch": lambda n: 36 * n // 70,
}


class Programme:
    """min x P x / 2 + c x with E x = b, G x >= h and bounds. A solver adds multipliers to x."""

    def __init__(self, case: Case) -> None:
        size = case.x0.size
        self.M, self.q, n = case.jac(case.x0), case.fun(np.zeros(size)), PRIMAL[case.name](size)
        self.bounds = Bounds(*(case.box or (np.zeros(size), np.full(size, np.inf))))
        self.lb, self.ub = self.bounds.lb[:n], self.bounds.ub[:n]
        split = n + np.isinf(self.bounds.lb[n:]).sum()
        self.P, self.E, self.G = map(
            sp.csc_matrix, (self.M[:n, :n], self.M[n:split, :n], self.M[split:, :n])
        )
        self.c, self.b, self.h = self.q[:n], -self.q[n:split], -self.q[split:]

    def default(self) -> Vector:
        return solve_lcp(self.M, self.q, bounds=self.bounds, tol=TOL).x

    def highs(self) -> Vector:
        found = linprog(self.c, -self.G, -self.h, self.E, self.b, np.c_[self.lb, self.ub])
        return np.r_[found.x, found.eqlin.marginals, -found.ineqlin.marginals]

    def piqp(self) -> Vector:
        solver = piqp.SparseSolver()
        solver.settings.eps_abs, solver.settings.eps_rel = TOL / 10, 0
        solver.settings.eps_duality_gap_abs, solver.settings.eps_duality_gap_rel = TOL / 1e3, 1e-15
        upper = np.full(self.h.size, np.inf)
        solver.setup(self.P, self.c, self.E, self.b, self.G, self.h, upper, self.lb, self.ub)
        solver.solve()
        return np.r_[solver.result.x, -solver.result.y, solver.result.z_l]
