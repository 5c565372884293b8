"""One solver for many solves, against a new solver for each; and the derivatives by parameters."""

import gc
import pickle
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyomo_models import (
    LABOUR,
    SPENT,
    Complementarity,
    End,
    complements,
    economy,
    outcome,
    outputs,
    plants,
    pyo,
    small,
    solve,
    solver,
    values,
)
from scipy.optimize import OptimizeWarning

from scipy_ncp._model.plugin import reader

N = 5


def editable(rng, linear):
    """It is strongly monotone whatever the edits, so it has one solution at most."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(N), initialize=1), pyo.Var(initialize=0)
    m.p, m.low = (pyo.Param(range(N), initialize=start, mutable=True) for start in (1, 0))
    m.shift, m.part = pyo.Expression(range(N), initialize=0.5), pyo.Block()
    m.c, m.total = Complementarity(range(N)), pyo.Constraint(expr=m.y == sum(m.x.values()))
    m.scaling_factor = pyo.Suffix()
    for k in range(N):
        m.c.add(k, condition(rng, m, k, linear))
    return m


def condition(rng, m, k, linear):
    x, other = m.x[k], m.x[(k + 1) % N]
    f = 4 * x + m.p[k] * other + m.shift[k] - rng.uniform(-3, 9) + (0 if linear else x**3 / 9)
    return [
        complements(x >= m.low[k], f >= 0), complements(pyo.inequality(m.low[k], x, 1.5), f),
        complements(f == 0, x), complements(2 * x - m.low[k] >= 0, f >= 0),
    ][rng.integers(4)]  # fmt: skip


def edit(rng, m, linear):
    k, number = int(rng.integers(N)), float(rng.choice([0, 1, rng.uniform(-1, 1)]))
    x, name = m.x[k], f"extra{k}"

    def toggle(component):
        component.deactivate() if component.active else component.activate()

    def add_or_remove():
        if m.part.component(name) is not None:
            return m.part.del_component(name)
        m.part.add_component(name, block := pyo.Block())
        block.z = pyo.Var(initialize=0)
        block.row = pyo.Constraint(expr=block.z == number + m.y)

    edits = [
        *[lambda: m.p[k].set_value(number)] * 3, lambda: m.low[k].set_value(number),
        lambda: m.low[k].set_value(-np.inf), lambda: m.shift[k].set_value(number),
        lambda: m.shift[k].set_value(number * m.x[k - 1 if k else 2] + m.p[k]),
        lambda: m.shift[k].set_value(m.shift[k - 1] / 2 if k else 1 / (m.p[0] + 2)),
        lambda: x.fix(number), x.unfix, x.unfix, lambda: x.set_value(number, True),
        lambda: m.c[k].set_value(condition(rng, m, k, linear)), add_or_remove,
        lambda: m.total.set_value(m.y == number * x + m.p[k]), lambda: toggle(m.part),
        lambda: toggle(m.total), lambda: m.y.setub(rng.choice([None, None, number])),
        lambda: setattr(m.y, "domain", [pyo.Reals, pyo.Reals, pyo.Integers][rng.integers(3)]),
        lambda: m.scaling_factor.set_value(m.c[k], 10**number),
        lambda: (toggle(m.c[k]), x.unfix() if m.c[k].active else x.fix(number)),
    ]  # fmt: skip
    edits[rng.integers(len(edits))]()


def result_of(m, by):
    try:
        end, message, warned = outcome(m, by, options={"maxiter": 300})
    except ValueError as error:
        return str(error), []
    if end != End.optimal or warned:
        return (end == End.optimal, [text[:25] for text in warned]), []
    found = [x.value for x in m.component_data_objects(pyo.Var, descend_into=True)]
    return ("dropped" in message, "redundant" in message), found


@pytest.mark.parametrize("seed", range(16))
def test_no_edit_is_missed(seed):
    rng, kept, linear, solved = np.random.default_rng(seed), solver(), seed % 2, 0
    m = editable(rng, linear)
    for _ in range(40):
        for _ in range(rng.integers(1, 3)):
            edit(rng, m, linear)
        (ending, x), (expected_ending, expected) = map(result_of, [m, m.clone()], [kept, None])
        assert ending == expected_ending
        assert_allclose(x, expected, atol=1e-6)
        solved += bool(x)
        if not x:
            m.y.domain, m.y.bounds = pyo.Reals, (None, None)
            m.total.activate(), m.c.activate(), m.low.store_values(0)
    assert solved >= 10


def test_only_what_has_changed_is_read_and_the_factors_are_kept(monkeypatch, capsys):
    m, kept, read, real = economy(), solver(), [], reader.read_statement
    monkeypatch.setattr(reader, "read_statement", lambda *given: read.append(1) or real(*given))
    solve(m, kept)
    assert len(read) == 9
    for tax in 0.01, 0.02:
        m.tax[0] = tax
        solve(m, kept, tee=True)
        assert_allclose(values(m.Y), outputs([tax, 0, 0]), rtol=1e-10)
    assert "chord steps" in capsys.readouterr().out
    m.wage.unfix(), m.rent.fix(2), m.cost[0].set_value(m.cost[0].expr * 1)
    m.market[0].set_value(m.market[0]._args[::-1])
    solve(m, kept)
    assert len(read) == 10 and m.rent.value == 2


def test_rows_that_come_and_go_do_not_pile_up(monkeypatch):
    monkeypatch.setattr(reader, "_LEAST", 0)
    m, sizes = small(lambda x: x == 1), []
    each = reader.Reader(m)
    for k in range(50):
        m.e[1].set_value(pyo.exp(m.x[0]) == k + 1)
        assert each.read().model.tape.values(np.zeros(1)) == -k
        sizes.append(each.expressions.graph.size)
    assert max(sizes) < 4 * sizes[0]


def test_neither_the_solver_nor_the_model_keeps_the_other_alive():
    def build():
        m = economy()
        m.rule = pyo.Expression(rule=lambda _: m.rent)  # which leads back to the model
        m.twice = pyo.Var(initialize=lambda _: 2 * m.rent.value)
        m.row = pyo.Constraint(rule=lambda _: m.twice == 2 * m.rule)
        return m

    m, kept = build(), solver()
    solve(m, kept)
    model, m = weakref.ref(m), economy()
    gc.collect()
    assert model() is None
    solve(m, kept)
    assert b"scipy_ncp" not in pickle.dumps(m.solutions.__getstate__()["symbol_map"])
    assert "_scipy_ncp" not in vars(m.clone().solutions)
    user, kept = weakref.ref(kept), None
    gc.collect()
    assert user() is None and not m.solutions._scipy_ncp


@pytest.mark.parametrize("keep", [False, True])
def test_differences_of_solves_see_the_solution_move(keep):
    m, by = economy(), solver() if keep else None
    m.tax[0] = 0.3
    solve(m, by)
    for step in 1e-7, 1e-9, 1e-11:
        before, m.tax[0] = m.Y[0].value, m.tax[0].value + step
        solve(m, by)
        slope = (outputs([0.3 + 1e-5, 0, 0]) - outputs([0.3 - 1e-5, 0, 0]))[0] / 2e-5
        assert (m.Y[0].value - before) / step == pytest.approx(slope, rel=1e-3)


def slopes(f, at):
    return np.transpose([(f(at + h) - f(at - h)) / 2e-5 for h in 1e-5 * np.eye(len(at))])


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("money", [1e-3, 1, 1e5])
def test_derivatives_match_the_closed_form(plain, money):
    m, by, tax = economy(plain=plain, money=money), solver(), np.array([0.3, 0, 0.1])
    m.tax.store_values(dict(enumerate(tax)))
    solve(m, by)
    assert_allclose(by.sensitivity(m, m.Y, m.tax), slopes(outputs, tax), atol=1e-9)
    assert_allclose(by.sensitivity(m, m.Y[1], m.tax[:]), slopes(outputs, tax)[1:2], atol=1e-9)
    found = solver().sensitivity(m, of=[m.Y, m.P[0] / m.wage, m.wage], wrt=[m.workers, m.wage])
    assert_allclose(found[:3, 0] * money, outputs(tax) * LABOUR / (SPENT @ LABOUR))
    assert_allclose(found[:, 1], [0, 0, 0, 0, 1], atol=1e-12)


def test_a_parameter_may_stand_in_a_bound_or_be_zero():
    m, by = plants(), solver()
    m.fee = pyo.Param(initialize=0, mutable=True)
    m.paid = pyo.Var(bounds=(m.fee, m.fee))
    m.market.set_value((m.price >= 0, sum(m.q.values()) + m.paid >= 2000 / m.price * (1 + m.fee)))
    m.run[2].set_value((pyo.inequality(0, m.q[2], 30), m.cost[2] - m.price))
    solve(m, by)
    assert m.price.value == pytest.approx(2000 / 60)
    found = by.sensitivity(m, [m.price, m.q[0], m.cost[0] * m.q[0]], [m.capacity, m.cost[0], m.fee])
    drop = -2000 / 60**2
    assert_allclose(
        found,
        [[drop, drop, 0, 0, 2000 / 60 + drop], [1, 0, 0, 0, 0], [10, 0, 0, 30, 0]],
        atol=1e-10,
    )


def test_derivatives_that_are_not_unique_are_nan():
    m, by = plants((10, 40, 40)), solver()
    m.both = pyo.Param(initialize=0, mutable=True)
    m.idle = pyo.Var(initialize=1)
    for i in 1, 2:
        m.run[i].set_value((pyo.inequality(0, m.q[i], 30), m.cost[i] + m.both - m.price))
    solve(m, by)
    m.q[1] = m.q[2] = 10
    with pytest.warns(OptimizeWarning, match=r"derivatives of q\[1\], idle are nan"):
        found = by.sensitivity(m, [m.price, m.q[1] + m.q[2], m.q[1], m.idle], m.both)
    assert_allclose(found[:, 0], [1, -2000 / 40**2, np.nan, np.nan])
    with pytest.warns(OptimizeWarning, match=r"derivatives by cost\[1\] are nan"):
        assert_allclose(by.sensitivity(m, m.price, [m.cost[1], m.cost[0]]), [[np.nan, 0]])


@pytest.mark.parametrize("error", [0, 3e-11])
def test_quantities_have_derivatives_without_a_numeraire(error):
    m, tax = economy(), np.array([0.3, 0, 0.1])
    m.tax.store_values(dict(enumerate(tax)))
    solve(m)
    m.wage.unfix()
    m.P[0] = m.P[0].value + error
    with pytest.warns(OptimizeWarning, match="derivatives of rent are nan"):
        found = solver().sensitivity(m, [m.Y, m.rent], m.tax)
    assert_allclose(found, [*slopes(outputs, tax), [np.nan] * 3], atol=1e-8)


def test_a_variable_that_is_just_on_its_bound_is_a_warning():
    m = plants((10, 2000 / 30))
    solve(m)
    with pytest.warns(OptimizeWarning, match=r"on its bound with f = 0 in run\[1\]"):
        assert solver().sensitivity(m, m.q[1], m.cost[1]) == 0


def test_a_kink_is_a_warning():
    m = small(lambda x: x == 0)
    m.p = pyo.Param(initialize=2, mutable=True)
    m.e[1].set_value(m.x[0] == abs(m.p - 1))
    solve(m)
    assert solver().sensitivity(m, m.x, m.p) == 1
    m.p = 1
    solve(m)
    with pytest.warns(OptimizeWarning, match=r"kink or a jump in e\[1\], \(floor\(p\)\)"):
        solver().sensitivity(m, [m.x, pyo.floor(m.p)], m.p)


def test_bad_arguments_of_sensitivity():
    m, by, other = economy(), solver(), economy()
    m.fixed, m.f = pyo.Param(initialize=2), pyo.ExternalFunction(abs)
    for of, wrt, error, words in [
        (m.Y, m.rent, ValueError, "rent is free"),
        (m.Y, m.fixed, TypeError, "not the ScalarParam fixed. Declare a Param with mutable=True"),
        (m.Y, other.tax, ValueError, r"tax\[0\] in `wrt` belongs to another model"),
        (m.market, m.tax, TypeError, r"`of` takes variables and expressions, not .* market\[0\]"),
        ("Y", m.tax, TypeError, "not a str"),
        (m.f(m.workers), m.workers, ValueError, "The imported function f"),
    ]:
        with pytest.raises(error, match=words):
            by.sensitivity(m, of, wrt)
    assert by.sensitivity(m, [], m.tax).shape == (0, 3) and by.sensitivity(m, m.Y, []).shape == (
        3,
        0,
    )
    m.tax[0] = 0.5
    with pytest.raises(
        ValueError, match=r"does not hold a solution.*worst in (profit|budget)\[0\]"
    ):
        by.sensitivity(m, m.Y, m.tax)
