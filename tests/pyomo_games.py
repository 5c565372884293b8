"""Games with known answers, stated as the problems of their players."""

import numpy as np
from pyomo_models import Complementarity, complements, pyo

from scipy_ncp.pyomo import PlayerList

TASTES, STOCKS = np.array([[0.3, 0.7], [0.4, 0.6]]), [10, 20]


def game():
    m = pyo.ConcreteModel()
    m.players, m.dual = PlayerList(), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def alone(cost, *constraints, n=1, sense=pyo.minimize, **declaration):
    """One player. Each rule takes the variables."""
    m = game()
    m.x, m.limit = pyo.Var(range(n), **declaration), pyo.ConstraintList()
    m.cost = pyo.Objective(expr=cost(*m.x.values()), sense=sense)
    m.players.add(m.cost, m.x, m.limit)
    for rule in constraints:
        m.limit.add(rule(*m.x.values()))
    return m


def cournot(costs=(10, 20, 30), cap=None):
    """The price is `top` less the total, which may have a shared cap."""
    m, firms = game(), range(len(costs))
    m.c = pyo.Param(firms, initialize=dict(enumerate(map(float, costs))), mutable=True)
    m.top, m.q = pyo.Param(initialize=100, mutable=True), pyo.Var(firms, bounds=(0, None))
    m.total = pyo.Expression(expr=sum(m.q.values()))
    m.profit = pyo.Objective(
        firms, rule=lambda m, i: (m.top - m.total - m.c[i]) * m.q[i], sense=pyo.maximize
    )
    m.most = pyo.Param(initialize=cap or 0, mutable=True)
    m.cap = pyo.Constraint(expr=m.total <= m.most if cap else pyo.Constraint.Skip)
    for i in firms:
        m.players.add(m.profit[i], m.q[i], m.cap)
    return m


def cournot_outputs(costs, top=100):
    """Each firm makes the price less its cost, so the price is the least of these means."""
    price = ((top + np.cumsum(np.sort(costs))) / np.arange(2, len(costs) + 2)).min()
    return np.maximum(price - np.asarray(costs), 0)


def exchange(utility=lambda a, x: sum(a[j] * pyo.log(x[j]) for j in range(2)), start=1):
    """Each of two consumers owns one good. The second price is 0.7 * 10 / (0.4 * 20)."""
    m, two = game(), range(2)
    m.stock = pyo.Param(two, initialize=dict(enumerate(STOCKS)), mutable=True)
    m.x = pyo.Var(two, two, bounds=(0, None), initialize=start)
    m.p = pyo.Var(two, initialize=start)
    m.budget = pyo.Constraint(
        two, rule=lambda m, i: sum(m.p[j] * m.x[i, j] for j in two) <= m.p[i] * m.stock[i]
    )
    m.utility = pyo.Objective(
        two, rule=lambda m, i: utility(TASTES[i].tolist(), [*m.x[i, :]]), sense=pyo.maximize
    )
    m.market = Complementarity(
        two, rule=lambda m, j: complements(m.p[j] >= 0, sum(m.x[:, j]) <= m.stock[j])
    )
    m.p[0].fix(1)
    for i in two:
        m.players.add(m.utility[i], m.x[i, :], m.budget[i])
    return m


def day(money=1.0, energy=1.0):
    """Three firms make a good with plants that ramp slowly, store it, and sell it over 24 hours."""
    m, rng, hours = game(), np.random.default_rng(0), range(24)
    top, costs = money * rng.uniform(60, 140, 24), money * rng.uniform(10, 40, 3)
    m.made = pyo.Var(range(3), hours, bounds=(0, 25 * energy))
    m.sold = pyo.Var(range(3), hours, bounds=(0, None))
    m.kept = pyo.Var(range(3), hours, bounds=(0, 10 * energy))
    m.price = pyo.Expression(hours, rule=lambda m, t: top[t] - money / energy * sum(m.sold[:, t]))
    m.profit, m.rules = pyo.ObjectiveList(), pyo.ConstraintList()
    for f in range(3):
        made, sold, kept = ([*each[f, :]] for each in (m.made, m.sold, m.kept))
        profit = sum(m.price[t] * sold[t] - costs[f] * made[t] for t in hours)
        rules = [kept[t] == kept[t - 1] + made[t] - sold[t] for t in hours]
        rules += [(-2 * energy, made[t] - made[t - 1], 2 * energy) for t in hours]
        objective = m.profit.add(profit, sense=pyo.maximize)
        m.players.add(objective, [made, sold, kept], map(m.rules.add, rules))
    return m


def duals(m, constraints):
    return np.array([m.dual[each] for each in constraints.values()])
