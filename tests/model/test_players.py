"""Equilibria from the players' own problems, against closed forms and other solvers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyomo_games import alone, cournot, cournot_outputs, day, duals, exchange, game
from pyomo_models import Complementarity, End, complements, outcome, pyo, solve, solver, values
from scipy.optimize import brentq, linprog


@pytest.mark.parametrize("method", [None, "fbsn", "lemke", "mbnls"])
@pytest.mark.parametrize("firms", [1, 3, 150])
def test_cournot_firms(firms, method):
    costs = np.linspace(10, 70, firms)
    solve(m := cournot(costs), options={"method": method})
    assert_allclose(values(m.q), cournot_outputs(costs), atol=1e-6)


def test_the_five_firms_of_murphy_sherali_and_soyster():
    m, cost, power = game(), [10, 8, 6, 4, 2], [1.2, 1.1, 1, 0.9, 0.8]
    m.q, m.profit = pyo.Var(range(5), bounds=(0, None)), pyo.ObjectiveList()
    price = (5000 / sum(m.q.values())) ** (1 / 1.1)
    for q, c, b in zip(m.q.values(), cost, power, strict=True):
        profit = (price - c) * q - 5 * b / (b + 1) * (q / 5) ** (1 + 1 / b)
        m.players.add(m.profit.add(profit, sense=pyo.maximize), q)
    solve(m)
    assert_allclose(values(m.q), [36.9325, 41.8181, 43.7066, 42.6592, 39.1790], atol=1e-3)


@pytest.mark.parametrize("firms", [3, 400])
def test_a_shared_constraint_has_one_price(firms):
    """It acts as a tax that meets the cap."""
    costs = np.linspace(10, 30, firms)
    solve(m := cournot(costs, cap=40))
    tax = brentq(lambda t: cournot_outputs(costs + t).sum() - 40, 0, 80, xtol=1e-13)
    assert_allclose([m.dual[m.cap], *values(m.q)], [tax, *cournot_outputs(costs + tax)], atol=1e-7)


@pytest.mark.parametrize("start", [1, None, 0])
@pytest.mark.parametrize(
    "utility",
    [
        lambda a, x: a[0] * pyo.log(x[0]) + a[1] * pyo.log(x[1]),
        lambda a, x: x[0] ** a[0] * x[1] ** a[1],
        lambda a, x: x[0] ** (2 * a[0]) * x[1] ** (2 * a[1]),
    ],
)
def test_consumers_beside_markets(utility, start):
    solve(m := exchange(utility, start))
    assert_allclose([m.p[1].value, *values(m.x)], [0.875, 3, 8, 7, 12])


def test_a_market_as_a_plain_equation_is_no_part_of_a_player_s_curvature():
    """Demand rises with the price, so with the price put in, the firm's cost would bend down."""
    m = game()
    m.q, m.price = pyo.Var(initialize=3), pyo.Var()
    m.profit = pyo.Objective(expr=m.price * m.q - 20 * m.q - m.q**2 / 2, sense=pyo.maximize)
    m.demand = pyo.Constraint(expr=m.price == 10 + 3 * m.q)
    m.players.add(m.profit, m.q)
    solve(m)
    assert_allclose([m.q.value, m.price.value], [5, 25])


def test_the_player_s_variable_is_not_taken_for_a_market_s_partner():
    m = game()
    m.waste, m.fee = pyo.Var(bounds=(-9, 9)), pyo.Var()
    m.cost = pyo.Objective(expr=(m.waste + 2) ** 2 - m.fee * m.waste)
    m.market = Complementarity(expr=complements(m.fee >= 0, m.waste >= 0))
    m.players.add(m.cost, m.waste)
    solve(m)
    assert_allclose([m.waste.value, m.fee.value], [0, 4], atol=1e-9)


def test_rock_paper_scissors():
    m, three = game(), range(3)
    m.x = pyo.Var(range(2), three, bounds=(0, None))
    m.gain = pyo.Objective(range(2), sense=pyo.maximize, rule=lambda m, i: sum(
        m.x[i, k] * (m.x[1 - i, (k - 1) % 3] - m.x[1 - i, (k + 1) % 3])
        for k in three))  # fmt: skip
    m.mix = pyo.Constraint(range(2), rule=lambda m, i: sum(m.x[i, :]) == 1)
    for i in range(2):
        m.players.add(m.gain[i], m.x[i, :], m.mix[i])
    solve(m)
    assert_allclose(values(m.x), 1 / 3)
    assert not solver().check(m).findings


@pytest.mark.parametrize("seed", range(20))
def test_the_duals_of_an_lp_are_those_of_linprog(seed):
    rng = np.random.default_rng(seed)
    A, c, sense = rng.normal(size=(4, 6)), rng.normal(size=6), [1, -1][seed % 2]
    b = A @ rng.uniform(size=6) + [0.1, -0.1, 0, 0]
    m = alone(lambda *x: sense * c @ x, n=6, sense=sense, bounds=(-1, 2))
    rows, ends = (A @ np.array([*m.x.values()])).tolist(), b.tolist()
    for stated in rows[0] <= ends[0], rows[1] >= ends[1], rows[2] == ends[2]:
        m.limit.add(stated)
    m.limit.add((ends[3] - 0.2, rows[3], ends[3] + 0.2))
    solve(m)
    signs = np.array([1, -1, 1, -1])
    lp = linprog(c, signs[:, None] * A[[0, 1, 3, 3]], signs * b[[0, 1, 3, 3]] + [0, 0, 0.2, 0.2],
                 A[2:3], b[2:3], (-1, 2))  # fmt: skip
    u = signs * lp.ineqlin.marginals
    wanted = [*lp.x, *sense * np.array([u[0], u[1], lp.eqlin.marginals[0], u[2] + u[3]])]
    assert_allclose([*values(m.x), *duals(m, m.limit)], wanted, atol=1e-7)


@pytest.mark.parametrize(
    "stated, dual",
    [
        (lambda x, y, p: x <= p, -4),
        (lambda x, y, p: p >= x, -4),
        (lambda x, y, p: p == x, -4),
        (lambda x, y, p: (p, x, p), -4),
        (lambda x, y, p: x <= y, -4),
        (lambda x, y, p: x == y, -4),
        (lambda x, y, p: y == x, 4),
        (lambda x, y, p: -y <= -x, -4),
        (lambda x, y, p: 2 * x - y <= 1, -2),
        (lambda x, y, p: x <= 5, 0),
    ],
)
@pytest.mark.parametrize("is_fixed", [True, False])
def test_a_dual_is_for_a_rise_in_pyomo_s_right_side(stated, dual, is_fixed):
    """Whether the other variable is fixed or has an equation."""
    m = alone(lambda x: (x - 3) ** 2)
    m.y, m.p = pyo.Var([0]), pyo.Param(initialize=1, mutable=True)
    m.y.fix(1) if is_fixed else m.add_component("rule", pyo.Constraint(expr=m.y[0] == 1))
    limit = m.limit.add(stated(m.x[0], m.y[0], m.p))
    solve(m)
    assert m.dual[limit] == pytest.approx(dual) and len(m.dual) == 1


@pytest.mark.parametrize("first", [0, 1])
def test_a_shared_dual_has_the_sense_of_the_first_player(first):
    m = game()
    m.x, m.aim = pyo.Var(range(2)), pyo.ObjectiveList()
    aims = m.aim.add((m.x[0] - 3) ** 2), m.aim.add(-((m.x[1] - 3) ** 2), sense=pyo.maximize)
    m.cap = pyo.Constraint(expr=m.x[0] + m.x[1] <= 2)
    for i in first, 1 - first:
        m.players.add(aims[i], m.x[i], m.cap)
    solve(m)
    assert m.dual[m.cap] == pytest.approx([-4, 4][first])


def test_duals_come_with_a_solution_and_only_so():
    m = cournot(cap=40)
    results = solver().solve(m, load_solutions=False)
    assert not m.dual and m.q[0].value is None
    m.solutions.load_from(results)
    assert m.dual[m.cap] == pytest.approx(80 / 3)
    m.most = -1
    end, message, _ = outcome(m)
    assert end == End.infeasible and "in cap" in message and not m.dual


def test_the_model_is_left_as_it_is():
    m = exchange()
    before = [(each.name, getattr(each, "active", True)) for each in m.component_objects()]
    results = solver().solve(m)
    assert before == [(each.name, getattr(each, "active", True)) for each in m.component_objects()]
    assert (results.problem.number_of_variables, results.problem.number_of_constraints) == (5, 3)
    assert "ignored" not in results.solver.message


def test_the_square_of_a_long_sum():
    """Its Hessian has 9e8 entries."""
    n = 30_000
    wish = np.random.default_rng(0).normal(size=n)
    m = alone(
        lambda *x: (
            sum((v - w) ** 2 for v, w in zip(x, wish.tolist(), strict=True)) + (sum(x) - 7) ** 2
        ),
        n=n,
    )
    solve(m)
    assert_allclose(values(m.x), wish - (wish.sum() - 7) / (n + 1), atol=1e-9)


@pytest.mark.parametrize("start", [None, 0, 5])
def test_a_large_contest_stays_where_it_is_defined(start):
    """Tullock's. A variable for the total effort could turn negative, with all efforts at 0."""
    m, prizes = game(), np.linspace(5, 20, 300)
    m.x = pyo.Var(range(300), bounds=(0, None), initialize=start)
    total = sum(m.x.values())
    m.loss = pyo.Objective(range(300), rule=lambda m, i: m.x[i] - prizes[i] * m.x[i] / total)
    for i in m.x:
        m.players.add(m.loss[i], m.x[i])
    solve(m)
    s = brentq(lambda s: np.maximum(1 - s / prizes, 0).sum() - 1, 1, 20, xtol=1e-13)
    assert_allclose(values(m.x), s * np.maximum(1 - s / prizes, 0), atol=1e-7)


@pytest.mark.parametrize("firms", [3, 150])
def test_a_scaling_factor_reaches_what_is_derived(firms):
    """Money is in units of 1e-12, and so would be lost in rounding."""
    m, plain = cournot(costs := np.linspace(10, 30, firms), cap=40), cournot(costs, cap=40)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for each in m.profit.values():
        each.set_value(1e12 * each.expr)
    m.scaling_factor[m.profit] = 1e-12
    solve(m), solve(plain)
    assert_allclose(
        [*values(m.q), m.dual[m.cap] / 1e12], [*values(plain.q), plain.dual[plain.cap]], atol=1e-7
    )


@pytest.mark.parametrize("money, energy", [(1e3, 1e-3), (1e5, 1e-4), (1e-2, 1e3), (1e4, 1e3)])
def test_the_units_of_money_and_of_goods_do_not_matter(money, energy):
    solve(plain := day()), solve(m := day(money, energy), options={"maxiter": 40})
    assert_allclose(values(m.price) / money, values(plain.price), atol=1e-5)


def test_a_player_does_not_leave_the_domain_of_its_objective():
    """The slope 1 / x + 1 would be zero at -1."""
    m = alone(lambda x: pyo.log(x) + x, sense=pyo.maximize, initialize=-2)
    end, message, _ = outcome(m)
    assert end != End.optimal and "cost's choice of x[0]" in message


def test_an_objective_with_no_value_is_named():
    m = alone(lambda x: (x - 1) ** 2)
    m.y = pyo.Var()
    m.rule, m.cost.expr = pyo.Constraint(expr=m.y == -m.x[0]), m.cost.expr + pyo.log(m.y)
    assert outcome(m)[2] == ["These objectives have no finite value at the solution: cost."]


def test_an_optimum_on_a_kink_gets_advice():
    end, message, _ = outcome(alone(lambda x: 3 * abs(x - 1) + x**2))
    assert end == End.noSolution and "branch in cost's choice of x[0]" in message
    solve(m := alone(lambda x: abs(x - 1) + x**2))
    assert m.x[0].value == pytest.approx(0.5)


def test_a_constraint_that_nobody_lists_is_a_side_condition():
    m = cournot()
    m.small = pyo.Constraint(expr=m.total <= 5)
    end, message, _ = outcome(m)
    assert end != End.optimal and "small" in message and "list it with the player" in message


def test_a_side_condition_on_a_long_sum_holds_no_auxiliary_variable():
    m = cournot(costs := np.linspace(10, 11, 150))
    m.enough = pyo.Constraint(expr=m.total >= 50)
    m.profit[0].expr -= 1e-12 * m.q[0] ** 3
    solve(m)
    assert_allclose(values(m.q), cournot_outputs(costs), atol=1e-7)


def test_an_objective_that_is_no_player_s_is_ignored():
    m = cournot()
    m.welfare = pyo.Objective(expr=m.total)
    assert solve(m).endswith("An objective that belongs to no player is ignored.")


def test_an_unbounded_player_is_named():
    end, message, _ = outcome(alone(lambda x: -x, bounds=(0, None)))
    assert end == End.infeasible and "cost's choice of x[0]" in message


def test_a_variable_that_its_owner_does_not_care_about():
    m = alone(lambda x, y, z: (x - 1) ** 2 + 0 * z**2, n=3, bounds=(0, 5))
    solve(m)
    assert [each.value for each in m.x.values()] == [1, None, None]
    m.w = pyo.Var()
    m.rule = pyo.Constraint(expr=m.w == m.x[1])
    assert outcome(m)[2][0].endswith("any value is optimal: x[1].")
