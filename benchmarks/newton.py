"""The default method on small models, on grids, and beside mbnls on the paper's examples."""

from functools import partial

import numpy as np
from _cases import EXAMPLES, from_collection
from _equations import FischerBurmeister
from _grids import obstacles
from _measure import TOL, Effort, Outcome, best_time, mean_ratio, measure
from _report import Report, figures, parser, progress
from _small_models import small_models
from _solvers import ours, rival
from matplotlib.figure import Figure
from scipy.sparse.linalg import splu

from scipy_ncp import problems

SMALL = Effort(seconds=1, repeats=500, budget=1)
GRID = Effort(seconds=20)
EXAMPLE = Effort(seconds=3, repeats=7, budget=0.3)
QUICK = Effort(seconds=0.3)


def write_small(report: Report, effort: Effort) -> None:
    rows = []
    for case in small_models():
        progress(case.name)
        default = measure(ours(jac=True), case, effort)
        hybr = measure(rival("hybr", FischerBurmeister), case, effort)
        cells = [f"{each.show(1e-6)} / {each.nfev}" for each in (default, hybr)]
        rows.append([case.name, case.x0.size, *cells, figures(hybr.seconds / default.seconds)])
    report.section(
        "Small models",
        "Microseconds / evaluations for a solve from all ones. Both get the same dense Jacobian; "
        "root's hybr solves the Fischer-Burmeister equation.",
    )
    report.table(["model", "n", "default", "hybr", "hybr's time / the default's"], rows)


def grid_plot(results: dict[str, dict[str, Outcome]], units: dict[str, float]) -> Figure:
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(results))
    for k, given in enumerate(next(iter(results.values()))):
        column = [(row[given], units[name]) for name, row in results.items()]
        lengths = [each.seconds / unit if each.solved else 0 for each, unit in column]
        bars = axes.barh(places + 0.27 * (k - 1), lengths, 0.25, label=given)
        axes.bar_label(bars, [each.show(unit) for each, unit in column], padding=3)
    axes.set_yticks(places, list(results))
    axes.set(xlabel="time of a solve, in sparse LU factorisations")
    axes.margins(x=0.12)
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def write_grids(report: Report, side: int, effort: Effort) -> None:
    results, units, rows = {}, {}, []
    for case in obstacles(side):
        matrix = case.jac(case.x0)
        unit = best_time(partial(splu, matrix.tocsc()), Effort(repeats=2, budget=1))
        solvers = {
            "jac": ours(jac=True),
            "jac_sparsity": ours(jac_sparsity=matrix),
            "f alone": ours(),
        }
        outcomes = {}
        for given, solver in solvers.items():
            progress(f"{case.name}, from {given}")
            outcomes[given] = measure(solver, case, effort)
        results[case.name], units[case.name] = outcomes, unit
        cells = [
            f"{each.show(unit)} / {'-' if each.capped else each.njev} / {each.nfev}"
            for each in outcomes.values()
        ]
        rows.append([case.name, figures(1e3 * unit), *cells])
    report.section(
        f"Obstacle problems on a {side} x {side} grid",
        "Time in default `splu` factorisations of the matrix / Jacobians / evaluations of f. The "
        "first row is the collection's problem, and the others vary its diffusion coefficient. A "
        f"solve is capped at {effort.seconds:g} s.",
    )
    report.table(["problem", "one splu, ms", *solvers], rows)
    report.plot(grid_plot(results, units), "grids", "Time on the obstacle problems")


def write_examples(report: Report, size: int, effort: Effort) -> None:
    solvers = {"mbnls": ours("mbnls"), "default, f alone": ours(), "default, jac": ours(jac=True)}
    columns: dict[str, list[Outcome]] = {label: [] for label in solvers}
    rows = []
    for name in EXAMPLES:
        progress(name)
        case = from_collection(name, problems.get(name).sizes[size])
        for label, solver in solvers.items():
            columns[label].append(measure(solver, case, effort))
        cells = [f"{column[-1].show()} / {column[-1].nfev}" for column in columns.values()]
        rows.append([name, f"{case.x0.size:,}", *cells])
    ratios = [mean_ratio(column, columns["mbnls"]) for column in columns.values()]
    report.section(
        "The default beside mbnls",
        "Milliseconds / evaluations on the examples of Zhang and Peng (2020).",
    )
    report.table(["example", "n", *solvers], [*rows, ["geometric mean ratio", "", *ratios]])


def main() -> None:
    arguments = parser(__doc__).parse_args()
    quick = arguments.quick
    report = Report("newton", "The default method", arguments)
    report.text(f"Every solve goes to a residual of {TOL:g}.")
    write_small(report, QUICK if quick else SMALL)
    write_grids(report, 30 if quick else 250, QUICK if quick else GRID)
    write_examples(report, 0 if quick else 1, QUICK if quick else EXAMPLE)


if __name__ == "__main__":
    main()
