"""Pyomo models with known answers, in which a test can plant mistakes."""

import importlib
import warnings

import numpy as np
import pytest
from scipy.optimize import brentq

pyo = pytest.importorskip("pyomo.environ")
importlib.import_module("scipy_ncp.pyomo")
from pyomo.mpec import Complementarity, ComplementarityList, complements  # noqa: E402

End = pyo.TerminationCondition
SPENT, LABOUR = np.array([30.0, 50, 120]), np.array([0.7, 0.5, 0.25])


def solver():
    return pyo.SolverFactory("scipy_ncp")


def outcome(m, by=None, **more):
    """How it ended, its message, and the texts of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = (by or solver()).solve(m, **more).solver
    return results.termination_condition, results.message, [str(each.message) for each in caught]


def solve(m, by=None, **more):
    end, message, warned = outcome(m, by, **more)
    assert end == End.optimal and not warned, message
    return message


def values(component):
    return np.array([pyo.value(each) for each in component.values()])


def small(*rules, n=1, **declaration):
    """Each rule takes the variables, and gives the two sides of a condition, or a constraint."""
    m = pyo.ConcreteModel()
    m.x, m.c, m.e = pyo.Var(range(n), **declaration), ComplementarityList(), pyo.ConstraintList()
    for rule in rules:
        stated = rule(*m.x.values())
        m.c.add(complements(*stated)) if isinstance(stated, tuple) else m.e.add(stated)
    return m


def economy(edit=lambda rows, m: None, *, plain=False, numeraire=True, money=1.0, start=1.0):
    """Three Cobb-Douglas sectors, labour, capital, taxes on costs, and one household.

    All prices and activities are 1 at the benchmark. `edit` may change the rows, each of which is a
    variable and its f. With `plain` they are equations."""
    m, spent, share = pyo.ConcreteModel(), (money * SPENT).tolist(), LABOUR.tolist()
    m.J = pyo.RangeSet(0, 2)
    m.tax = pyo.Param(m.J, initialize=0.0, mutable=True)
    m.workers = pyo.Param(initialize=money * float(SPENT @ LABOUR), mutable=True)
    m.stock = pyo.Param(initialize=money * float(SPENT @ (1 - LABOUR)), mutable=True)
    m.Y, m.P = pyo.Var(m.J, initialize=start), pyo.Var(m.J, initialize=start)
    m.wage, m.rent = pyo.Var(initialize=start), pyo.Var(initialize=start)
    m.income = pyo.Var(initialize=start and start * sum(spent))
    m.cost = pyo.Expression(m.J, rule=lambda m, j: m.wage ** share[j] * m.rent ** (1 - share[j]))
    paid = [spent[j] * m.cost[j] * m.Y[j] for j in m.J]
    m.revenue = pyo.Expression(expr=sum(m.tax[j] * paid[j] for j in m.J))
    rows = {}
    for j in m.J:
        rows["profit", j] = m.Y[j], spent[j] * ((1 + m.tax[j]) * m.cost[j] - m.P[j])
        rows["market", j] = m.P[j], spent[j] * (m.Y[j] - m.income / sum(spent) / m.P[j])
    rows["labour", 0] = m.wage, m.workers - sum(share[j] * paid[j] for j in m.J) / m.wage
    rows["capital", 0] = m.rent, m.stock - sum((1 - share[j]) * paid[j] for j in m.J) / m.rent
    rows["budget", 0] = m.income, m.income - m.wage * m.workers - m.rent * m.stock - m.revenue
    edit(rows, m)
    for (name, j), (x, f) in rows.items():
        if m.component(name) is None:
            m.add_component(name, pyo.Constraint(m.J) if plain else Complementarity(m.J))
        m.component(name).add(j, f == 0 if plain else complements(x >= 0, f >= 0))
    if numeraire:
        m.wage.fix(1)
    return m


def outputs(tax, workers=SPENT @ LABOUR):
    """Of `economy`, in closed form: each factor is split as the sectors' payments to it are."""
    net, stock = SPENT / (1 + np.asarray(tax)), SPENT @ (1 - LABOUR)
    labour = workers * net * LABOUR / (net @ LABOUR) / (SPENT * LABOUR)
    capital = stock * net * (1 - LABOUR) / (net @ (1 - LABOUR)) / (SPENT * (1 - LABOUR))
    return labour**LABOUR * capital ** (1 - LABOUR)


def plants(costs=(10, 25, 40), capacity=30):
    """Price takers with capacities, and the demand 2000 / price."""
    m = pyo.ConcreteModel()
    m.cost = pyo.Param(range(len(costs)), initialize=dict(enumerate(costs)), mutable=True)
    m.capacity = pyo.Param(m.cost.index_set(), initialize=capacity, mutable=True)
    m.q, m.price = pyo.Var(m.cost.index_set(), initialize=1), pyo.Var(initialize=1)
    m.run = Complementarity(
        m.cost.index_set(),
        rule=lambda m, i: complements(
            pyo.inequality(0, m.q[i], m.capacity[i]), m.cost[i] - m.price
        ),
    )
    m.market = Complementarity(expr=complements(m.price >= 0, sum(m.q.values()) >= 2000 / m.price))
    return m


def transport(rng, plants=3, towns=4, money=1.0, tons=1.0):
    """The KKT conditions of a linear programme, whose costs have ties."""
    m, cost = pyo.ConcreteModel(), (money * rng.integers(1, 4, (plants, towns))).tolist()
    m.x = pyo.Var(range(plants), range(towns), initialize=tons)
    m.w, m.p = pyo.Var(range(plants), initialize=money), pyo.Var(range(towns), initialize=money)
    m.route = Complementarity(
        m.x.index_set(),
        rule=lambda m, i, j: complements(m.x[i, j] >= 0, m.w[i] + cost[i][j] >= m.p[j]),
    )
    m.plant = Complementarity(
        range(plants),
        rule=lambda m, i: complements(m.w[i] >= 0, sum(m.x[i, :]) <= 2 * towns * tons),
    )
    m.town = Complementarity(
        range(towns), rule=lambda m, j: complements(m.p[j] >= 0, sum(m.x[:, j]) >= plants * tons)
    )
    return m


def root(f, low, high):
    return brentq(f, low, high, xtol=1e-14)
