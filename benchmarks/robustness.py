"""The default method on thousands of generated nonlinear problems: its failures and its cost."""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from _cases import Case
from _measure import passes
from _report import Report, figures, parser, progress

from scipy_ncp import solve_ncp

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import generated

TOL, MAXTIME = 1e-6, 10
SMALL, LARGE = (2, 5, 12, 25, 60), (300, 3000)


def row(family: Callable, sizes: tuple[int, ...], runs: int, seed: int) -> list[object]:
    """Run k draws from default_rng([seed, k]), takes the sizes in turn, and has `jac` if k is in
    an odd round of them."""
    failed, jacobians, saddles, seconds = [], [], 0, 0.0
    for k in range(runs):
        problem = family(np.random.default_rng([seed, k]), sizes[k % len(sizes)])
        jac, began = problem.jac if k // len(sizes) % 2 else None, time.perf_counter()
        result = solve_ncp(
            problem.fun, problem.x0, jac=jac, bounds=problem.bounds, tol=TOL,
            options={"maxtime": MAXTIME},
        )  # fmt: skip
        seconds += time.perf_counter() - began
        jacobians.append(result.njev)
        box = problem.bounds.lb, problem.bounds.ub
        case = Case(family.__name__, problem.fun, problem.jac, problem.x0, box)
        if not passes(case, result, TOL):
            failed.append(k)
            progress(f"{case.name}, run {k}, n = {problem.x0.size}: {result.message}")
        elif problem.primal:
            saddles += generated.ends_at_a_saddle(problem, result)
    return [
        family.__name__, f"{sizes[0]} to {sizes[-1]}", runs, len(failed),
        saddles if problem.primal else "", *np.quantile(jacobians, [0.5, 0.9, 1]).astype(int),
        figures(1e3 * seconds / runs), ", ".join(map(str, failed)),
    ]  # fmt: skip


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--seed", type=int, default=0, help="of the generators (default: 0)")
    arguments = options.parse_args()
    report, rows = Report("robustness", "Generated problems", arguments), []
    suites = [(family, SMALL, 500) for family in generated.MONOTONE + generated.NON_CONVEX]
    suites += [(family, LARGE, 40) for family in generated.MONOTONE]
    for family, sizes, runs in suites:
        sizes, runs = (sizes[:1], 2) if arguments.quick else (sizes, runs)
        rows.append(row(family, sizes, runs, arguments.seed))
        progress("{}, sizes {}: {} runs, {} failed".format(*rows[-1]))
    report.section(
        "Failures and cost",
        f"Seed {arguments.seed}, to a residual of {TOL:g} within {MAXTIME} s. Half the runs have "
        "`jac`, and half f alone. The times include f and its Jacobian.",
    )
    header = ["family", "size", "runs", "failed", "saddles", "Jacobians: median", "ninth decile"]
    report.table([*header, "most", "mean ms", "runs that failed"], rows)


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        main()
