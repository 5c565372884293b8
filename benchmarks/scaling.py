"""Time and memory against n, and the cost of the solver's own work, on planted example 5.3."""

import tracemalloc
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from _cases import Case, Vector, planted
from _equations import FORMS
from _measure import Effort, Outcome, Solver, Split, best_time, measure, passes, split_time
from _numpy_passes import spectral_secant, spectral_step
from _report import Report, figures, parser, progress
from _solvers import ours, rival
from matplotlib.figure import Figure

from scipy_ncp._core.box import use_variant, variants

FULL = Effort(evaluations=1000, repeats=100, budget=0.7)
QUICK = Effort(evaluations=1000)
MBNLS = ours("mbnls")


class Size(NamedTuple):
    n: int
    mbnls: Outcome
    df_sane: Outcome
    f_alone: float  # the seconds that mbnls spends in f
    peaks: list[int]  # bytes: mbnls, df-sane, one call of f
    own: float  # seconds for each evaluation
    copy: float  # seconds to copy one vector


def peak_bytes(solver: Solver, case: Case) -> int:
    tracemalloc.start()
    try:
        solver(case)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def own_seconds(split: Split) -> float:
    """The time of a solve outside f, set-up and result included, for each evaluation."""
    return (split.whole - split.inside) / split.calls


def copy_seconds(source: Vector, effort: Effort) -> float:
    target = source.copy()
    return best_time(lambda: [np.copyto(target, source) for _ in range(10)], effort) / 10


def measure_size(n: int, df_sane: Solver, effort: Effort) -> Size:
    progress(f"n = {n:,}")
    case = planted("5.3", n)
    split, other = split_time(MBNLS, case, effort), measure(df_sane, case, effort)
    solvers = [MBNLS, df_sane if other.solved else None, lambda case: case.fun(case.x0)]
    peaks = [peak_bytes(solver, case) if solver else 0 for solver in solvers]
    mbnls, copy = Outcome(split.whole, split.calls), copy_seconds(case.x0, effort)
    return Size(n, mbnls, other, split.inside, peaks, own_seconds(split), copy)


def plot(sizes: list[Size]) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    n = np.array([size.n for size in sizes])
    times = np.array([[size.mbnls.seconds, size.df_sane.seconds, size.f_alone] for size in sizes])
    peaks = np.array([size.peaks for size in sizes])
    for k, (label, style) in enumerate({"mbnls": "o-", "df-sane": "s--", "f alone": "k:"}.items()):
        left.loglog(n, times[:, k], style, label=label)
        right.loglog(n, peaks[:, k] / 1e6, style)
    for axes, label in ((left, "time of a solve (s)"), (right, "peak memory (MB)")):
        axes.set(xlabel="n", ylabel=label)
        axes.grid(alpha=0.3)
    left.legend()
    figure.suptitle("Example 5.3 with a planted solution")
    return figure


def write_sizes(report: Report, counts: list[int], effort: Effort) -> None:
    trial = planted("5.3", min(counts[-1], 100_000))
    form = min(FORMS, key=lambda form: measure(rival("df-sane", form), trial, effort).seconds)
    sizes = [measure_size(n, rival("df-sane", form), effort) for n in counts]
    report.section(
        "Time and memory",
        f"df-sane solves the `{form.label}` equation, its fastest of three at n = "
        f"{trial.x0.size:,}. f alone is the limit: the time that mbnls spends inside f, and the "
        "memory of one call. Memory is tracemalloc's peak, with f's temporaries but not x0.",
    )
    labels = ("mbnls", "df-sane", "f alone")
    report.table(
        ["n", "mbnls, ms / evaluations", "df-sane, ms / evaluations", "f alone, ms"]
        + [f"{label}, MB" for label in labels],
        (
            [f"{size.n:,}"]
            + [f"{each.show()} / {each.nfev}" for each in (size.mbnls, size.df_sane)]
            + [figures(value) for value in (1e3 * size.f_alone, *np.divide(size.peaks, 1e6))]
            for size in sizes
        ),
    )
    report.plot(plot(sizes), "sizes", "Time and memory against n")
    report.section(
        "The solver's own time",
        "The time of an mbnls solve outside f, set-up included, for each evaluation.",
    )
    report.table(
        ["n", "ns per element", "copies of one vector"],
        ([f"{s.n:,}", figures(1e9 * s.own / s.n), figures(s.own / s.copy)] for s in sizes),
    )


def write_vectors(report: Report, n: int) -> None:
    progress("vectors held")
    case = planted("5.3", n)
    shift = case.fun(np.zeros(n))

    def frugal(x: Vector) -> Vector:
        f = np.expm1(x)
        for term in (x, x, shift):
            f += term
        f[1:] -= x[:-1]
        f[:-1] -= x[1:]
        return f

    case = replace(case, fun=frugal)
    solvers = {
        "method=None": ours(),
        "mbnls": MBNLS,
        "mbnls, preset='paper'": ours("mbnls", options={"preset": "paper"}),
    }
    report.section(
        "The solver's own memory",
        f"tracemalloc's peak at n = {n:,}, with an f that allocates only its result. The count "
        "includes that result and the solver's, but not the caller's x0.",
    )
    report.table(
        ["solver", "vectors of n doubles", "solved"],
        (
            [name, f"{peak_bytes(solver, case) / (8 * n):.1f}", passes(case, solver(case))]
            for name, solver in solvers.items()
        ),
    )


def numpy_seconds(case: Case, effort: Effort) -> float:
    x = spectral_step(case.x0, case.fun(case.x0), 0.2)  # a point with some zeros, as in a solve
    f = case.fun(x)
    new_f = case.fun(spectral_step(x, f, 0.2))
    return best_time(lambda: spectral_secant(x, f, spectral_step(x, f, 0.2), new_f), effort)


def write_builds(report: Report, counts: list[int], effort: Effort) -> None:
    cases, times = [planted("5.3", n) for n in counts], {}
    for name in variants():  # the last is the default, so the loop leaves that in use
        progress(f"build {name}")
        use_variant(name)
        times[name] = [own_seconds(split_time(MBNLS, case, effort)) for case in cases]
    times["NumPy"] = [numpy_seconds(case, effort) for case in cases]
    report.section(
        "SIMD builds",
        "Own time in ns per element and evaluation. A build's figure covers the whole solver. "
        "NumPy's covers only the two passes of an iteration, without the steps for each component "
        "and the copy of x that f gets.",
    )
    report.table(
        ["build", *(f"n = {n:,}" for n in counts)],
        ([name, *map(figures, 1e9 * np.divide(row, counts))] for name, row in times.items()),
    )


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--largest", type=int, metavar="N", help="default: 10000000")
    arguments = options.parse_args()
    effort, largest, middle = (QUICK, 10**4, 20_000) if arguments.quick else (FULL, 10**7, 500_000)
    largest = arguments.largest or largest
    report = Report("scaling", "Scaling with n", arguments)
    write_sizes(report, [*(10**k for k in range(3, 10) if 10**k < largest), largest], effort)
    write_vectors(report, middle)
    write_builds(report, [5_000, middle], effort)


if __name__ == "__main__":
    main()
