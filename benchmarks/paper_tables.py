"""Tables 3 and 4 of Zhang and Peng (2020), run again with preset='paper'."""

import time
from typing import NamedTuple

import numpy as np
from _cases import EXAMPLES, Function, from_collection
from _measure import passes
from _published import PUBLISHED, Row, difference
from _report import Report, parser, progress
from matplotlib.figure import Figure
from scipy.optimize import OptimizeResult

from scipy_ncp import ncpres, problems, solve_ncp

METHODS = ("mbnls", "lqp", "fbsn")
PAPER_TOL, MAX_NCPRES, MAXITER = 1e-4, 0.1, 10_000
CONVERGED, TIME_LIMIT, CALLBACK = 0, 3, 99  # statuses

Key = tuple[str, int, str]  # example, n, method


class Plan(NamedTuple):
    runs: int
    cap: float  # seconds for one run
    unpublished_cap: float  # the same for FBSN on the examples of Table 4
    sizes: slice


FULL = Plan(runs=5, cap=6, unpublished_cap=1, sizes=slice(None))
QUICK = Plan(runs=1, cap=0.1, unpublished_cap=0.02, sizes=slice(1))


class PaperStop:
    """Table 2's test for LQP and FBSN, |F((x - f) / 2)| <= 1e-4, and the time that it took."""

    def __init__(self, fun: Function) -> None:
        self.fun, self.seconds = fun, 0.0

    def __call__(self, intermediate_result: OptimizeResult) -> None:
        began = time.perf_counter()
        z = intermediate_result.x - intermediate_result.fun
        x = np.maximum(z, 0)
        norm = np.linalg.norm(self.fun(x) + (z - x))
        self.seconds += time.perf_counter() - began
        if norm <= PAPER_TOL:
            raise StopIteration


def mean_run(name: str, n: int, method: str, runs: int, cap: float) -> Row:
    """The mean of the runs. One that fails or reaches the time cap is the row by itself."""
    case, rows = from_collection(name, n), []
    case.fun(case.x0)  # a model builds its matrices at the first call
    for seed in range(runs):
        x0, stop = np.random.default_rng(seed).random(n), PaperStop(case.fun)
        if method == "mbnls":  # its random start is u0 = x0 / 2, and its test is built in
            x0, tol, callback = 2 * x0, PAPER_TOL, None
        else:
            tol, callback = 0.0, stop
        jac = case.jac if method == "fbsn" else None
        options = {"preset": "paper", "rng": seed, "maxiter": MAXITER, "maxtime": cap}
        began = time.perf_counter()
        result = solve_ncp(
            case.fun, x0, method=method, jac=jac, tol=tol, callback=callback, options=options
        )
        seconds = time.perf_counter() - began - stop.seconds
        passes(case, result, tol)
        rows.append(Row(result.nit, seconds, result.nfev, ncpres(result.x, result.fun)))
        if result.status == TIME_LIMIT:
            return rows[-1]._replace(remark=f"capped at {cap:g} s", capped=True)
        if result.status not in (CONVERGED, CALLBACK) or not rows[-1].ncpres <= MAX_NCPRES:
            return rows[-1]._replace(remark=f"run {seed + 1} failed", failed=True)
    return Row(*np.mean([row[:4] for row in rows], axis=0))


def cells(row: Row | None) -> list[str]:
    if row is None or np.isnan(row.iterations):
        return ["-" if row is None else "*"] * 4
    counts = [f"{round(count, 1):g}" for count in (row.iterations, row.evaluations)]
    return [counts[0], f"{row.seconds:.4f}", counts[1], f"{row.ncpres:.1e}"]


def write_table(report: Report, title: str, rows: dict[Key, Row]) -> None:
    lines, notes = [], []
    for key, row in rows.items():
        name, n, method = key
        published = PUBLISHED.get(key)
        pairs = [f"{a} ({b})" for a, b in zip(cells(row), cells(published), strict=True)]
        note = published and difference(name, method, row, published)
        remarks = filter(None, [row.remark, note and "differs"])
        lines.append([name, f"{n:,}", method, *pairs, "; ".join(remarks)])
        if note:
            notes.append(f"- {name}, n = {n:,}, {method}: {note}")
    capped = [row.capped for key, row in rows.items() if key in PUBLISHED]
    report.section(
        title, f"Of {len(capped)} published rows, {len(notes)} differ and {sum(capped)} are capped."
    )
    header = ["example", "n", "method", "iterations", "seconds", "evaluations", "ncpres", "remark"]
    report.table(header, lines)
    if notes:
        report.text("\n".join(notes))


def parity_plot(rows: dict[Key, Row]) -> Figure:
    figure = Figure(figsize=(5.5, 5), layout="constrained")
    axes = figure.subplots()
    finished = {key: row for key, row in rows.items() if key in PUBLISHED and not row.remark}
    for method, marker in zip(METHODS, "os^", strict=True):
        keys = [key for key in finished if key[2] == method]
        counts = [[table[key].iterations for key in keys] for table in (PUBLISHED, finished)]
        axes.loglog(*counts, marker, fillstyle="none", label=method)
    axes.axline((1, 1), (10, 10), color="grey", linewidth=0.8)
    axes.set(xlabel="published iterations", ylabel="iterations here", title="Rows that both solve")
    axes.legend()
    return figure


def main() -> None:
    arguments = parser(__doc__).parse_args()
    plan = QUICK if arguments.quick else FULL
    report = Report("paper_tables", "The tables of Zhang and Peng (2020)", arguments)
    report.text(
        f"Means of {plan.runs} runs with `preset='paper'`, and in brackets the published figures, "
        "whose times are MATLAB's on a 1.8 GHz Core i7. `*` is a published failure; the paper "
        "does not run FBSN in Table 4. MBNLS starts from x0 = 2 rand(n), that is u0 = rand(n), and "
        "the others from rand(n). A callback stops LQP and FBSN by the test of Table 2, and its "
        "time and its calls of f are left out. As in the paper, a run fails if it does not meet "
        f"its test in {MAXITER:,} iterations or ends with ncpres above {MAX_NCPRES}. A failed or "
        "capped row shows that one run. A row differs if only one side fails, or if iterations or "
        "evaluations are off by more than 2 and by more than 25%; a capped row differs only if it "
        "is already that far above."
    )
    everything: dict[Key, Row] = {}
    for title, names in (("Table 3", EXAMPLES[:4]), ("Table 4", EXAMPLES[4:])):
        rows = {}
        for name in names:
            for n in problems.get(name).sizes[plan.sizes]:
                progress(f"{name}, n = {n:,}")
                for method in METHODS:
                    cap = plan.cap if (name, n, method) in PUBLISHED else plan.unpublished_cap
                    rows[name, n, method] = mean_run(name, n, method, plan.runs, cap)
        write_table(report, title, rows)
        everything |= rows
    report.plot(parity_plot(everything), "iterations", "Iterations against the published ones")


if __name__ == "__main__":
    main()
