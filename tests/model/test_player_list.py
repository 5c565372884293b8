"""What `PlayerList` takes and refuses, and the check, derivatives and scenarios of a game."""

import copy
import io
import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyomo_games import PlayerList, alone, cournot, cournot_outputs, duals, exchange, game
from pyomo_models import Complementarity, complements, outcome, pyo, solve, solver, values

ModelSolutions = type(pyo.ConcreteModel().solutions)


def pair():
    """Two players would choose x[i, :], with nobody listed yet."""
    m = game()
    m.x = pyo.Var(range(2), ["a", "b"])
    m.cost = pyo.Objective(range(2), rule=lambda m, i: sum((v - 3 - i) ** 2 for v in m.x[i, :]))
    m.limit = pyo.Constraint(
        range(2), ["a", "b"], rule=lambda m, i, k: m.x[i, k] <= (k == "a") + 9 * i
    )
    return m


@pytest.mark.parametrize(
    "own",
    [
        lambda c, i: c[i, :],
        lambda c, i: c[i, ...],
        lambda c, i: [c[i, "a"], (c[i, "b"], c[i, :])],
        lambda c, i: (c[k] for k in c if k[0] == i),
        lambda c, i: {k: c[k] for k in c if k[0] == i}.values(),
        lambda c, i: pyo.Reference(c[i, :]),
    ],
)
def test_the_ways_to_name_components(own):
    m = pair()
    for i in range(2):
        m.players.add(m.cost[i], own(m.x, i), own(m.limit, i))
    solve(m := m.clone())
    assert_allclose([*values(m.x), *duals(m, m.limit)], [1, 0, 4, 4, -4, -6, 0, 0], atol=1e-9)


def test_a_slice_has_the_members_of_its_time():
    m = game()
    m.x, m.cost = pyo.Var(range(3), range(2), dense=False), pyo.Objective(range(3))
    for i in range(3):
        m.cost[i] = (m.x[i, 0] - i) ** 2 + (m.x[i, 1] + i) ** 2
        m.players.add(m.cost[i], m.x[i, :])
    solve(m)
    assert_allclose(values(m.x), [0, 0, 1, -1, 2, -2])


def test_players_in_blocks():
    m = pyo.ConcreteModel()
    m.firm = pyo.Block(range(2))
    for each in m.firm.values():
        each.q, each.players = pyo.Var(), PlayerList()
    for each in m.firm.values():
        each.loss = pyo.Objective(expr=(sum(m.firm[:].q) - 90) * each.q)
        each.players.add(each.loss, each.q)
    solve(m)
    assert_allclose([*m.firm[:].q.value], 30)
    m.firm[1].q.fix(10)
    solve(m.firm[0])
    assert m.firm[0].q.value == pytest.approx(40)
    m.firm[1].q.unfix(), m.firm[1].players.add(m.firm[1].loss, m.firm[0].q)
    with pytest.raises(ValueError, match=r"firm\[0\].q has two owners"):
        solve(m)


def test_a_constraint_outside_the_block_that_is_solved():
    m = pyo.ConcreteModel()
    m.part = part = alone(lambda x: (x - 3) ** 2)
    m.cap = pyo.Constraint(expr=part.x[0] <= 1)
    part.y = pyo.Var()
    part.aim = pyo.Objective(expr=part.y**2)
    part.players.add(part.aim, part.y, m.cap)
    with pytest.raises(ValueError, match="cap, is outside the block"):
        solve(part)


def test_an_abstract_model():
    m = pyo.AbstractModel()
    m.x, m.players = pyo.Var(), PlayerList()
    m.cost = pyo.Objective(rule=lambda m: (m.x - 2) ** 2)
    m.cast = pyo.BuildAction(rule=lambda m: m.players.add(m.cost, m.x))
    solve(instance := m.create_instance())
    assert instance.x.value == pytest.approx(2) and len(m.players) == 0


@pytest.mark.parametrize(
    "twin", [lambda m: m.clone(), copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_clones_and_pickles(twin):
    m = alone(lambda x, y: (x - 3) ** 2 + (y - 3) ** 2, lambda x, y: x + y <= 2, n=2)
    solve(m)
    other = twin(m)
    other.limit.add(other.x[0] <= 0)
    solve(other)
    assert_allclose([*values(other.x), *values(m.x)], [0, 2, 1, 1], atol=1e-9)
    with pytest.raises(ValueError, match="two owners"):
        other.players.add(other.cost, other.x[1])
    assert b"scipy_ncp._" not in pickle.dumps(m)


def test_it_prints_with_the_model():
    m, text = cournot(cap=40), io.StringIO()
    m.pprint(text), m.display(ostream=io.StringIO())
    assert re.search(r"2 : +profit\[1\] : +q\[1\] : +cap\n", text.getvalue())


@pytest.mark.parametrize(
    "arguments, error, text",
    [
        (lambda m: (m.cost, m.x), TypeError, "cost is indexed"),
        (lambda m: (m.x[0, "a"], m.x), TypeError, r"`objective` .* x\[0,a\]"),
        (lambda m: (m.cost[1].expr, m.x), TypeError, "`objective` .* SumExpression"),
        (lambda m: (m.cost[1], [m.x[1, :], m.limit]), TypeError, "`variables` .* limit"),
        (lambda m: (m.cost[1], "x"), TypeError, "`variables` .* str"),
        (
            lambda m: (m.cost[1], m.x[1, :], m.x[1, "a"] <= 1),
            TypeError,
            "`constraints` .* Inequality",
        ),
        (lambda m: (m.cost[1], m.x[1, :], Complementarity(name="market")), TypeError, "market"),
        (lambda m: (m.cost[1], m.x[7, :]), ValueError, r"cost\[1\] has no variables"),
        (lambda m: (m.cost[1], m.x), ValueError, r"x\[0,a\] has two owners.*cost\[0\].*cost\[1\]"),
    ],
)
def test_a_bad_player_is_refused_and_the_list_stays_good(arguments, error, text):
    m = pair()
    m.players.add(m.cost[0], m.x[0, :], m.limit[0, :])
    with pytest.raises(error, match=text):
        m.players.add(*arguments(m))
    m.players.add(m.cost[1], m.x[1, :])
    solve(m)
    assert len(m.players) == 2


def third(m, **given):
    m.z = pyo.Var()
    m.aim = pyo.Objective(expr=m.z**2)
    m.players.add(**{"objective": m.aim, "variables": m.z} | given)


OTHER = pair()


@pytest.mark.parametrize(
    "edit, text",
    [
        (lambda m: m.profit[1].deactivate(),
         r"profit\[1\] is the objective of a player, but is not active"),
        (lambda m: m.del_component(m.profit), "objective, .* is in no model"),
        (lambda m: setattr(m.q[1], "domain", pyo.Integers), r"integer .*q\[1\]"),
        (lambda m: third(m, objective=OTHER.cost[0]), r"cost\[0\], belongs to another model"),
        (lambda m: third(m, variables=OTHER.x), r"x\[1,b\], belongs to another model"),
        (lambda m: third(m, constraints=OTHER.limit), r"limit\[0,a\], belongs to another model"),
        (lambda m: third(m, constraints=m.cap),
         "aim lists constraints that have none of its variables: cap"),
        (lambda m: setattr(m, "c2", Complementarity(expr=complements(m.q[1] >= 0, m.total >= 3))),
         r"q\[1\] is the partner of c2, but the player of profit\[1\]"),
        (lambda m: (setattr(m, "w", pyo.Var()), m.profit[0].set_value(m.q[0] - m.w**2)),
         "no player chooses these variables, .*: w. "),
        (lambda m: m.players.deactivate(), r"3 active objectives .*profit\[2\].*PlayerList\(\)"),
        (lambda m: (m.players.deactivate(), m.cap.deactivate()),
         r"3 active objectives .*PlayerList\(\)"),
        (lambda m: m.c[1].clear(), r"profit\[1\] cannot be read.*c\[1\]"),
        (lambda m: m.q[1].setub(-1), r"No value lies between the bounds of q\[1\]"),
        (lambda m: m.profit[1].set_value(m.profit[1].expr + m.q[1] / (m.c[1] - 20)),
         r"division by zero.* profit\[1\], with c\[1\] = 20"),
    ],
)  # fmt: skip
def test_a_bad_model_is_refused_by_name(edit, text):
    m, kept = cournot(cap=40), solver()
    solve(m, kept)
    edit(m)
    for by in kept, solver():
        with pytest.raises(ValueError, match=text):
            outcome(m, by)


def test_objectives_on_a_square_system_are_ignored():
    m = pair()
    m.limit.deactivate()
    m.rule = pyo.Constraint(m.x.index_set(), rule=lambda m, i, k: m.x[i, k] == 1)
    assert "ignored" in solve(m)


def test_every_edit_between_solves_counts():
    m, kept = cournot(cap=40), solver()
    m.more = pyo.ConstraintList()
    edits = [
        lambda: None,
        lambda: m.most.set_value(30),
        lambda: m.c[0].set_value(25),
        lambda: m.q[0].setub(4),
        lambda: m.q[1].fix(3),
        lambda: m.q.fix(1),
        lambda: m.q.unfix(),
        lambda: m.total.set_value(2 * sum(m.q.values())),
        lambda: m.cap.deactivate(),
        lambda: third(m, constraints=m.more),
        lambda: m.more.add(m.z >= m.q[2]),
        lambda: m.aim.set_value((m.z - 50) ** 2),
        lambda: (m.z.setlb(0), m.z.setub(40), m.aim.set_sense(pyo.maximize)),
        lambda: m.cap.activate(),
        lambda: m.del_component(m.cap),
    ]
    last = None
    for edit in edits:
        edit()
        fresh = m.clone()
        solve(m, kept), solve(fresh)
        now, wanted = state(m), state(fresh)
        assert now == pytest.approx(wanted, abs=1e-8) and now != last
        last = now


def state(m):
    return [each.value for each in m.component_data_objects(pyo.Var)] + sorted(m.dual.values())


@pytest.mark.parametrize("has_suffix", [True, False])
def test_a_solve_starts_from_the_last_multipliers(has_suffix, capsys):
    m = exchange()
    m.dual.activate() if has_suffix else m.dual.deactivate()
    solve(m)
    solve(m.clone() if has_suffix else m, tee=True)
    assert float(re.search(r"residual (\S+)", capsys.readouterr().out)[1]) < 1e-12


def forget_duals(m):
    m.dual.clear()
    m.solutions = ModelSolutions(m)
    return solver()


@pytest.mark.parametrize("firms", [3, 150])
@pytest.mark.parametrize("by", [None, forget_duals])
def test_derivatives_of_an_equilibrium(firms, by):
    m, kept = cournot(np.linspace(10, 20.5, firms), cap=40), solver()
    m.room = pyo.Param(initialize=1, mutable=True)
    m.q[0].setub(m.room), m.q[1].setlb(m.room * 20), m.q[firms - 1].fix(2) if firms > 3 else None
    solve(m, kept)
    of, wrt = (
        [m.q, m.profit[2], m.total],
        [m.top, m.c[2], m.most, m.room, *[m.q[firms - 1]] * (firms > 3)],
    )
    found = (by(m) if by else kept).sensitivity(m, of, wrt)
    for column, parameter in zip(found.T, wrt, strict=True):
        ends, middle = [], parameter.value
        for step in 1e-4, -1e-4:
            parameter.value = middle + step
            solve(m)
            ends.append(np.r_[values(m.q), pyo.value(m.profit[2]), pyo.value(m.total)])
        parameter.value = middle
        assert_allclose(column, (ends[0] - ends[1]) / 2e-4, atol=1e-6)


def test_derivatives_in_closed_form():
    solve(m := exchange())
    found = forget_duals(m).sensitivity(m, m.p[1], [m.stock, m.p[0]])
    assert_allclose(found, [[0.875 / 10, -0.875 / 20, 0.875]])
    solve(m := cournot(costs := np.linspace(10, 10.3, 200)))
    assert (cournot_outputs(costs) > 0).all()
    assert_allclose(solver().sensitivity(m, m.q, m.c), 1 / 201 - np.eye(200), atol=1e-9)
    m.top = 90
    with pytest.raises(ValueError, match=r"solve it first.*profit\[\d+\]'s choice"):
        solver().sensitivity(m, m.q, m.c)


def findings(m):
    return {each.kind: {it.name for it in each.components} for each in solver().check(m).findings}


@pytest.mark.parametrize("build", [exchange, cournot, lambda: cournot(range(200), cap=40)])
def test_a_sound_game_has_no_findings_and_holds_once_solved(build):
    assert not findings(m := build()) and solver().check(m).violated
    solve(m)
    report = forget_duals(m).check(m)
    assert not report.findings and not report.violated


def test_an_optimum_at_zero_is_no_missing_numeraire():
    m = alone(lambda x, y: x**4 + x**2 * y**2 + y**4, n=2, initialize=2)
    assert not findings(m)
    solve(m)
    assert_allclose(values(m.x), 0, atol=1e-2)


def test_the_multiplier_of_an_equation_gives_no_wrong_sign():
    """At this start it has the other sign than at the optimum, where the player is convex."""
    m = alone(lambda y, x: (y - 2) ** 2 + x, lambda y, x: y == pyo.sqrt(x), n=2, initialize=9)
    assert not findings(m)


def test_the_check_shows_who_would_move():
    m = alone(
        lambda x, y: (x - 3) ** 2 + (y - 5) ** 2, lambda x, y: (-9, x + y, 2), n=2, initialize=1
    )
    report = solver().check(m)
    assert {each.name: round(f, 6) for each, f in report.fun.items()} == {
        "limit[1]": 0,
        "x[0]": 2,
        "x[1]": -2,
    }
    assert "cost's choice of x[1]" in str(report) and len(report.violated) == 2
    m.x[0] = -12
    assert solver().check(m).fun[m.limit[1]] == -2 and m.x[0].value == -12


def test_the_check_finds_mistakes_in_a_game():
    (m := exchange()).p[0].unfix()
    assert findings(m) == {"singular": {"p[0]", "p[1]"}}
    (m := exchange()).market[1].set_value(complements(m.p[1] >= 0, sum(m.x[:, 1]) >= 20))
    assert findings(m) == {"sign": {"market[1]", "p[1]"}}
    (m := exchange()).market[1].deactivate()
    assert "p[1]" in findings(m)["pairing"]
    (m := exchange()).x[0, 1] = 0
    assert findings(m)["undefined"] == {"utility[0]", "x[0,1]"}
    for firms in 3, 200:
        (m := cournot(range(firms))).profit[1].sense = pyo.minimize
        assert findings(m) == {"sign": {"profit[1]", "q[1]"}}
