"""The large models beside HiGHS and PIQP, and the sparse factorisation beside SuperLU."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import piqp
import scipy.sparse as sp
from _cases import LARGE, Case, Vector, from_collection
from _measure import Effort, best_time, passes
from _report import Report, figures, parser, progress
from scipy.optimize import Bounds, OptimizeResult, linprog
from scipy.sparse.linalg import splu

from scipy_ncp import problems, solve_lcp, solve_ncp
from scipy_ncp._core.meter import Meter
from scipy_ncp._inputs.matrices import sparse_matrix
from scipy_ncp._linalg.lu.sparse_lu import SparseLU

TOL = 1e-6
EFFORT = Effort(repeats=4, budget=1)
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


def model_row(case: Case) -> list[object]:
    def nonlinear() -> Vector:
        bounds = case.box and Bounds(*case.box)
        return solve_ncp(case.fun, case.x0, jac=case.jac, bounds=bounds, tol=TOL).x

    solvers = [nonlinear, None, None]
    if case.name in PRIMAL:
        form = Programme(case)
        solvers = [form.default, None if form.P.nnz else form.highs, form.piqp]
    cells = []
    for solve in solvers:
        if solve is None:
            cells.append("")
        elif passes(case, OptimizeResult(x=solve()), TOL):
            cells.append(figures(1e3 * best_time(solve, EFFORT)))
        else:
            cells.append("failed")
    return [case.name, f"{case.x0.size:,}", *cells]


def matrices(quick: bool) -> Iterator[tuple[str, sp.csr_array]]:
    for name in LARGE:
        problem = problems.get(name, problems.get(name).sizes[0 if quick else 1])
        pattern = problem.jac_sparsity.astype(float)
        yield name, sp.csr_array(pattern + sp.diags_array(pattern.sum(0) + pattern.sum(1) + 1))
    for side, dimensions in ((20, 2), (6, 3)) if quick else ((400, 2), (30, 3)):
        matrix = line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
        for _ in range(dimensions - 1):
            matrix = sp.kronsum(matrix, line, "csr")
        yield " x ".join([str(side)] * dimensions) + " grid", matrix


def factorisation_row(name: str, matrix: sp.csr_array) -> list[object]:
    n = matrix.shape[0]
    analyse = partial(SparseLU, sparse_matrix(matrix, n, name), Meter())
    lu = analyse()
    ordered = sp.csc_array(matrix[lu.order][:, lu.order])
    theirs = partial(splu, ordered, "NATURAL", 0, 4, 4, {"SymmetricMode": True})
    times = [best_time(each, EFFORT) for each in (analyse, partial(lu.factor, np.ones(n)), theirs)]
    return [name, f"{n:,}", *(figures(1e3 * t) for t in times), figures(times[2] / times[1])]


def main() -> None:
    arguments = parser(__doc__).parse_args()
    report, rows = Report("large", "Large models", arguments, ["piqp"]), []
    for name in LARGE:
        for n in problems.get(name).sizes[: 1 if arguments.quick else None]:
            progress(f"{name}, n = {n}")
            rows.append(model_row(from_collection(name, n)))
    report.section(
        "Solves",
        f"Milliseconds to a residual of {TOL:g}. HiGHS takes linear programmes only, and PIQP "
        "quadratic ones. The nonlinear models' times include f and its Jacobian.",
    )
    report.table(["model", "n", "default", "HiGHS", "PIQP"], rows)
    report.section(
        "Factorisations",
        "Milliseconds, with pivots on a heavy diagonal. SuperLU is given our order.",
    )
    report.table(
        ["pattern", "n", "order and analysis", "factorisation", "SuperLU", "ratio"],
        [factorisation_row(*each) for each in matrices(arguments.quick)],
    )


if __name__ == "__main__":
    main()
