"""The large models beside HiGHS and PIQP, and the sparse factorisation beside SuperLU."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp
from _cases import LARGE, Case, Vector, from_collection
from _measure import Effort, best_time, passes
from _programme import PRIMAL, TOL, Programme
from _report import Report, figures, parser, progress
from scipy.optimize import Bounds, OptimizeResult
from scipy.sparse.linalg import splu

from scipy_ncp import problems, solve_ncp
from scipy_ncp._core.meter import Meter
from scipy_ncp._inputs.matrices import sparse_matrix
from scipy_ncp._linalg.lu.sparse_lu import SparseLU

EFFORT = Effort(repeats=4, budget=1)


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
