"""What the solver does on thousands of generated problems, to compare two versions of it.

It saves the stages, the counts and the answer of every solve in traces.json. With `--against` an
earlier such file, it lists what is won and lost, and counts the solves that have changed at all.
"""

import json
import sys
import tempfile
import time
import warnings
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from _report import Report, figures, parser, progress
from scipy.optimize import OptimizeResult
from scipy.sparse.linalg import aslinearoperator

from scipy_ncp import LCPSolver, NCPSolver, solve_lcp, solve_ncp, solve_nl

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import drifting
import generated
import generated_files
import generated_hard

# No limit on time, so that a run can be repeated exactly.
OPTIONS = {"tol": 1e-7, "maxfev": 60_000}
SMALL, LARGE = (2, 5, 12, 25, 60), (250, 600)
Solves = Iterator[OptimizeResult]


def nonlinear(family: Callable, rng: np.random.Generator, n: int) -> Solves:
    """With `jac` or f alone, and now and then by a named method or under a tight limit."""
    p, way = family(rng, n), rng.integers(12)
    options = OPTIONS | {8: {"maxiter": 9}, 9: {"maxfev": 40}}.get(way, {})
    method = {10: "fbsn", 11: "mbnls"}.get(way)
    jac = p.jac if way % 2 == 0 or n >= LARGE[0] and method is None else None
    yield solve_ncp(p.fun, p.x0, (), method, jac, bounds=p.bounds, options=options)


def spoiled(family: Callable, rng: np.random.Generator, n: int) -> Solves:
    """With a wrong `jac`, in single precision, or with a `tol` that is out of reach."""
    p, way = family(rng, n), rng.integers(3)
    fun = (lambda x: p.fun(x).astype(np.float32) + np.float32(0.1)) if way == 1 else p.fun
    jac = (lambda x: -p.jac(x).T) if way == 0 else None
    options = OPTIONS | ({"tol": 1e-19} if way == 2 else {})
    yield solve_ncp(fun, p.x0, jac=jac, bounds=p.bounds, options=options)


def linear(family: Callable, rng: np.random.Generator, n: int) -> Solves:
    """From zero, from ones, and for a moved q from the first answer."""
    M, q, bounds = family(rng, n)
    method = {8: "fbsn", 9: "lemke"}.get(rng.integers(10))
    solve = partial(solve_lcp, M, method=method, bounds=bounds, options=OPTIONS)
    yield (first := solve(q))
    if rng.random() < 0.5:
        yield solve(q, np.ones(q.size))
    elif first.success:
        yield solve(q * (1 + 0.01 * rng.normal(size=q.size)), first.x)


def operator(family: Callable, rng: np.random.Generator, n: int) -> Solves:
    if family in generated_hard.LINEAR:
        M, q, bounds = family(rng, n)
        yield solve_lcp(aslinearoperator(M), q, bounds=bounds, options=OPTIONS)
    else:
        p = family(rng, n)
        yield solve_ncp(
            p.fun, p.x0, jac=lambda x: aslinearoperator(p.jac(x)), bounds=p.bounds, options=OPTIONS
        )


def sequence(kind: str, rng: np.random.Generator, n: int) -> Solves:
    """Twelve steps by one solver object, and a few that have no solution."""
    cubic, method = rng.choice([0, 0.1]), {4: "fbsn"}.get(rng.integers(5))
    steps = list(drifting.sequence(kind, n, rng, cubic, 12))
    x0 = np.full(n, rng.choice([0.0, 1.0]))
    if cubic:
        jac = (lambda x, step: step.jac(x)) if rng.random() < 0.5 else None
        solver = NCPSolver(lambda x, step: step.fun(x), x0, method, jac, options=OPTIONS)
        yield from (solver.solve((step,), bounds=step.bounds) for step in steps)
    else:
        solver = LCPSolver(steps[0].M, x0, method=method, options=OPTIONS)
        for before, step in zip([steps[0], *steps], steps, strict=False):
            yield solver.solve(step.q, M=None if step.M is before.M else step.M, bounds=step.bounds)


def from_file(family: Callable, rng: np.random.Generator, n: int) -> Solves:
    file, way = family(rng, n), rng.integers(12)
    options = OPTIONS | {9: {"maxiter": 25}, 10: {"maxfev": 60}}.get(way, {})
    with tempfile.TemporaryDirectory() as folder:
        path = file.write(Path(folder, "model.nl"))
        yield solve_nl(path, method={11: "fbsn"}.get(way), options=options)


class Suite(NamedTuple):
    solves: Callable[..., Solves]
    family: Any
    sizes: tuple[int, ...]
    runs: int

    @property
    def name(self) -> str:
        family = getattr(self.family, "__name__", self.family)
        return f"{self.solves.__name__} {family}{' large' * (self.sizes == LARGE)}"


SUITES = [
    *(Suite(nonlinear, each, SMALL, 200) for each in generated.MONOTONE + generated.NON_CONVEX),
    *(Suite(nonlinear, each, SMALL[:4], 160) for each in generated_hard.NONLINEAR),
    *(Suite(nonlinear, each, LARGE, 12) for each in generated.MONOTONE),
    Suite(nonlinear, generated_hard.deficient, LARGE, 12),
    *(Suite(spoiled, each, SMALL, 50) for each in generated.MONOTONE),
    *(Suite(linear, each, SMALL, 120) for each in generated_hard.LINEAR),
    Suite(linear, generated_hard.programme, LARGE, 20),
    Suite(linear, generated_hard.shuffled, (12, 30, 60), 90),
    Suite(linear, generated_hard.shuffled, LARGE, 10),
    *(Suite(operator, each, (12, 60, 250), 24) for each in generated.MONOTONE),
    *(Suite(operator, each, (12, 60), 20) for each in generated_hard.LINEAR[::4]),
    *(Suite(sequence, kind, (6, 20, 60), 30) for kind in drifting.KINDS),
    Suite(from_file, generated_files.lifted, (2, 5, 12), 90),
    Suite(from_file, generated_files.redundant, (12, 30, 60), 150),
    Suite(from_file, generated_files.redundant, LARGE, 16),
    Suite(from_file, generated_files.recycle, (9, 12, 24), 150),
    Suite(from_file, generated_files.positive, (3, 10, 40), 150),
    Suite(from_file, generated_files.clashing, (4, 12, 40), 45),
    Suite(from_file, generated_files.overdetermined, (4, 12, 60), 150),
    Suite(from_file, generated_files.underdetermined, (4, 12, 60), 150),
]


def trace(seed: int, suite: Suite, k: int) -> dict[str, dict[str, Any]]:
    """Run k of a suite, by the names of its solves."""
    rng, traces = np.random.default_rng([seed, zlib.crc32(suite.name.encode()), k]), {}
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        began = time.perf_counter()
        for j, r in enumerate(suite.solves(suite.family, rng, suite.sizes[k % len(suite.sizes)])):
            traces[f"{suite.name}/{k}.{j}"] = {
                "status": r.status, "nit": r.nit, "nfev": r.nfev, "njev": r.njev,
                "stages": [stage.name for stage in r.stages], "x": zlib.crc32(r.x.tobytes()),
                "message": r.message, "seconds": time.perf_counter() - began,
            }  # fmt: skip
            began = time.perf_counter()
    return traces


def by_suite(traces: dict[str, dict]) -> dict[str, dict[str, dict]]:
    suites: dict[str, dict[str, dict]] = defaultdict(dict)
    for key, each in traces.items():
        name, _, run = key.partition("/")
        suites[name][run] = each
    return suites


def totals(traces: dict[str, dict]) -> list[object]:
    sums = [sum(each[key] for each in traces.values()) for key in ("nit", "nfev", "seconds")]
    solved = sum(each["status"] == 0 for each in traces.values())
    return [len(traces), solved, f"{sums[0]:,}", f"{sums[1]:,}", figures(sums[2])]


def stage_rows(traces: dict[str, dict]) -> list[list[object]]:
    reached = Counter(name for each in traces.values() for name in set(each["stages"]))
    last = [each["stages"][-1] for each in traces.values() if each["stages"] and not each["status"]]
    return [[name, count, last.count(name)] for name, count in reached.most_common()]


def changes(now: dict[str, dict], before: dict[str, dict]) -> list[object]:
    both = [(run, now[run], before[run]) for run in now if run in before]
    won = [run for run, a, b in both if b["status"] and not a["status"]]
    lost = [run for run, a, b in both if a["status"] and not b["status"]]
    path = sum(any(a[key] != b[key] for key in ("stages", "nit", "nfev")) for _, a, b in both)
    answer = sum(any(a[key] != b[key] for key in ("status", "x", "message")) for _, a, b in both)
    return [len(both), path, answer, len(won), len(lost), ", ".join(lost)]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--seed", type=int, default=0, help="of the generators (default: 0)")
    options.add_argument("--against", type=Path, metavar="FILE", help="an earlier traces.json")
    options.add_argument("--only", default="", metavar="TEXT", help="suites with this in the name")
    arguments = options.parse_args()
    before = arguments.against and json.loads(arguments.against.read_text())
    report, traces = Report("traces", "Traces of generated problems", arguments), {}
    suites = [suite for suite in SUITES if arguments.only in suite.name]
    runs = [(suite, k) for suite in suites for k in range(1 if arguments.quick else suite.runs)]
    with ProcessPoolExecutor() as pool:
        for found in pool.map(partial(trace, arguments.seed), *zip(*runs, strict=True)):
            traces |= found
    (arguments.out / "traces.json").write_text(json.dumps(traces))
    progress("{} solves, {} solved".format(*totals(traces)))
    groups = by_suite(traces)
    report.section("Counts", f"Seed {arguments.seed}. Not every problem has a solution.")
    rows = [[name, *totals(group)] for name, group in {**groups, "all": traces}.items()]
    report.table(["suite", "solves", "solved", "nit", "nfev", "seconds"], rows)
    report.section("Stages")
    report.table(["stage", "solves that reached it", "solves that it finished"], stage_rows(traces))
    if before:
        earlier = by_suite(before)
        rows = [[name, *changes(group, earlier[name])] for name, group in groups.items()]
        rows.append(["all", *changes(traces, before)[:-1], ""])
        progress("{2} other paths, {3} other answers, {4} won, {5} lost".format(*rows[-1]))
        report.section(f"Beside {arguments.against.name}")
        header = ["suite", "solves", "other path", "other answer", "won", "lost", "which"]
        report.table(header, [row for row in rows if row[2] or row[3]])


if __name__ == "__main__":
    main()
