"""Markets stated as the problems of their players, beside their KKT conditions written by hand."""

import gc
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from _report import Report, figures, parser, progress
from pyomo.mpec import Complementarity, complements

from scipy_ncp.pyomo import PlayerList

RAMP, LINE = 4.0, 15.0


def ring(towns: int, firms: int, hours: int) -> Any:
    """What both forms share: Cournot firms whose plants ramp slowly, towns on a ring of lines with
    an operator who takes prices, and a quota on emissions."""
    m, rng = pyo.ConcreteModel(), np.random.default_rng(0)
    m.N, m.F, m.T, m.later = range(towns), range(firms), range(hours), range(1, hours)
    day = 1 - 0.3 * np.cos(2 * np.pi * np.arange(hours) / 24)
    m.top = (rng.uniform(70, 130, (towns, 1)) * day).tolist()
    m.cost, m.dirt = (
        rng.uniform(5, 50, (firms, towns)).tolist(),
        rng.random((firms, towns)).tolist(),
    )
    m.size = rng.uniform(10, 40, (firms, towns)).tolist()
    m.output, m.flow, m.price = pyo.Var(m.F, m.N, m.T), pyo.Var(m.N, m.T), pyo.Var(m.N, m.T)

    @m.Expression(m.N, m.T)
    def paid(m: Any, n: int, t: int) -> Any:
        made = sum(m.output[f, n, t] for f in m.F)
        return m.top[n][t] - made - m.flow[(n - 1) % towns, t] + m.flow[n, t]

    m.clearing = Complementarity(
        m.N, m.T, rule=lambda m, n, t: complements(m.price[n, t] == m.paid[n, t], m.price[n, t])
    )
    m.emitted = pyo.Expression(expr=sum(m.dirt[f][n] * m.output[f, n, t] for f, n, t in m.output))
    m.most = 15 * towns * hours
    return m


def ring_by_players(*size: int) -> Any:
    m = ring(*size)
    for (f, n, _), each in m.output.items():
        each.bounds = 0, m.size[f][n]
    m.flow.setlb(-LINE), m.flow.setub(LINE)
    m.quota = pyo.Constraint(expr=m.emitted <= m.most)

    @m.Constraint(m.F, m.N, m.later)
    def ramp(m: Any, f: int, n: int, t: int) -> Any:
        return -RAMP, m.output[f, n, t] - m.output[f, n, t - 1], RAMP

    @m.Objective(m.F, sense=pyo.maximize)
    def profit(m: Any, f: int) -> Any:
        return sum((m.paid[n, t] - m.cost[f][n]) * m.output[f, n, t] for n, t in m.paid)

    rent = sum((m.price[(n + 1) % len(m.N), t] - m.price[n, t]) * m.flow[n, t] for n, t in m.flow)
    m.rent, m.players = pyo.Objective(expr=rent, sense=pyo.maximize), PlayerList()
    for f in m.F:
        m.players.add(m.profit[f], m.output[f, :, :], [m.ramp[f, :, :], m.quota])
    m.players.add(m.rent, m.flow)
    return m


def ring_by_hand(*size: int) -> Any:
    m = ring(*size)
    m.up, m.down, m.permit = pyo.Var(m.F, m.N, m.later), pyo.Var(m.F, m.N, m.later), pyo.Var()
    m.quota = Complementarity(expr=complements(m.permit >= 0, m.emitted <= m.most))

    def ramp(multiplier: Any, sign: int, m: Any, f: int, n: int, t: int) -> Any:
        change = m.output[f, n, t] - m.output[f, n, t - 1]
        return complements(multiplier[f, n, t] >= 0, sign * change <= RAMP)

    def supply(m: Any, f: int, n: int, t: int) -> Any:
        loss = m.cost[f][n] + m.dirt[f][n] * m.permit + m.output[f, n, t] - m.price[n, t]
        if t:
            loss += m.up[f, n, t] - m.down[f, n, t]
        if t + 1 in m.T:
            loss += m.down[f, n, t + 1] - m.up[f, n, t + 1]
        return complements(pyo.inequality(0, m.output[f, n, t], m.size[f][n]), loss)

    def trade(m: Any, n: int, t: int) -> Any:
        loss = m.price[n, t] - m.price[(n + 1) % len(m.N), t]
        return complements(pyo.inequality(-LINE, m.flow[n, t], LINE), loss)

    m.rises = Complementarity(m.F, m.N, m.later, rule=lambda *at: ramp(m.up, 1, *at))
    m.falls = Complementarity(m.F, m.N, m.later, rule=lambda *at: ramp(m.down, -1, *at))
    m.supply = Complementarity(m.F, m.N, m.T, rule=supply)
    m.trade = Complementarity(m.N, m.T, rule=trade)
    return m


def crowd(firms: int) -> Any:
    """Cournot firms with one variable each, and a price that falls with the root of the total."""
    m = pyo.ConcreteModel()
    m.cost = np.random.default_rng(0).uniform(1, 5, firms).tolist()
    m.output = pyo.Var(range(firms), bounds=(0, None), initialize=1)
    m.price = pyo.Expression([0], rule=lambda m, _: 10 * (sum(m.output.values()) / firms) ** -0.5)
    return m


def crowd_by_players(firms: int) -> Any:
    m = crowd(firms)
    m.players = PlayerList()

    @m.Objective(range(firms), sense=pyo.maximize)
    def profit(m: Any, f: int) -> Any:
        return (m.price[0] - m.cost[f] - m.output[f]) * m.output[f]

    for f, each in m.output.items():
        m.players.add(m.profit[f], each)
    return m


def crowd_by_hand(firms: int) -> Any:
    """With a variable for the total, or the Jacobian would be full."""
    m = crowd(firms)
    m.total = pyo.Var(initialize=firms)
    m.adding = Complementarity(expr=complements(m.total == sum(m.output.values()), m.total))
    m.price[0] = 10 * (m.total / firms) ** -0.5

    def supply(m: Any, f: int) -> Any:
        q = m.output[f]
        return complements(q >= 0, m.cost[f] + 2 * q >= m.price[0] * (1 - q / m.total / 2))

    m.supply = Complementarity(range(firms), rule=supply)
    return m


def measured(build: Callable[[], Any]) -> tuple[float, float, int, list[float]]:
    """The seconds to build and to solve, the variables, and the prices."""
    gc.collect()
    began = time.perf_counter()
    model, built = build(), time.perf_counter()
    results, solved = pyo.SolverFactory("scipy_ncp").solve(model), time.perf_counter()
    pyo.assert_optimal_termination(results)
    prices = [pyo.value(each) for each in model.price.values()]
    return built - began, solved - built, results.problem.number_of_variables, prices


def row(name: str, forms: tuple[Callable[..., Any], ...], size: tuple[int, ...]) -> list[object]:
    progress(f"{name}, {size}")
    runs = [[measured(partial(form, *size)) for form in forms]]
    for _ in range(2 if runs[0][0][2] > 1000 else 19):
        runs.append([measured(partial(form, *size)) for form in forms])
    hand, players = (min(each, key=lambda run: run[0] + run[1]) for each in zip(*runs, strict=True))
    np.testing.assert_allclose(players[3], hand[3], atol=1e-5)
    times = *hand[:2], *players[:2], sum(players[:2]) / sum(hand[:2])
    return [name, " x ".join(f"{each:,}" for each in size), f"{hand[2]:,}", *map(figures, times)]


def main() -> None:
    arguments = parser(__doc__).parse_args()
    report, end = Report("players", "Players", arguments, ["pyomo"]), 1 if arguments.quick else None
    rings = [(3, 2, 4), (10, 3, 24), (30, 4, 24), (20, 12, 24), (150, 4, 24), (15, 48, 24)]
    rows = [row("ring", (ring_by_hand, ring_by_players), size) for size in rings[:end]]
    crowds = [(5,), (500,), (50_000,)]
    rows += [row("crowd", (crowd_by_hand, crowd_by_players), size) for size in crowds[:end]]
    report.section(
        "Seconds",
        "The best of 3 runs, or of 20 for a small model. A ring's size is towns x firms x hours, "
        "and n counts the variables of the form by hand.",
    )
    header = ["model", "size", "n", "by hand: build", "solve", "by players: build", "solve"]
    report.table([*header, "players over hand"], rows)


if __name__ == "__main__":
    main()
