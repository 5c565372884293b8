"""Solver objects on sequences, beside plain calls, warm OSQP, and HiGHS with its basis kept."""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import highspy
import numpy as np
import osqp
import scipy.sparse as sp
from _cases import Case, Vector, from_collection
from _measure import passes
from _programme import TOL, Programme
from _report import Report, figures, parser, progress
from scipy.optimize import Bounds, OptimizeResult

from scipy_ncp import LCPSolver, solve_lcp

Step = Callable[[Vector], Vector]  # from q to x


class Sequence(NamedTuple):
    M: sp.csr_array
    bounds: Bounds
    qs: list[Vector]
    primal: int = 0  # the variables of a programme, which its multipliers follow


def unfold(M: sp.csr_array, bounds: Bounds, x: Vector, advance: Step, steps: int) -> list[Vector]:
    """Each q follows from the last solution. All solvers then get these same ones."""
    qs = []
    for _ in range(steps):
        qs.append(advance(x))
        x = solve_lcp(M, qs[-1], x, bounds=bounds).x
    return qs


def put(n: int, steps: int) -> Sequence:
    """The American put of the examples, on n spot prices."""
    index, dt = np.arange(n), 1 / 500
    spread, drift = dt * 0.02 * index**2, dt * 0.025 * index
    sides = [(drift - spread)[1:], 1 + 2 * spread + 0.05 * dt, -(spread + drift)[:-1]]
    M = sp.diags_array(sides, offsets=[-1, 0, 1], format="csr")
    bounds = Bounds(np.maximum(100 - np.linspace(0, 300, n), 0), np.inf)
    return Sequence(M, bounds, unfold(M, bounds, bounds.lb, np.negative, steps))


def platoon(cars: int, horizon: int, steps: int) -> Sequence:
    """Predictive control of the gaps between cars in gusts, with limits on their accelerations.

    x has each stage's gaps and their rates, then the accelerations, then the multipliers.
    """
    rng, each, stages = np.random.default_rng(0), sp.eye_array(cars), sp.eye_array(horizon)
    A = sp.kron(each, [[1, 0.2], [0, 1]], "csr")
    B = sp.kron(sp.eye_array(cars, k=-1) - each, [[0.02], [0.2]], "csr")
    motion = sp.kron(stages, sp.eye_array(2 * cars)) - sp.kron(sp.eye_array(horizon, k=-1), A)
    E, count = sp.hstack([motion, -sp.kron(stages, B)]), cars * horizon
    P = sp.diags_array(np.r_[np.tile([1, 0.2], count), np.full(count, 0.1)])
    M = sp.block_array([[P, -E.T], [E, None]], format="csr")
    M.eliminate_zeros()
    limit = np.repeat([np.inf, 1, np.inf], [2 * count, count, 2 * count])

    def advance(x: Vector) -> Vector:
        q, state = np.zeros(limit.size), x[: 2 * cars] + rng.normal(0, 0.1, 2 * cars)
        q[3 * count : 3 * count + 2 * cars] = -A @ state
        return q

    bounds = Bounds(-limit, limit)
    qs = unfold(M, bounds, rng.normal(size=limit.size), advance, steps)
    return Sequence(M, bounds, qs, 3 * count)


def dispatch(n: int, change: float, steps: int) -> Sequence:
    """The linear programme `power-dispatch`, with each load drawn within 1 ± change of its own."""
    form, rng = Programme(from_collection("power-dispatch", n)), np.random.default_rng(0)
    loads = form.q < 0
    qs = [form.q * (1 + change * loads * rng.uniform(-1, 1, n)) for _ in range(steps)]
    return Sequence(form.M, form.bounds, qs, form.c.size)


def cold(s: Sequence) -> Step:
    return lambda q: solve_lcp(s.M, q, bounds=s.bounds, tol=TOL).x


def warm(s: Sequence) -> Step:
    last = [None]

    def step(q: Vector) -> Vector:
        last[0] = solve_lcp(s.M, q, last[0], bounds=s.bounds, tol=TOL).x
        return last[0]

    return step


def kept(s: Sequence) -> Step:
    solver = LCPSolver(s.M, bounds=s.bounds, tol=TOL)
    return lambda q: solver.solve(q).x


def by_osqp(s: Sequence, accuracy: float) -> Step:
    """For equations and bounds. It keeps its factors, and starts from its last solution."""
    n, solver = s.primal, osqp.OSQP()
    limited = np.flatnonzero(np.isfinite(s.bounds.lb[:n]))
    lb, ub = s.bounds.lb[limited], s.bounds.ub[limited]
    A = sp.csc_matrix(sp.vstack([s.M[n:, :n], sp.eye_array(n, format="csr")[limited]]))
    solver.setup(
        sp.csc_matrix(s.M[:n, :n]), s.qs[0][:n], A, np.r_[-s.qs[0][n:], lb],
        np.r_[-s.qs[0][n:], ub], eps_abs=accuracy, eps_rel=0, max_iter=100_000, verbose=False,
    )  # fmt: skip

    def step(q: Vector) -> Vector:
        solver.update(l=np.concatenate([-q[n:], lb]), u=np.concatenate([-q[n:], ub]))
        found = solver.solve(raise_error=True)
        return np.concatenate([found.x, -found.y[: q.size - n]])

    return step


def by_highs(s: Sequence) -> Step:
    """Only the rows that change are given again, and the simplex method keeps its basis."""
    n, solver = s.primal, highspy.Highs()
    A, last, equation = s.M[n:, :n], s.qs[0][n:].copy(), np.isinf(s.bounds.lb[n:])
    solver.setOptionValue("output_flag", False)
    solver.addVars(n, s.bounds.lb[:n], s.bounds.ub[:n])
    solver.changeColsCost(n, np.arange(n), s.qs[0][:n])
    upper = np.where(equation, -last, np.inf)
    solver.addRows(last.size, -last, upper, A.nnz, A.indptr, A.indices, A.data)

    def step(q: Vector) -> Vector:
        for i in np.flatnonzero(q[n:] != last).tolist():
            solver.changeRowBounds(i, -q[n + i], -q[n + i] if equation[i] else np.inf)
        last[:] = q[n:]
        solver.run()
        found = solver.getSolution()
        return np.concatenate([found.col_value, found.row_dual])

    return step


def microseconds(s: Sequence, make: Callable[[Sequence], Step], tol: float = TOL) -> str:
    """The mean of all steps but the first, in the best of three runs."""
    best = np.inf
    for _ in range(3):
        step = make(s)
        step(s.qs[0])
        began = time.perf_counter()
        found = [step(q) for q in s.qs[1:]]
        best = min(best, (time.perf_counter() - began) / len(found))
    missed = 0
    for q, x in zip(s.qs[1:], found, strict=True):
        case = Case("step", lambda x, q=q: s.M @ x + q, None, x, (s.bounds.lb, s.bounds.ub))
        missed += not passes(case, OptimizeResult(x=x), tol)
    return figures(1e6 * best) + (f" ({missed} missed)" if missed else "")


def ours(s: Sequence) -> list[str]:
    progress(f"n = {s.M.shape[0]}")
    return [f"{s.M.shape[0]:,}", *(microseconds(s, make) for make in (cold, warm, kept))]


def main() -> None:
    arguments = parser(__doc__).parse_args()
    report = Report("sequences", "Sequences", arguments, ["osqp", "highspy"])
    some, steps = (slice(1), 4) if arguments.quick else (slice(None), 100)
    header = ["n", "cold calls", "warm calls", "LCPSolver"]
    report.text(f"Microseconds for a step, to a residual of {TOL:g}. The first is left out.")
    report.section("An American put")
    report.table(header, [ours(put(n, steps)) for n in (50, 500, 5000)[some]])

    report.section("Predictive control", "The last column is OSQP at its usual accuracy of 1e-3.")
    rows = []
    for size in [(1, 10), (4, 25), (20, 50)][some]:
        s = platoon(*size, steps)
        rivals = [microseconds(s, partial(by_osqp, accuracy=tol), tol) for tol in (TOL, 1e-3)]
        rows.append(ours(s) + rivals)
    report.table([*header, "OSQP", "OSQP, rough"], rows)

    report.section("Scenarios of a linear programme")
    rows = []
    for n in (1680, 11_760)[some]:
        for change in (0.001, 0.01, 0.1)[some]:
            s = dispatch(n, change, min(steps, 12))
            rows.append([f"{change:.1%}", *ours(s), microseconds(s, by_highs)])
    report.table(["loads move by", *header, "HiGHS"], rows)


if __name__ == "__main__":
    main()
