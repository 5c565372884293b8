"""Models with equations or variables to spare, with no starts, in large units, or with bad data."""

import numpy as np
import pytest
from generated_files import overdetermined, underdetermined
from nl_files import EXP, INF, LOG, MINUS, PLUS, TIMES, File, Row
from numpy.testing import assert_allclose
from pyomo_models import End, economy, outcome, outputs, pyo, small, solve, solver, values
from scipy.optimize import LinearConstraint, OptimizeWarning, minimize

from scipy_ncp import solve_nl

FREE, POSITIVE, DIVIDE = (-INF, INF), (0, INF), 3
TAX = [0.4, 0, 0.1]


def taxed(m):
    m.tax.store_values(dict(enumerate(TAX)))
    return m


def leak(rows, m):
    rows["budget", 0] = m.income, rows["budget", 0][1] + m.revenue


@pytest.mark.parametrize("method", [None, "fbsn"])
def test_the_market_that_walras_makes_redundant_may_stay(method):
    message = solve(m := taxed(economy(plain=True)), options={"method": method})
    assert_allclose(values(m.Y), outputs(TAX), rtol=1e-9)
    assert "1 equation more than it needs" in message and "labour[0]" in message


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("level", [lambda m: m.wage - 2, lambda m: sum(m.P.values()) - 1])
def test_an_equation_may_set_the_price_level(plain, level):
    m = taxed(economy(plain=plain, numeraire=False))
    m.level = pyo.Constraint(expr=level(m) == 0)
    assert "level" not in solve(m)
    assert_allclose([*values(m.Y), pyo.value(level(m))], [*outputs(TAX), 0], atol=1e-8)


def test_accounts_that_leak_are_a_clash_or_a_dropped_market():
    end, message, _ = outcome(taxed(economy(leak, plain=True)))
    assert end == End.noSolution and "clash here" in message and "budget[0]" in message
    assert "do not hold: labour[0] (f = " in solve(taxed(economy(leak)))
    assert "dropped" not in solve(taxed(economy()))


def test_only_the_equations_that_depend_on_each_other_are_named():
    rules = [lambda x, y, z: x * y == 2, lambda x, y, z: x + z**3 == 9, lambda x, y, z: x == y - 1]
    message = solve(m := small(*rules, lambda x, y, z: 3 * y * x == 6, n=3, initialize=1.5))
    assert_allclose(values(m.x), [1, 2, 2])
    assert message.endswith(("together: e[1], e[4].", "together: e[4], e[1]."))
    m = small(*rules[1:], lambda x, y, z: y == 2, lambda x, y, z: x == 3, n=3, initialize=1.5)
    end, message, _ = outcome(m)
    assert end == End.infeasible and all(f"e[{k}]" in message for k in (2, 3, 4))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("family", [overdetermined, underdetermined])
def test_generated_models_that_are_not_square(tmp_path, recwarn, family, seed):
    file = family(np.random.default_rng(seed), 4 + 3 * seed)
    result = solve_nl(file.write(tmp_path / "m.nl"))
    assert result.success and file.violation(result.x) < 1.1e-8
    assert ("to spare" in result.message) == (family is underdetermined) == bool(recwarn.list)


@pytest.mark.parametrize("method", [None, "fbsn", "lemke"])
@pytest.mark.parametrize("seed", range(4))
def test_a_linear_model_with_variables_to_spare_gets_the_nearest_point(tmp_path, seed, method):
    rng = np.random.default_rng(seed)
    A, start = rng.normal(size=(3, 7)), rng.uniform(0, 1, 7)
    b = A @ rng.uniform(0, 1, 7)
    limits = [(b[0], b[0]), (b[1], b[1]), (b[2] - 0.01, b[2] + 0.01)]
    rows = [Row(0.0, ends, dict(enumerate(a))) for a, ends in zip(A, limits, strict=True)]
    path = File([(0, 1)] * 7, rows, dict(enumerate(start))).write(tmp_path / "m.nl")
    with pytest.warns(OptimizeWarning, match="5 variables to spare"):
        result = solve_nl(path, method=method)
    nearest = minimize(
        lambda x: np.sum((x - start) ** 2), start, bounds=[(0, 1)] * 7, tol=1e-14,
        constraints=[LinearConstraint(A[k], *limits[k]) for k in range(3)], method="SLSQP",
    )  # fmt: skip
    assert_allclose(result.x, nearest.x, atol=1e-6)


def test_spare_variables_are_named_and_stay_near_their_start():
    m = small(
        lambda x, y, z: x**2 + y**2 == 1, lambda x, y, z: pyo.exp(z) == 2, n=3, initialize=0.9
    )
    end, _, (warning,) = outcome(m)
    assert end == End.optimal and "x[0]" in warning and "x[1]" in warning and "x[2]" not in warning
    assert_allclose(values(m.x), [0.5**0.5, 0.5**0.5, np.log(2)], atol=1e-3)
    m.e.add(m.x[0] <= 0.6)
    assert outcome(m)[0] == End.optimal and m.x[0].value <= 0.6 + 1e-8 < m.x[1].value


def test_holding_a_spare_variable_proves_nothing():
    rules = lambda x, y, z: 9 * x + y == 15, lambda x, y, z: pyo.exp(z) == -1
    assert outcome(small(*rules, n=3, bounds=(0, 1.6), initialize=0.1))[0] == End.noSolution
    assert outcome(small(rules[0], n=3, bounds=(0, 1.4)))[0] == End.infeasible


def test_an_objective_counts_unless_it_is_constant():
    m = small(lambda x, y: x + y == 2, n=2)
    m.p = pyo.Param(initialize=3, mutable=True)
    m.goal = pyo.Objective(expr=2 * m.p)
    end, message, _ = outcome(m)
    assert end == End.optimal and "objective" not in message
    m.goal.set_value(m.x[0] ** 2)
    with pytest.raises(ValueError, match="an objective is not optimised"):
        outcome(m)


@pytest.mark.parametrize(
    "rule", [lambda x: x**2 == 9, lambda x: x <= 3, lambda x: (x >= 0, x <= 3)]
)
def test_a_model_with_no_free_variable_is_judged_as_it_stands(rule):
    m = small(rule)
    m.x[0].fix(3)
    assert solve(m).startswith("Converged") and m.x[0].value == 3
    m.x[0].fix(4)
    end, message, _ = outcome(m)
    if m.c:
        assert end == End.optimal and "do not hold: c[1]" in message
    else:
        assert end == End.infeasible and "no free variable is in e[1]" in message


def test_a_file_with_no_free_variable(tmp_path):
    for value, solved in (3.0, True), (4.0, False):
        file = File([(value, value)], [Row((TIMES, 0, 0), (9.0, 9.0))])
        result = solve_nl(file.write(tmp_path / "m.nl"))
        assert result.success == solved and result.x == value


@pytest.mark.parametrize(
    "rule, declaration, answer",
    [
        (lambda x: pyo.log(x) == 2, {}, np.exp(2)),
        (lambda x: pyo.log(-x) == 2, {}, -np.exp(2)),
        (lambda x: pyo.log(x / (1 - x)) == 0, {}, 0.5),
        (lambda x: pyo.sqrt(x - 50) == 2, {}, 54),
        (lambda x: 1 / (x - 5) == 2, {"bounds": (5, 6)}, 5.5),
        (lambda x: (x >= 0, pyo.log(x - 3) >= 0), {}, 4),
    ],
)
def test_a_missing_start_is_chosen_where_the_model_is_defined(rule, declaration, answer):
    solve(m := small(rule, **declaration))
    assert m.x[0].value == pytest.approx(answer)


def test_missing_starts_of_several_variables(tmp_path):
    rules = [lambda x, y, z: pyo.log(x - y) == 0, lambda x, y, z: pyo.log(y) == 1]
    solve(m := small(*rules, lambda x, y, z: pyo.sqrt(-1 - z) == 1, n=3))
    assert_allclose(values(m.x), [np.e + 1, np.e, -2])
    solve(m := taxed(economy(start=None)))
    assert_allclose(values(m.Y), outputs(TAX))
    file = File([FREE], [Row((LOG, 0), (2.0, 2.0))])
    assert solve_nl(file.write(tmp_path / "m.nl")).x == pytest.approx(np.exp(2))


def test_a_failure_leaves_finite_values_and_no_start_of_its_own():
    rules = lambda q, w, u: w == pyo.log(q), lambda q, w, u: (u >= 0, w >= 0)
    m = small(*rules, lambda q, w, u: pyo.log(q) == 1, n=3)
    m.x[0], m.x[1] = -1, 2
    end, message, _ = outcome(m)
    assert end == End.noSolution and "because of x[0] = -1" in message
    assert [x.value for x in m.x.values()] == [-1, 2, None]


@pytest.mark.parametrize("seed", range(5))
def test_a_row_passes_within_its_own_rounding_unless_a_tol_is_given(seed):
    sizes = np.random.default_rng(seed).uniform(1e8, 4e8, 30).tolist()
    rules = [lambda *x, k=k: sizes[k] * pyo.exp(x[k]) == 1.7 * sizes[k - 1] for k in range(30)]
    m = small(*rules, lambda *x: x[30] ** 3 == x[0] + 5, n=31, initialize=1)
    assert (
        "within the rounding of its own terms" in (message := solve(m)) and "holds" not in message
    )
    assert_allclose(values(m.x)[:30], np.log(1.7 * np.roll(sizes, 1) / sizes), atol=1e-14)
    assert abs(pyo.value(m.e[31].body)) <= 1e-8
    assert outcome(m, options={"tol": 1e-8})[0] == End.noSolution


def test_rounding_excuses_no_gap_to_a_bound():
    m = small(lambda x: (x >= 0, 1e9 + x >= 0), initialize=5e-7)
    assert outcome(m, options={"maxiter": 0})[0] == End.maxIterations
    m.p = pyo.Param(initialize=1, mutable=True)
    m.c[1].set_value((m.x[0] - 1 >= 0, m.p >= 2))
    assert outcome(m)[0] == End.infeasible


def random_model(rng):
    """Conditions in every form, with fixed variables and zero factors. Also what each says: its
    variable's side with both bounds, and f."""
    n = int(rng.integers(1, 6))
    m, said = small(n=n, initialize=[None, 1][rng.integers(2)]), []
    m.p = pyo.Param(range(n), initialize=lambda m, i: rng.choice([0, rng.normal()]), mutable=True)
    for i, x in m.x.items():
        y, c, low = m.x[int(rng.integers(n))], 2 * rng.normal(), [0, m.p[i]][rng.integers(2)]
        f = [2 * x + m.p[i] * y, x**3 + x - y / 2, 2 * y, m.p[i], pyo.exp(x)][rng.integers(5)] - c
        side = [x, x, x - 1, x + y**2 / 9][rng.integers(4)]
        high = [np.inf, 3][rng.integers(2)]
        m.c.add((side >= low, f >= 0) if high > 3 else (pyo.inequality(low, side, high), f))
        said.append((side, low, high, f))
    for x in m.x.values():
        x.fix(1) if rng.random() < 0.1 else None
    return m, said


@pytest.mark.parametrize("seed", range(6))
def test_pyomo_agrees_with_every_success_and_so_does_the_check(seed):
    rng, solved = np.random.default_rng(seed), 0
    for _ in range(40):
        m, said = random_model(rng)
        try:
            end, message, _ = outcome(m, options={"maxiter": 60})
        except ValueError:
            continue
        complete = all(x.value is not None for x in m.x.values())
        if end == End.optimal and complete and "dropped" not in message:
            z, low, high, f = np.array([[*map(pyo.value, each)] for each in said]).T
            assert abs(f.clip(z - high, z - low)).max() < 1e-7 and not solver().check(m).violated
            solved += 1
    assert solved >= 10


def test_rounding_excuses_nothing_beyond_its_limit():
    rules = [lambda *x, k=k: 1e13 * pyo.exp(x[k]) == 1e13 * (k + 3.3) for k in range(30)]
    end, message, _ = outcome(small(*rules, n=30))
    assert end == End.noSolution and "scaling_factor" in message


@pytest.mark.parametrize("money", [1e12, 1e-14])
@pytest.mark.parametrize("plain", [False, True])
def test_scaling_factors_are_the_units_of_tol(money, plain):
    m = taxed(economy(money=money, plain=plain))
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for part in m.income, m.profit, m.market, m.labour, m.capital, m.budget:
        m.scaling_factor[part] = 1 / money
    solve(m)
    assert_allclose(values(m.Y), outputs(TAX), rtol=1e-9)


def test_scaling_factors_in_a_file_and_bad_ones(tmp_path):
    m = small(lambda x: 1e13 * pyo.exp(x) == 3.3e13, initialize=1)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.e[1]] = 1e-13
    m.write(str(tmp_path / "m.nl"))
    result = solve_nl(tmp_path / "m.nl", tol=1e-8)
    assert result.success and result.x == pytest.approx(np.log(3.3))
    m.scaling_factor[m.x[0]] = 0
    assert outcome(m)[2] == [
        "A scaling_factor must be finite, and not zero. It is ignored for x[0]."
    ]


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("tax", [0.1, 0.5, 2])
def test_prices_that_shrink_away_are_no_quiet_success(plain, tax):
    m = economy(plain=plain, numeraire=False)
    m.tax[0] = tax
    for _ in range(2):  # also from where that has left them
        end, _, warned = outcome(m)
        is_right = np.allclose(values(m.Y), outputs([tax, 0, 0]), atol=1e-4)
        assert end != End.optimal or is_right or "shrunk" in warned[0] and "wage" in warned[0]


def test_small_values_that_are_meant_get_no_warning():
    rules = lambda x, y: pyo.log(x) + pyo.log(y) == -40, lambda x, y: x / y == 2
    solve(m := small(*rules, n=2, initialize=1, bounds=(0, None)))
    assert m.x[1].value == pytest.approx(np.exp(-20) / 2**0.5)
    solve(
        small(
            lambda x, y: (x >= 0, x + x * y >= 0), lambda x, y: (y >= 0, y >= -x), n=2, initialize=1
        )
    )


def test_a_variable_with_two_conditions_is_a_warning():
    def pasted(rows, m):
        rows["capital", 0] = m.income, rows["capital", 0][1]

    (warning,) = outcome(economy(pasted))[2]
    assert warning.startswith(
        "A variable has several conditions: income has capital[0], budget[0]."
    )
    assert warning.endswith("No condition has rent.")


@pytest.mark.parametrize("fixed", [False, True])
def test_a_division_by_zero_in_the_data_names_its_row_and_its_datum(fixed):
    m = small(lambda x: x == 0)
    m.p = pyo.Var(initialize=0) if fixed else pyo.Param(initialize=0, mutable=True)
    m.p.fix() if fixed else None
    for body in m.x[0] - pyo.exp(-1 / m.p), m.x[0] + pyo.exp(pyo.log(m.p)):
        m.e[1].set_value(body == 1)
        end, _, (warning,) = outcome(m)
        assert end == End.optimal and warning.endswith("in the data of e[1], with p = 0.")
    for body in m.x[0] / m.p, (1 / m.p) * m.x[0], m.x[0] + pyo.sqrt(m.p - 1):
        m.e[1].set_value(body == 1)
        with pytest.raises(ValueError, match=r"in the data of e\[1\], with p = 0"):
            outcome(m)
    m.e[1].set_value(m.x[0] == pyo.Expr_if(m.p == 0, 7, 1 / m.p))
    assert solve(m) and m.x[0].value == pytest.approx(7)


def test_a_division_by_zero_in_a_file(tmp_path):
    row = Row((PLUS, 0, (EXP, (MINUS, 0.0, 1))), (1.0, 1.0))
    file = File([FREE], [row], defined=[Row((DIVIDE, 1.0, 0.0))])
    with pytest.warns(OptimizeWarning, match="division by zero.* in the data of row 0"):
        assert solve_nl(file.write(tmp_path / "m.nl")).x == pytest.approx(1)


def test_a_value_fixed_outside_its_bounds_is_a_warning_if_it_is_in_use():
    m = small(lambda x, y, z: x == y, n=3, within=pyo.NonNegativeReals)
    m.x[2].fix(-1, skip_validation=True), m.x[1].fix(5), m.x[1].setub(3)
    assert outcome(m)[2] == [
        "A variable is fixed outside its bounds: x[1] = 5 is not within [0, 3]."
    ]
