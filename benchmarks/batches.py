"""Batches beside a loop and SciPy's find_root; their time and memory; and small factorisations."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from _cases import Vector
from _measure import TOL, Effort, best_time
from _report import Report, figures, parser, progress
from scipy.optimize import OptimizeResult
from scipy.optimize.elementwise import find_root

from scipy_ncp import batch, solve_lcp, solve_ncp
from scipy_ncp._linalg.small import solve_each

EFFORT, SAMPLE = Effort(repeats=3, budget=0.5), 200
# The batch, the loop over its first rows, and f.
Trio = tuple[Callable[[], OptimizeResult], Callable[[int], object], Callable[[Vector], Vector]]


def oligopoly(q: Vector, cost: Vector) -> Vector:
    total = q.sum(axis=-1, keepdims=True)
    return cost + q / 10 - (900 / total) ** (2 / 3) * (1 - q / (1.5 * total))


def kepler(angle: Vector, mean: Vector) -> Vector:
    return angle - 0.6 * np.sin(angle) - mean


def nonlinear(fun: Callable[..., Vector], data: Vector) -> Trio:
    x0 = np.ones(data.shape)
    return (
        partial(batch.solve_ncp, fun, x0, (data,)),
        lambda k: solve_ncp(fun, x0[k], (data[k],)),
        lambda x: fun(x, data),
    )


def linear(m: int) -> Trio:
    rng = np.random.default_rng(0)
    B, q = rng.normal(size=(m, 6, 6)), rng.normal(size=(m, 6))
    M = B @ B.mT + 0.1 * np.eye(6)
    return (
        partial(batch.solve_lcp, M, q),
        lambda k: solve_lcp(M[k], q[k]),
        lambda x: np.einsum("kij,kj->ki", M, x) + q,
    )


def draws(low: float, high: float, *shape: int) -> Vector:
    return np.random.default_rng(0).uniform(low, high, shape)


MODELS: dict[str, Callable[[int], Trio]] = {
    "Kepler's equation, n = 1": lambda m: nonlinear(kepler, draws(0, 3, m, 1)),
    "oligopoly, n = 4, f alone": lambda m: nonlinear(oligopoly, draws(2, 6, m, 4)),
    "LCP, n = 6": linear,
}


def model_row(name: str, m: int) -> list[object]:
    progress(f"{name}, m = {m}")
    together, alone, fun = MODELS[name](m)
    tracemalloc.start()
    x, peak = together().x, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    solved = np.count_nonzero(abs(np.minimum(x, fun(x))).max(axis=1) <= 1.001 * TOL)
    ours = best_time(together, EFFORT) / m
    loop = best_time(lambda: list(map(alone, range(SAMPLE))), EFFORT) / SAMPLE
    return [name, f"{m:,}", f"{solved:,}", *map(figures, (1e6 * ours, 1e6 * loop, peak / 1e6))]


def factorisation_row(n: int) -> list[object]:
    def seconds(lapack: bool) -> float:
        A, b = draws(-1, 1, 1000, n, n), draws(-1, 1, 1000, n)
        began = time.perf_counter()
        solve_each(A, b, lapack)
        return time.perf_counter() - began

    return [n, *(figures(1e3 * min(map(seconds, 5 * [way]))) for way in (False, True))]


def main() -> None:
    arguments = parser(__doc__).parse_args()
    report = Report("batches", "Batches", arguments)
    sizes = (SAMPLE,) if arguments.quick else (10_000, 100_000, 1_000_000)
    with np.errstate(all="ignore"):
        rows = [model_row(name, m) for name in MODELS for m in sizes]
    report.section("Beside a loop", f"The loop is timed on {SAMPLE} rows.")
    report.table(["model", "m", "solved", "batch, µs a row", "loop, µs a row", "peak MB"], rows)
    rival = partial(find_root, kepler, (0, 4), tolerances={"fatol": TOL})
    times = [best_time(partial(rival, args=(draws(0, 3, m),)), EFFORT) / m for m in sizes]
    report.section("find_root on Kepler's equation", "It is given the bracket (0, 4).")
    report.table(["m", "µs a row"], zip(sizes, [figures(1e6 * t) for t in times], strict=True))
    report.section("One small system", "Microseconds to factorise and solve.")
    report.table(["n", "plain loops", "LAPACK"], map(factorisation_row, (2, 4, 8, 16, 24, 32, 48)))


if __name__ == "__main__":
    main()
