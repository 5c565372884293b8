"""The crossing game and the power flow beside Ipopt, which comes with CasADi."""

from collections.abc import Callable
from functools import partial

import casadi as ca
import numpy as np
from _cases import Vector, from_collection
from _measure import Effort, best_time, passes
from _report import Report, figures, parser, progress
from scipy.sparse import csc_matrix, csr_array

from scipy_ncp import problems, solve_ncp

TOL = 1e-6
EFFORT = Effort(repeats=3, budget=2)
IPOPT = {"print_level": 0, "sb": "yes", "tol": TOL, "max_cpu_time": 60}


def game(problem: problems.Problem) -> tuple[ca.SX, ca.SX, dict, dict]:
    """x and f in CasADi's terms; then Ipopt's programme and its arguments. The players share their
    multipliers, so the sum of their costs has the same optimality conditions."""
    data = problem._model._data
    z = ca.SX.sym("z", problem.n)
    east, north, speed, heading, thrust, turn = (
        ca.vertcat(*[z[own.tolist()].T for own in block]) for block in data.index[:6]
    )
    states = east, north, speed, heading
    before = [ca.horzcat(first, now[:, :-1]) for first, now in zip(data.first, states, strict=True)]
    rates = before[2] * ca.cos(before[3]), before[2] * ca.sin(before[3]), thrust, turn
    rules = [now - old - 0.1 * rate for now, old, rate in zip(states, before, rates, strict=True)]
    one, other = (players.tolist() for players in data.pairs)
    rules.append(sum((axis[one, :] - axis[other, :]) ** 2 for axis in (east, north)) - 1)
    g = ca.vertcat(*[ca.vec(rule.T) for rule in rules])
    cost = 0.1 * (ca.sumsqr(thrust) + ca.sumsqr(turn))
    for axis, goal in zip((east, north), data.goal, strict=True):
        cost += ca.sum1((axis - np.tile(goal, data.urge.size)) ** 2 @ data.urge)
    n, bounds = data.index[:6].size, problem.bounds
    f = ca.vertcat(ca.gradient(cost - ca.dot(z[n:], g), z[:n]), g)
    limits = {"lbx": bounds.lb[:n], "ubx": bounds.ub[:n], "lbg": 0}
    limits["ubg"] = np.where(np.isinf(bounds.lb[n:]), 0, np.inf)
    return z, f, {"x": z[:n], "f": cost, "g": g}, {"x0": problem.x0()[:n], **limits}


def power_flow(problem: problems.Problem) -> tuple[ca.SX, ca.SX, dict, dict]:
    """The same. Ipopt takes no complementarity, so it is told which limits hold, and solves the
    equations that are left."""
    data, z = problem._model._data, ca.SX.sym("z", problem.n)
    G, B, plants = (ca.DM(csc_matrix(M)) for M in (data.conductance, data.susceptance, data.plants))
    angle, v, reactive = ca.vertsplit(z, [0, G.size1(), 2 * G.size1(), problem.n])
    a, b = v * ca.cos(angle), v * ca.sin(angle)
    c, d = G @ a - B @ b, B @ a + G @ b
    lack = ca.vertcat(a * c + b * d, b * c - a * d - plants.T @ reactive) - data.given
    f, x = ca.vertcat(lack, plants @ v - data.target), problem.solution
    held = (x == problem.bounds.lb) | (x == problem.bounds.ub)
    limits = {"lbx": np.where(held, x, -np.inf), "ubx": np.where(held, x, np.inf)}
    programme = {"x": z, "f": 0, "g": f[np.flatnonzero(~held).tolist()]}
    return z, f, programme, {"x0": problem.x0(), "lbg": 0, "ubg": 0, **limits}


def compiled(z: ca.SX, expression: ca.SX) -> Callable[[Vector], Vector]:
    """A function for the stored entries of the expression."""
    buffer, evaluate = ca.Function("f", [z], [expression]).buffer()

    def entries(x: Vector) -> Vector:
        result = np.empty(expression.nnz())
        buffer.set_arg(0, memoryview(x))
        buffer.set_res(0, memoryview(result))
        evaluate()
        return result

    return entries


def row(name: str, n: int, restate: Callable) -> list[object]:
    problem = problems.get(name, n)
    z, f, programme, arguments = restate(problem)
    by_rows = ca.jacobian(f, z).T
    values, pattern = compiled(z, by_rows), (np.int32(by_rows.row()), np.int32(by_rows.colind()))
    ours = partial(
        solve_ncp, compiled(z, ca.densify(f)), problem.x0(), bounds=problem.bounds, tol=TOL,
        jac=lambda x: csr_array((values(x), *pattern), (n, n)),
    )  # fmt: skip
    ipopt = ca.nlpsol("ipopt", "ipopt", programme, {"print_time": False, "ipopt": IPOPT})
    result, answer = ours(), ipopt(**arguments)
    cells = [name, f"{n:,}", "failed", result.njev, "failed", ipopt.stats()["iter_count"], "", ""]
    # The collection's own f judges, which also shows that the model is restated rightly.
    if passes(from_collection(name, n), result, TOL):
        cells[2] = figures(1e3 * best_time(ours, EFFORT))
    if ipopt.stats()["success"]:
        cells[4] = figures(1e3 * best_time(lambda: ipopt(**arguments), EFFORT))
    if restate is game:
        cost = compiled(z, programme["f"])(result.x)[0]
        cells[6:] = f"{cost:.1f}", f"{float(answer['f']):.1f}"
    return cells


def main() -> None:
    arguments = parser(__doc__).parse_args()
    report, rows = Report("nonconvex", "Non-convex models", arguments, ["casadi"]), []
    for name, restate in ("crossing-game", game), ("power-flow", power_flow):
        for n in problems.get(name).sizes[: 1 if arguments.quick else None]:
            progress(f"{name}, n = {n}")
            rows.append(row(name, n, restate))
    report.section(
        "Solves",
        f"Milliseconds to a tolerance of {TOL:g}. Both get f and its derivatives from CasADi. "
        "In the power flow Ipopt is told which limits hold. The costs are the sums over the "
        "players, at local minima that may differ.",
    )
    header = ["model", "n", "default", "Jacobians", "Ipopt", "iterations", "cost", "Ipopt's cost"]
    report.table(header, rows)


if __name__ == "__main__":
    main()
