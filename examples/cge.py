"""A small general equilibrium model in Pyomo: its benchmark test, a shock, scenarios, derivatives.

Three sectors make goods from each other's goods in fixed shares, and from a Cobb-Douglas mix of
labour and capital. One household owns both factors, gets the taxes back, and spends fixed shares of
its income. The model is calibrated to a table of accounts, so that all prices and activities are 1.

    activity   cost - revenue
    price      supply - demand
    income     income - what the household is paid
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import scipy_ncp.pyomo  # noqa: F401

SECTORS = ["farms", "energy", "services"]
# What the sector of each column buys from that of each row, and from the factors.
USE = np.array([[10.0, 0, 20], [15, 5, 30], [15, 15, 40]])
LABOUR, CAPITAL = np.array([35.0, 15, 150]), np.array([25.0, 45, 60])
FINAL = np.array([70.0, 30, 230])  # what the household buys


def economy(table: np.ndarray) -> Any:
    m, each = pyo.ConcreteModel(), dict(zip(SECTORS, range(3), strict=True))
    use, labour, capital, final = (part.tolist() for part in (table, LABOUR, CAPITAL, FINAL))
    made = [sum(use[i]) + final[i] for i in range(3)]
    m.tax = pyo.Param(SECTORS, initialize=0, mutable=True)
    m.activity, m.price = pyo.Var(SECTORS, initialize=1), pyo.Var(SECTORS, initialize=1)
    m.wage, m.rent = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.income = pyo.Var(initialize=sum(final))

    @m.Expression(SECTORS)
    def factor_price(m: Any, s: str) -> Any:
        share = labour[each[s]] / (labour[each[s]] + capital[each[s]])
        return m.wage**share * m.rent ** (1 - share)

    def zero_profit(m: Any, s: str) -> Any:
        j = each[s]
        cost = sum(use[i][j] * m.price[r] for r, i in each.items())
        cost += (labour[j] + capital[j]) * m.factor_price[s]
        return complements(m.activity[s] >= 0, cost >= (1 - m.tax[s]) * made[j] * m.price[s])

    def clearing(m: Any, s: str) -> Any:
        i = each[s]
        demand = sum(use[i][j] * m.activity[r] for r, j in each.items())
        demand += final[i] / sum(final) * m.income / m.price[s]
        return complements(m.price[s] >= 0, made[i] * m.activity[s] >= demand)

    def factor_market(price: Any, stock: list[float]) -> Any:
        paid = sum(stock[j] * m.factor_price[s] * m.activity[s] for s, j in each.items())
        return Complementarity(expr=complements(price >= 0, sum(stock) >= paid / price))

    m.profit = Complementarity(SECTORS, rule=zero_profit)
    m.market = Complementarity(SECTORS, rule=clearing)
    m.labour, m.capital = factor_market(m.wage, labour), factor_market(m.rent, capital)
    m.revenue = pyo.Expression(
        expr=sum(m.tax[s] * made[j] * m.price[s] * m.activity[s] for s, j in each.items())
    )
    earned = sum(labour) * m.wage + sum(capital) * m.rent + m.revenue
    m.budget = pyo.Constraint(expr=m.income == earned)
    cost_of_living = pyo.prod(m.price[s] ** (final[i] / sum(final)) for s, i in each.items())
    m.welfare = pyo.Expression(expr=100 * m.income / sum(final) / cost_of_living)
    m.wage.fix(1)  # the numeraire
    return m


def main() -> None:
    solver, mistyped = pyo.SolverFactory("scipy_ncp"), USE.copy()
    mistyped[1, 2] = 35
    print("The benchmark test, with a typing error in the table:")
    print(solver.check(economy(mistyped)))
    print("\nAnd with that mended:")
    print(solver.check(m := economy(USE)))

    print("\nA tax of a fifth on energy:")
    m.tax["energy"] = 0.2
    pyo.assert_optimal_termination(solver.solve(m))
    for s in SECTORS:
        print(f"  {s}: activity {m.activity[s].value:.4f}, price {m.price[s].value:.4f}")

    print("\nThe tax, revenue and welfare, and the derivatives of those two by the tax:")
    for tax in 0, 0.1, 0.2, 0.3, 0.4:
        m.tax["energy"] = tax
        pyo.assert_optimal_termination(solver.solve(m))  # which reads only the new value
        slopes = solver.sensitivity(m, of=[m.revenue, m.welfare], wrt=m.tax["energy"])[:, 0]
        figures = np.round([tax, m.revenue(), m.welfare(), *slopes], 4) + 0
        print("".join(f"{each:11.4f}" for each in figures))


if __name__ == "__main__":
    main()
