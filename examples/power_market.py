"""A day on a power market with three towns on a line, stated as the problems of its players.

Two firms own a plant in each of some towns. Each chooses its outputs, and knows that more output
lowers the price there. The grid's operator takes the prices as given, and moves power from cheap
towns to dear ones as far as the lines allow. The firms share a limit on the day's emissions.

The picture shows that prices part in the hours when a line is full.
"""

import sys
from typing import Any

import numpy as np
import pyomo.environ as pyo

from scipy_ncp.pyomo import PlayerList

HOURS = range(24)
TOWNS = {"coast": 70, "valley": 90, "city": 120}  # the price at which nobody buys, at a mean hour
LINES = {("coast", "valley"): 50, ("valley", "city"): 40}  # capacities
PLANTS = {  # the cost and the emissions of a unit, and the capacity
    ("Alto", "coast"): (5, 0.0, 90),
    ("Alto", "city"): (45, 0.4, 40),
    ("Brio", "coast"): (20, 0.9, 50),
    ("Brio", "valley"): (30, 0.5, 60),
}
QUOTA = 700


def top_price(town: str, hour: int) -> float:
    return TOWNS[town] * float(1 - TOWNS[town] / 300 * np.cos(2 * np.pi * (hour - 3) / 24))


def market() -> Any:
    m, firms = pyo.ConcreteModel(), sorted({firm for firm, _ in PLANTS})
    m.output = pyo.Var([*PLANTS], HOURS, bounds=lambda m, f, n, t: (0, PLANTS[f, n][2]))
    m.flow = pyo.Var([*LINES], HOURS, bounds=lambda m, i, j, t: (-LINES[i, j], LINES[i, j]))
    m.price = pyo.Var([*TOWNS], HOURS)

    @m.Expression([*TOWNS], HOURS)
    def paid(m: Any, town: str, t: int) -> Any:
        """What the buyers will pay for all that reaches them."""
        imports = sum(m.flow[:, town, t]) - sum(m.flow[town, :, t])
        return top_price(town, t) - sum(m.output[:, town, t]) - imports

    @m.Objective(firms, sense=pyo.maximize)
    def profit(m: Any, firm: str) -> Any:
        own = ((n, t) for f, n, t in m.output if f == firm)
        return sum((m.paid[n, t] - PLANTS[firm, n][0]) * m.output[firm, n, t] for n, t in own)

    rent = sum((m.price[j, t] - m.price[i, t]) * m.flow[i, j, t] for i, j, t in m.flow)
    m.rent = pyo.Objective(expr=rent, sense=pyo.maximize)
    emitted = sum(PLANTS[f, n][1] * m.output[f, n, t] for f, n, t in m.output)
    m.quota = pyo.Constraint(expr=emitted <= QUOTA)
    m.clearing = pyo.Constraint([*TOWNS], HOURS, rule=lambda m, n, t: m.price[n, t] == m.paid[n, t])

    m.players = PlayerList()
    for firm in firms:
        m.players.add(m.profit[firm], m.output[firm, :, :], m.quota)
    m.players.add(m.rent, m.flow)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def draw(prices: dict[str, list[float]], filename: str) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(7, 3.6), layout="constrained")
    for (town, each), style in zip(prices.items(), ("-", "--", ":"), strict=True):
        axes.plot(HOURS, each, style, linewidth=2, label=town)
    axes.set(xlabel="hour", ylabel="price", xticks=range(0, 24, 3), xlim=(0, 23), ylim=(0, None))
    axes.set_title("Prices part when a line is full")
    axes.legend()
    figure.savefig(filename, dpi=110)
    plt.close(figure)


def main() -> None:
    results = pyo.SolverFactory("scipy_ncp").solve(m := market())
    if not pyo.check_optimal_termination(results):
        sys.exit(results.solver.message)
    prices = {town: [m.price[town, t].value for t in HOURS] for town in TOWNS}
    print(f"Price of a permit: {m.dual[m.quota]:.4f}")
    print("hour", *(f"{town:>8}" for town in TOWNS))
    for t in HOURS[::3]:
        print(f"{t:4}", *(f"{prices[town][t]:8.4f}" for town in TOWNS))
    draw(prices, "power_market.png")
    print("Saved power_market.png")


if __name__ == "__main__":
    main()
