"""A gas market in Pyomo, before and after a pipeline loses most of its capacity.

Two fields supply two cities. Each variable is paired with what pushes it down:

    flow    cost at the field + toll - price in the city, between no flow and the capacity
    price   supply - demand

A field's marginal cost rises with its output, and a city spends a fixed budget. A pipeline that is
full earns a rent, which is its f with the other sign.
"""

import sys
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import scipy_ncp.pyomo  # noqa: F401

BUDGET = {"port": 60, "inland": 40}
TOLL = {("north", "port"): 1, ("north", "inland"): 1, ("south", "port"): 6, ("south", "inland"): 2}


def market() -> Any:
    m = pyo.ConcreteModel()
    m.fields, m.cities = pyo.Set(initialize=["north", "south"]), pyo.Set(initialize=list(BUDGET))
    m.pipes = m.fields * m.cities
    m.capacity = pyo.Param(m.pipes, initialize=20, mutable=True)
    m.flow = pyo.Var(m.pipes, initialize=1)
    m.price = pyo.Var(m.cities, initialize=1)
    m.cost = pyo.Expression(m.fields, rule=lambda m, field: sum(m.flow[field, :]) / 2)
    m.loss = pyo.Expression(m.pipes, rule=lambda m, i, j: m.cost[i] + TOLL[i, j] - m.price[j])

    def trade(m: Any, i: str, j: str) -> Any:
        return complements(pyo.inequality(0, m.flow[i, j], m.capacity[i, j]), m.loss[i, j])

    def clearing(m: Any, j: str) -> Any:
        return complements(m.price[j] >= 0.01, sum(m.flow[:, j]) >= BUDGET[j] / m.price[j])

    m.trade = Complementarity(m.pipes, rule=trade)
    m.clearing = Complementarity(m.cities, rule=clearing)
    return m


def solve_and_print(m: Any, title: str) -> None:
    results = pyo.SolverFactory("scipy_ncp").solve(m)
    if not pyo.check_optimal_termination(results):
        sys.exit(results.solver.message)
    print(title)
    for city in BUDGET:
        print(f"  price in {city}: {m.price[city].value:.4f}")
    for (field, city), flow in m.flow.items():
        rent = max(0, -pyo.value(m.loss[field, city]))
        print(f"  {field} to {city}: flow {flow.value:.4f}, rent {rent:.4f}")


def main() -> None:
    m = market()
    solve_and_print(m, "Before")
    m.capacity["north", "port"] = 2
    solve_and_print(m, "After the damage")  # from the last solution


if __name__ == "__main__":
    main()
