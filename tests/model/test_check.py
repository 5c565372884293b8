"""The model check: planted mistakes are found by name, and sound models have no findings."""

import io
import sys

import numpy as np
import pytest
from _scipy_ncp_command import main
from pyomo_models import End, economy, outcome, plants, pyo, small, solve, solver, transport

UNITS = [1e-4, 1, 1e6]


def found(m):
    """For each kind the names of its components."""
    names = {}
    for kind, components, _ in solver().check(m).findings:
        names.setdefault(kind, set()).update(each.name for each in components)
    return names


def shocked(m, tax):
    m.tax[0] = tax
    return m


@pytest.mark.parametrize("money", UNITS)
@pytest.mark.parametrize("tax", [0, 0.5])
def test_a_sound_economy_has_no_findings_before_or_after_a_solve(money, tax):
    m = shocked(economy(money=money), tax)
    assert not found(m) and bool(solver().check(m).violated) == bool(tax)
    solve(m)
    assert str(solver().check(m)) == "All rows hold at these values.\n\nNo findings."


@pytest.mark.parametrize("seed", range(12))
def test_ties_and_poor_starts_are_no_mistakes(seed):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.integers(-3, 5, 2)
    for m in transport(rng, 3, 4, *units), plants((10, 40, 40, 90)):
        assert not found(m)
        solve(m)
        assert not found(m) and not solver().check(m).violated


@pytest.mark.parametrize("seed", range(6))
def test_a_fine_grid_in_wild_units_is_not_singular_but_one_with_no_anchor_is(seed):
    n, rng = 3000, np.random.default_rng(seed)
    units, rows = (10 ** rng.uniform(-3, 3, (2, n))).tolist()
    m = pyo.ConcreteModel()
    m.v, m.leak = pyo.Var(range(n)), pyo.Param(initialize=1, mutable=True)
    u = [units[k] * m.v[k] for k in range(n)]
    flows = [m.leak * u[0], *(u[k + 1] - u[k] for k in range(n - 1)), 0]
    m.node = pyo.Constraint(range(n), rule=lambda m, k: rows[k] * (flows[k + 1] - flows[k]) == 1)
    assert not found(m)
    m.leak = 0
    assert len(found(m)["singular"]) == 2 * n


def test_a_bimatrix_game_has_no_wrong_sign():
    rules = [
        lambda a, b, c, d: (a >= 0, 2 * c + d >= 1), lambda a, b, c, d: (b >= 0, c + 3 * d >= 1),
        lambda a, b, c, d: (c >= 0, a + 4 * b >= 1), lambda a, b, c, d: (d >= 0, 5 * a + b >= 1),
    ]  # fmt: skip
    assert not found(small(*rules, n=4))


def test_the_benchmark_test_lists_what_does_not_balance_and_changes_nothing():
    m = economy()
    m.workers = m.workers.value - 3
    m.cap = pyo.Constraint(expr=m.Y[0] <= 0.9)
    m.floor = pyo.Constraint(expr=pyo.inequality(0.25, m.Y[1], 5))
    m.P[2].setub(0.5)
    m.pprint(before := io.StringIO())
    report = solver().check(m)
    m.pprint(after := io.StringIO())
    assert after.getvalue() == before.getvalue()
    listed = {each.name: round(f, 9) for each, f in report.violated}
    assert listed == {"labour[0]": -3, "budget[0]": 3, "cap": -0.1, "P[2]": 0.5}
    assert [*listed][2:] == ["cap", "P[2]"] and "labour[0]  f = -3, but its variable" in str(report)
    assert len(report.fun) == 11 and report.fun[m.floor] == 0.75


def test_the_f_of_a_condition_between_expressions():
    m = small(lambda x, y: (x * y >= 1, x + y**2 >= 2), lambda x, y: x == y, n=2, initialize=3)
    report = solver().check(m)
    assert report.violated == [(m.c[1], 10)] and not report.findings and "a side" not in str(report)
    for rule in lambda x: (2 * x - 2 >= 0, x**2 >= 4), lambda x: (x**2 >= 4, 2 * x - 2 >= 0):
        assert "c[1]  f = 5, with x[0] = 3" in str(solver().check(small(rule, initialize=3)))


@pytest.mark.parametrize("money", UNITS)
@pytest.mark.parametrize("tax", [0, 0.5])
@pytest.mark.parametrize("plain", [False, True])
def test_a_missing_numeraire_is_found_at_any_point(money, tax, plain):
    m = shocked(economy(numeraire=False, money=money, plain=plain), tax)
    prices = {"P[0]", "P[1]", "P[2]", "wage", "rent", "income"}
    assert found(m) == {"singular": prices}
    m.Y[0].fix(1)  # a quantity is no numeraire
    assert prices <= found(m)["singular"]


@pytest.mark.parametrize("money", UNITS)
@pytest.mark.parametrize("tax", [0, 0.5])
@pytest.mark.parametrize(
    "keys, own",
    [([("capital", 0)], "rent"), ([("market", 1)], "P[1]"), ([("profit", 2)], "Y[2]"),
     ([("profit", j) for j in range(3)], "Y[0]"), ([("market", j) for j in range(3)], "P[0]")],
)  # fmt: skip
def test_a_reversed_condition_is_found(money, tax, keys, own):
    def reverse(rows, m):
        rows |= {key: (rows[key][0], -rows[key][1]) for key in keys}

    names = found(shocked(economy(reverse, money=money), tax))
    assert [*names] == ["sign"] and len(names["sign"]) == 2 * len(keys)
    assert {own, *(f"{name}[{j}]" for name, j in keys)} <= names["sign"]


def test_a_reversed_constraint_of_a_linear_programme_is_found():
    m = transport(np.random.default_rng(0))
    m.town[2].set_value((m.p[2] >= 0, sum(m.x[:, 2]) <= 3))
    assert found(m) == {"sign": {"town[2]", "p[2]"}}


@pytest.mark.parametrize("tax", [0, 0.5])
@pytest.mark.parametrize("plain", [False, True])
def test_a_pasted_f_is_found(tax, plain):
    def paste(rows, m):
        rows["market", 1] = m.P[1], 2 * rows["market", 0][1]
        if plain:
            del rows["labour", 0]

    names = found(shocked(economy(paste, plain=plain), tax))
    assert {name for name in names["singular"] if name.startswith(("market", "profit"))} == {
        "market[0]", "market[1]",
    }  # fmt: skip


def test_faults_of_the_pairing_are_found():
    assert found(economy(lambda rows, m: rows.pop(("capital", 0)))) == {"pairing": {"rent"}}
    twice = economy(lambda rows, m: rows.update({("capital", 0): (m.wage, rows["capital", 0][1])}))
    assert found(twice) == {"pairing": {"wage", "rent", "labour[0]", "capital[0]"}}
    m = small(lambda x, p: (x >= 0, x >= 2), lambda x, p: (p >= 0, x <= 1), n=2)
    assert found(m) == {"pairing": {"x[1]", "c[2]"}}
    rules = [lambda a, b, c, d, k=k: a + k * b == 1 for k in range(3)]
    m = small(*rules, lambda a, b, c, d: c * d == a, n=4, initialize=1)
    assert found(m) == {"pairing": {"e[1]", "e[2]", "e[3]", "x[2]", "x[3]"}}


def test_a_row_that_is_the_sum_of_others_is_found():
    rules = [
        lambda a, b, c, d: a + b == 1,
        lambda a, b, c, d: b + c == 2,
        lambda a, b, c, d: d**3 == a,
    ]
    m = small(*rules, lambda a, b, c, d: a + 2 * b + c == 4, n=4, initialize=1)
    assert {name for name in found(m)["singular"] if "e" in name} == {"e[1]", "e[2]", "e[4]"}


def test_only_the_variables_that_make_a_row_undefined_are_blamed():
    rules = [
        lambda a, b, c, d: a * pyo.exp(pyo.log(b)) == 1, lambda a, b, c, d: a / c == 1,
        lambda a, b, c, d: pyo.Expr_if(d >= 1, pyo.log(d), d) == 0, lambda a, b, c, d: a == 1,
    ]  # fmt: skip
    m = small(*rules, n=4, initialize=0)
    assert found(m) == {"undefined": {"e[1]", "e[2]", "x[1]", "x[2]"}}
    assert found(small(lambda x: pyo.sqrt(x) == 2)) == {"undefined": {"e[1]", "x[0]"}}
    assert "no slope here" in str(solver().check(small(lambda x: x**2 == 2)))


@pytest.mark.parametrize("money, word", [(1e11, "rounding"), (1e-10, "almost any")])
def test_units_in_which_tol_means_nothing(money, word):
    m = economy(money=money)
    assert "profit[0]" in found(m)["scale"] and word in str(solver().check(m))
    m.scaling_factor = pyo.Suffix()
    for part in m.income, m.profit, m.market, m.labour, m.capital, m.budget:
        m.scaling_factor[part] = 1 / money
    assert not found(m)


def test_a_failed_solve_has_the_findings_and_long_lists_are_short():
    rules = [lambda *x, k=k: (x[k] >= 0, -pyo.exp(x[k]) >= 0) for k in range(40)]
    end, message, _ = outcome(m := small(*rules, n=40))
    assert end == End.noSolution and "f falls as its own variable rises: c[1], " in message
    report = solver().check(m)
    assert len(report.violated) == 40 and len(report.findings[0].components) == 80
    assert "and 30 more" in str(report) and len(str(report).splitlines()) == 15


def test_the_command_checks_a_file_that_pyomo_has_lifted(tmp_path, monkeypatch, capsys):
    def reverse(rows, m):
        rows["capital", 0] = m.rent, -rows["capital", 0][1]
        del rows["labour", 0]

    for m, status, words in [
        (economy(lambda rows, m: rows.pop(("labour", 0))), 0, "All rows hold"),
        (economy(reverse), 1, "rises: capital[0].c, for rent."),
        (economy(numeraire=False), 1, "fix one as the numeraire"),
    ]:
        pyo.TransformationFactory("mpec.nl").apply_to(m)
        m.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})
        monkeypatch.setattr(sys, "argv", ["scipy_ncp", str(tmp_path / "m"), "--check"])
        assert main() == status and words in capsys.readouterr().out
    assert not (tmp_path / "m.sol").exists()
