"""What a compiled f gains as a scipy.LowLevelCallable, alone and in two threads."""

import ctypes
import math
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numba
import numpy as np
from _cases import Case, Vector, planted
from _equations import FORMS
from _measure import Effort, Outcome, Solver, best_time, measure, passes
from _report import Report, figures, parser, progress
from _solvers import ours, rival
from matplotlib.figure import Figure
from numba import types
from scipy import LowLevelCallable

FULL = Effort(seconds=5, evaluations=10_000, repeats=200, budget=0.5)
QUICK = Effort(seconds=1, evaluations=1000)
DOUBLES = types.CPointer(types.float64)


@numba.njit(nogil=True)
def example(x: Vector, shift: Vector, f: Vector) -> Vector:
    """Example 5.3 plus `shift`, written into `f`."""
    for i in range(x.size):
        left = x[i - 1] if i > 0 else 0.0
        right = x[i + 1] if i + 1 < x.size else 0.0
        f[i] = math.expm1(x[i]) + 2 * x[i] - left - right + shift[i]
    return f


@numba.cfunc(types.intc(types.intp, DOUBLES, DOUBLES, types.voidptr))
def example_in_c(n: int, x: DOUBLES, f: DOUBLES, user_data: types.voidptr) -> int:
    example(numba.carray(x, n), numba.carray(user_data, n, np.float64), numba.carray(f, n))
    return 0


class Compiled:
    """Planted example 5.3, whose compiled f is reached through Python or directly."""

    def __init__(self, n: int) -> None:
        original = planted("5.3", n)
        self.shift = shift = original.fun(np.zeros(n))
        self.case = replace(original, fun=lambda x: example(x, shift, np.empty(n)))
        np.testing.assert_allclose(
            self.case.fun(original.x0), original.fun(original.x0), atol=1e-12
        )

    def direct(self, method: str) -> Solver:
        user_data = self.shift.ctypes.data_as(ctypes.c_void_p)
        case = replace(self.case, fun=LowLevelCallable(example_in_c.ctypes, user_data))
        solver = ours(method)
        return lambda _: solver(case)


def compare(n: int, effort: Effort) -> dict[str, Outcome]:
    progress(f"n = {n:,}")
    problem, outcomes = Compiled(n), {}
    for method in ("mbnls", "lqp"):
        outcomes[f"{method}, low-level"] = measure(problem.direct(method), problem.case, effort)
        outcomes[f"{method}, Python"] = measure(ours(method), problem.case, effort)
    outcomes["df-sane"] = min(measure(rival("df-sane", f), problem.case, effort) for f in FORMS)
    return outcomes


def thread_seconds(jobs: list[tuple[Solver, Case]], solves: int, effort: Effort) -> list[float]:
    """The time to do every job `solves` times, with one thread and with two."""

    def work(job: tuple[Solver, Case]) -> None:
        solver, case = job
        for _ in range(solves):
            result = solver(case)
        passes(case, result)

    def run(threads: int) -> None:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, jobs))

    return [best_time(lambda: run(1), effort), best_time(lambda: run(2), effort)]


def write_threads(report: Report, counts: list[int], elements: int, effort: Effort) -> None:
    rows = []
    for n in counts:
        progress(f"threads, n = {n:,}")
        pair, solves = [Compiled(n), Compiled(n)], max(1, elements // n)
        for label, jobs in {
            "low-level": [(each.direct("mbnls"), each.case) for each in pair],
            "Python": [(ours("mbnls"), each.case) for each in pair],
        }.items():
            one, two = thread_seconds(jobs, solves, effort)
            rows.append(
                [f"{n:,}", label, 2 * solves, *map(figures, (1e3 * one, 1e3 * two, one / two))]
            )
    report.section(
        "Two threads",
        f"mbnls on two separate problems, with {os.cpu_count()} logical processors. The compiled f "
        "releases the GIL also when it is called through Python.",
    )
    report.table(["n", "f", "solves", "one thread, ms", "two threads, ms", "speed-up"], rows)


def plot(results: dict[int, dict[str, Outcome]]) -> Figure:
    figure = Figure(figsize=(6.5, 4.2), layout="constrained")
    axes = figure.subplots()
    styles = ("C0o-", "C0o--", "C2s-", "C2s--", "C1^:")
    for name, style in zip(next(iter(results.values())), styles, strict=True):
        axes.loglog(
            list(results), [row[name].seconds for row in results.values()], style, label=name
        )
    axes.set(xlabel="n", ylabel="time of a solve (s)", title="Planted example 5.3, compiled")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def main() -> None:
    arguments = parser(__doc__).parse_args()
    effort, counts = (QUICK, [10, 1000]) if arguments.quick else (FULL, [10, 100, 1000, 100_000])
    report = Report("compiled", "A compiled f", arguments, libraries=["numba"])
    results = {n: compare(n, effort) for n in counts}
    report.section(
        "One solve",
        "Milliseconds / evaluations on example 5.3 with a planted solution. Every column runs the "
        "same Numba function, as a `LowLevelCallable` or through Python. df-sane calls it through "
        "Python, on the fastest of three reformulations.",
    )
    report.table(
        ["n", *results[counts[0]]],
        (
            [f"{n:,}", *(f"{each.show()} / {each.nfev}" for each in row.values())]
            for n, row in results.items()
        ),
    )
    report.plot(plot(results), "sizes", "Time against n")
    write_threads(report, counts[-2:], 2000 if arguments.quick else 200_000, effort)


if __name__ == "__main__":
    main()
