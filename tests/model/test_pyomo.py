"""The plug-in, with Pyomo itself as the judge of expressions."""

import doctest
import importlib
import io
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyomo_models import small as model
from scipy.optimize import OptimizeWarning

from scipy_ncp import solve_nl

pyo = pytest.importorskip("pyomo.environ")
importlib.import_module("scipy_ncp.pyomo")
from pyomo.core.base.matrix_constraint import MatrixConstraint  # noqa: E402
from pyomo.core.expr import numeric_expr  # noqa: E402
from pyomo.gdp import Disjunction  # noqa: E402
from pyomo.mpec import Complementarity, complements  # noqa: E402
from pyomo.repn.beta.matrix import compile_block_linear_constraints  # noqa: E402

from scipy_ncp._model.plugin.reader import Reader  # noqa: E402

between, End = pyo.inequality, pyo.TerminationCondition


def solve(m, **more):
    return pyo.SolverFactory("scipy_ncp").solve(m, **more)


def solved(m, **more):
    results = solve(m, **more)
    assert pyo.check_optimal_termination(results), results.solver.message
    return [x.value for x in m.x.values()]


def printed(m):
    m.pprint(text := io.StringIO())
    return text.getvalue()


def cubic(x, root):
    return x**3 + x - root**3 - root


ONE_SIDED = [  # the lower bound 1, or the upper bound 3
    (lambda x, f: (x >= 1, f >= 0), 1, np.inf),
    (lambda x, f: (0 <= f, 1 <= x), 1, np.inf),
    (lambda x, f: (x >= 1, -f <= 0), 1, np.inf),
    (lambda x, f: (x >= 1, f + 5 >= 5), 1, np.inf),
    (lambda x, f: (x >= 1, f + x >= x), 1, np.inf),
    (lambda x, f: (x - 1 >= 0, f >= 0), 1, np.inf),
    (lambda x, f: (f >= 0, 2 - 2 * x <= 0), 1, np.inf),
    (lambda x, f: (x**3 + x >= 2, f >= 0), 1, np.inf),
    (lambda x, f: (x <= 3, f <= 0), -np.inf, 3),
    (lambda x, f: (x <= 3, -f >= 0), -np.inf, 3),
    (lambda x, f: (7 >= f + 7, 3 - x >= 0), -np.inf, 3),
]
OTHERS = [
    (lambda x, f: (between(1, x, 3), f), 1, 3),
    (lambda x, f: (f, between(1, x, 3)), 1, 3),
    (lambda x, f: (between(-6, -2 * x, -2), -f), 1, 3),
    (lambda x, f: (between(2, x**3 + x, 30), f), 1, 3),
    (lambda x, f: (between(1, x, np.inf), f), 1, np.inf),
    (lambda x, f: (between(2.5, x, 2.5), f), 2.5, 2.5),
    (lambda x, f: (f == 0, x), -np.inf, np.inf),
    (lambda x, f: (x, 1 == f + 1), -np.inf, np.inf),
    (lambda x, f: (2 * x, f + x == x), -np.inf, np.inf),
    (lambda x, f: (x >= -np.inf, f >= 0), -np.inf, np.inf),
]


@pytest.mark.parametrize("root", [0.5, 2, 4])
@pytest.mark.parametrize("form, low, high", ONE_SIDED + OTHERS)
def test_every_form_of_condition(form, low, high, root):
    m = model(lambda x: form(x, cubic(x, root)))
    assert_allclose(solved(m), np.clip(root, low, high), atol=1e-7)


@pytest.mark.parametrize("root", [0.5, 2, 4])
@pytest.mark.parametrize("form, low, high", ONE_SIDED)
def test_the_files_that_pyomo_writes_mean_the_same(tmp_path, form, low, high, root):
    m = model(lambda x: form(x, cubic(x, root)))
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    m.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})
    column = (tmp_path / "m.col").read_text().split().index("x[0]")
    result = solve_nl(tmp_path / "m.nl")
    assert result.success and result.x[column] == pytest.approx(np.clip(root, low, high))
    m.x[0].setlb(None), m.x[0].setub(None)
    assert_allclose(solved(m), result.x[column], atol=1e-7)  # as the transformation has left it


def test_expressions_have_pyomos_values_and_their_derivatives():
    m = pyo.ConcreteModel()
    m.x, m.y, m.k = pyo.Var(initialize=0.3), pyo.Var(initialize=1.7), pyo.Var(initialize=4)
    m.k.fix()
    m.p, m.q = pyo.Param(initialize=2.5, mutable=True), pyo.Param(initialize=3)
    m.named, m.number = pyo.Expression(expr=m.x * m.y), pyo.Expression(expr=m.p)
    m.f = pyo.ExternalFunction(lambda a: a + 1)
    x, y = m.x, m.y
    names = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh atanh floor ceil"
    expressions = [getattr(pyo, name)(m.named) + x for name in names.split()] + [
        pyo.acosh(y), abs(x - y), -(x**y), m.p**x / y, x / m.p + m.k * y + m.q, m.number * x,
        m.p * m.p * x + pyo.log(m.p) * y + m.k**2, m.f(m.k) * x, np.float32(2) * x + np.int64(1),
        numeric_expr.MinExpression((x, y, 1)), numeric_expr.MaxExpression((x, y * y, m.p)),
        pyo.Expr_if(x <= y, x * y, y), pyo.Expr_if(x > y, x, y * y), pyo.Expr_if(x == y, x, y),
        pyo.Expr_if(between(0, x, 1), x * x, y), pyo.Expr_if(between(x, y, 1), x, y * y),
        pyo.Expr_if(m.p >= 1, x, y), pyo.Expr_if(m.k < 4, x, y), pyo.quicksum([x, 2 * y, x]),
    ]  # fmt: skip
    m.rows = pyo.Constraint(range(len(expressions)), rule=lambda m, k: expressions[k] == 0)

    def by_pyomo(point):
        m.x.value, m.y.value = point
        return np.array([pyo.value(each) for each in expressions], float)

    read, at = Reader(m).read().model, np.array([0.3, 1.7])
    assert_allclose(read.tape.values(at), by_pyomo(at), rtol=1e-7)
    slopes = [(by_pyomo(at + h) - by_pyomo(at - h)) / 2e-6 for h in 1e-6 * np.eye(2)[:, :]]
    single = [isinstance(pyo.value(each), np.float32) for each in expressions]
    J = read.jacobian(at).toarray()
    assert_allclose(J[~np.array(single)], np.transpose(slopes)[~np.array(single)], atol=1e-7)


def test_depth_and_sharing_are_no_limit():
    def deep(x):
        for _ in range(20_000):
            x = pyo.atan(pyo.tan(x))
        return x == 0.5

    def shared(x):
        for _ in range(100):
            x = (y := abs(x)) / 2 + y / 2
        return x == 0.5

    assert_allclose(solved(model(deep)) + solved(model(shared, initialize=1)), 0.5, atol=1e-7)


def market():
    m = pyo.ConcreteModel()
    m.cost = pyo.Param([0, 1], initialize={0: 10, 1: 70}, mutable=True)
    m.x, m.price, m.idle = pyo.Var([0, 1]), pyo.Var(), pyo.Var(initialize=7)
    m.demand = pyo.Constraint(expr=m.price == 100 - m.x[0] - m.x[1])
    m.firm = pyo.Block([0, 1])
    for i, firm in m.firm.items():
        firm.profit = Complementarity(expr=complements(m.x[i] >= 0, m.cost[i] + m.x[i] >= m.price))
    return m


def test_only_the_values_change():
    m = market()
    before = printed(m)
    results = solve(m, load_solutions=False)
    assert printed(m) == before
    m.solutions.load_from(results)
    assert_allclose([m.x[0].value, m.x[1].value, m.price.value, m.idle.value], [45, 0, 55, 7])
    assert m.idle.stale and not m.price.stale
    for variable in m.x[0], m.x[1], m.price:
        variable.value = None
    m.idle.stale = False
    assert printed(m) == before


def test_solving_again_and_solving_copies():
    m = market()
    assert_allclose(solved(m), [45, 0], atol=1e-7)
    m.cost[1] = 10
    for each in m.clone(), pickle.loads(pickle.dumps(m)), m:
        assert_allclose(solved(each), [30, 30])
    m.solutions.store_to(results := solve(m))
    assert results.solution(0).variable["price"]["Value"] == pytest.approx(40)
    results.write(ostream=io.StringIO())


def test_what_is_deactivated_is_left_out_and_a_block_can_be_solved():
    m = market()
    m.x[0].fix(0)
    m.firm[0].deactivate()
    assert_allclose(solved(m), [0, 15])
    m.price.fix(80)
    assert pyo.check_optimal_termination(solve(m.firm[1])) and m.x[1].value == pytest.approx(10)


@pytest.mark.parametrize(
    "dropped",
    [
        lambda p, y: (p >= 0, y**2 >= 100),
        lambda p, y: (y**2 <= 100, 0.1 <= p),
        lambda p, y: (between(0, p, 9), y - 100),
        lambda p, y: (y == 100, p),
        lambda p, y: (p - 0.1 >= 0, y**2 >= 100),
        lambda p, y: (p >= 0, y >= 100),
        lambda p, y: (y >= 100, p >= 0),
        lambda p, y: (p >= 0, pyo.log(-y) >= 0),
    ],
)
@pytest.mark.parametrize("other", [lambda p, y: (y >= 0, y >= 3 * p), lambda p, y: y == 3 * p])
def test_a_fixed_variable_drops_its_condition(dropped, other):
    m = model(dropped, other, n=2)
    m.x[0].fix(1)
    assert_allclose(solved(m), [1, 3])


def test_a_fixed_variable_may_also_be_a_constant_f():
    m = model(lambda x, p: (between(0, x, 5), -p), n=2)
    m.x[1].fix(1)
    assert_allclose(solved(m), [5, 1])
    for rule in lambda x, p: (x >= 2, p <= 3), lambda x, p: (p <= 3, x - 2 >= 0):
        m = model(rule, n=2)
        m.x[1].fix(1)
        assert_allclose(solved(m), [2, 1])


def test_only_the_doubtful_conditions_that_can_be_spared_are_dropped():
    rules = lambda p, z, q: (p >= 0, z >= 0), lambda p, z, q: (q >= 0, p <= 5)
    m = model(*rules, lambda p, z, q: z == -1, n=3, initialize=7)
    m.x[0].fix(1)
    assert_allclose(solved(m), [1, -1, 0], atol=1e-8)
    m.e[1].set_value(m.x[1] == m.x[2])
    with pytest.raises(ValueError, match=r"partner or a constant f in c\[1\], c\[2\]: deactivate"):
        solve(m)


def test_a_reference_adds_nothing():
    m = market()
    m.references = pyo.Block()
    for k, target in enumerate([m.firm[:].profit, m.firm[1], m.demand, m.x]):
        m.references.add_component(f"r{k}", pyo.Reference(target))
    assert_allclose(solved(m), [45, 0], atol=1e-7)


@pytest.mark.parametrize("limit", [lambda x: x <= np.inf, lambda x: np.inf - x >= 0])
def test_an_infinite_capacity(limit):
    m = model(lambda x, u: (x >= 0, x + u >= 2), lambda x, u: (u >= 0, limit(x)), n=2)
    assert_allclose(solved(m), [2, 0], atol=1e-8)


def test_what_comes_to_nothing():
    m = market()
    m.share = pyo.Param(initialize=0, mutable=True)
    m.nothing = pyo.Constraint(expr=m.price == m.price + m.share / m.x[1])
    assert_allclose(solved(m, options={"method": "lemke"}), [45, 0], atol=1e-7)
    assert_allclose(solved(model(lambda x: (x == 3, None))), 3)


def test_counts_are_those_of_the_model_as_written():
    with pytest.raises(ValueError, match=r"2 variables, but 1 condition \(1 of comp.*0 equations"):
        solve(model(lambda x, y: (x + y >= 1, x - y >= 0), n=2))


def test_a_fixed_variable_may_be_a_bound():
    m = model(lambda x, cap: (x <= cap, x <= 9), n=2)
    m.x[1].fix(4)
    assert_allclose(solved(m), [4, 4])


def test_two_bare_variables_and_a_variable_in_two_conditions():
    rules = lambda x, s: (x >= 0, s >= 0), lambda x, s: s == x**3 - 8
    assert_allclose(solved(model(*rules, n=2)), [2, 0], atol=1e-7)
    rules = lambda x, u: (u >= 0, x <= 1), lambda x, u: (x >= 0, x + u >= 3)
    assert_allclose(solved(model(*rules, n=2)), [1, 2])


def test_a_variable_whose_only_term_has_the_factor_zero_does_not_count():
    m = market()
    m.share = pyo.Param(initialize=0, mutable=True)
    m.demand.set_value(m.price == 100 - m.x[0] - m.x[1] + m.share * pyo.log(m.idle - 7))
    assert_allclose(solved(m) + [m.idle.value], [45, 0, 7], atol=1e-7)


@pytest.mark.parametrize(
    "rule, declaration",
    [
        (lambda x: (x >= 0, x - 2 >= 0), {"bounds": (None, 1)}),
        (lambda x: (x >= 0, x + 2 >= 0), {"bounds": (1, None)}),
        (lambda x: (x >= 0, x + 2 == 0), {}),
        (lambda x: (x + 1 >= 0, x + 2 == 0), {}),
        (lambda x: x == -2, {"within": pyo.NonNegativeReals}),
    ],
)
def test_a_bound_that_no_condition_states_excuses_nothing(rule, declaration):
    results = solve(model(rule, **declaration))
    assert results.solver.termination_condition in (End.noSolution, End.infeasible)
    assert results.solver.status == pyo.SolverStatus.warning and "x[0]" in results.solver.message


def test_failures_are_loaded_with_a_warning_and_have_pyomos_names(caplog):
    m = model(lambda x: (x >= 0, -x >= 1))
    results = solve(m)
    assert results.solver.termination_condition == End.infeasible and m.x[0].value == 0
    assert "no solution" in caplog.text and "needs in c[1]" in results.solver.message
    m = model(lambda x: pyo.exp(x) == -1)
    for more, end in [
        ({"options": {"major_iteration_limit": 1}}, End.maxIterations),
        ({"options_string": "maxfev=2"}, End.maxEvaluations),
        ({"timelimit": 0}, End.maxTimeLimit),
        ({}, End.noSolution),
    ]:
        results = solve(m, **more)
        assert results.solver.termination_condition == end and "e[1]" in results.solver.message


def test_options_and_output(capsys):
    solver = pyo.SolverFactory("scipy_ncp", options={"maxiter": 0})
    assert solver.available() and len(solver.version()) == 4
    m = model(lambda x: (x >= 0, cubic(x, 2) >= 0))
    assert solver.solve(m).solver.termination_condition == End.maxIterations
    capsys.readouterr()
    solver.options["method"] = "mbnls"
    assert pyo.check_optimal_termination(solver.solve(m, options={"maxiter": 500}, tee=True))
    out = capsys.readouterr().out
    assert out.startswith("MBNLS") and out.count("Converged") == 1
    assert dict(solver.options) == {"maxiter": 0, "method": "mbnls"}
    with pytest.warns(OptimizeWarning, match="Unknown solver options: lemke_start") as caught:
        solve(m, options={"lemke_start": "automatic"}, symbolic_solver_labels=True)
    assert caught[0].filename == __file__ and capsys.readouterr().out == ""
    with pytest.warns(OptimizeWarning, match="ignores keepfiles"):
        solve(m, keepfiles=True)


def test_a_misspelt_keyword_is_a_warning_even_if_it_is_false():
    with pytest.warns(OptimizeWarning, match="ignores load_solution, .* Is it load_solutions"):
        solve(market(), load_solution=False)
    with pytest.warns(OptimizeWarning, match="ignores tol, .* options go in `options`"):
        pyo.SolverFactory("scipy_ncp", tol=0)
    assert solved(market(), keepfiles=False, logfile=None, suffixes=[])


@pytest.mark.parametrize("transformed", [False, True])
def test_what_stands_inside_a_condition_counts(transformed):
    m = model(lambda x, y: (x >= 0, x**3 >= y), n=2, initialize=1)
    m.c[1].inner = pyo.Block()
    m.c[1].inner.row = pyo.Constraint(expr=m.x[1] == 8)
    if transformed:
        pyo.TransformationFactory("mpec.nl").apply_to(m)
    assert_allclose(solved(m), [2, 8])
    m.c[1].floor = pyo.Constraint(expr=m.x[0] >= 5)
    assert not pyo.check_optimal_termination(solve(m))


def test_matrix_constraints_are_read_afresh_each_time():
    m, kept, entries = model(n=2), pyo.SolverFactory("scipy_ncp"), [1.0, 1, 1, -1, 1]
    limits = [3, 1, None], [3, 1, 9]
    m.A = MatrixConstraint(entries, [0, 1, 0, 1, 0], [0, 2, 4, 5], *limits, [*m.x.values()])
    for entries[3], expected in (-1, [2, 1]), (-3, [2.5, 0.5]):
        assert pyo.check_optimal_termination(kept.solve(m))
        assert_allclose([x.value for x in m.x.values()], expected)
    compile_block_linear_constraints(m := market(), "A")
    assert_allclose(solved(m), [45, 0], atol=1e-7)


@pytest.mark.parametrize("side", [lambda x, b: x >= b, lambda x, b: x <= b])
def test_a_fixed_variable_may_be_the_bound_of_other_fixed_ones(side):
    rules = [lambda *x, k=k: (side(x[k], x[4]), side(x[3] - k - 2, 0)) for k in range(4)]
    m = model(*rules, n=5)
    for k in 0, 1, 2, 4:
        m.x[k].fix(0 if side(1, 0) else 9)
    assert solved(m)[3] == pytest.approx(5)


def test_a_partners_own_bound_gets_the_advice_for_a_condition():
    m = model(lambda x: (x >= 0, x**3 >= 8), bounds=(None, 1.5))
    assert "complements(inequality(a, x, b), f)" in solve(m).solver.message and m.x[0].value == 1.5


def shared_everywhere(n):
    """Each link of a chain uses the last three times. There are also running sums and products."""
    m = model(n=n + 2)
    m.p = pyo.Param(initialize=0.9999, mutable=True)
    chain, factor, total, sums = m.x[n], m.p, 1, []
    for k in range(n):
        chain, factor = chain * (1 + 1e-4 * chain * (1 - chain)), factor * m.p
        m.c.add(complements(m.x[k] >= 0, factor * m.x[k] + chain >= 1))
        sums.append(total := total + m.x[k] ** 2)
        if k % 2:
            m.x[k].fix(0)
    m.e.add(m.x[n] == 0.1), m.e.add(m.x[n + 1] == sum(pyo.sqrt(each) for each in sums) / n)
    m.goal = pyo.Objective(expr=chain * sums[-2])
    return m


def test_the_graph_is_linear_in_the_size_of_the_model():
    sizes = []
    for n in 500, 2000:
        (reader := Reader(m := shared_everywhere(n))).read()
        sizes.append(reader.expressions.graph.size / n)
    x = np.array(solved(m))
    assert sizes[1] < 1.2 * sizes[0] and x[0] == pytest.approx(0.9, rel=1e-3)
    assert x[-1] == pytest.approx(np.sqrt(1 + np.cumsum(x[:-2] ** 2)).mean())


def test_an_expression_that_is_defined_by_itself():
    m, kept = market(), pyo.SolverFactory("scipy_ncp")
    m.loop = pyo.Expression(expr=100)
    m.demand.set_value(m.price == m.loop - m.x[0])
    kept.solve(m)
    m.loop.set_value(m.loop * m.x[1])
    with pytest.raises(
        ValueError, match="demand cannot be read. The expression loop is defined by"
    ):
        kept.solve(m)


def test_an_objective_is_ignored_but_its_variables_count():
    m = market()
    m.goal = pyo.Objective(expr=m.price)
    assert "The objective is ignored." in solve(m).solver.message
    m.goal.set_value(m.idle)
    with pytest.raises(ValueError, match="4 variables, but 3 conditions.*left for idle"):
        solve(m)


@pytest.mark.parametrize(
    "change, words",
    [
        (lambda m: m.demand.deactivate(), "more variables than conditions.*left for price"),
        (lambda m: setattr(m.x[1], "domain", pyo.Integers), r"integer.*1 of its 3 \(x\[1\]\)"),
        (lambda m: m.price.fix(), "demand cannot be read. price is fixed, but has no value"),
        (lambda m: m.firm[0].profit.set_value((m.x[0] >= 0, m.price >= np.nan)), "that is nan"),
        (lambda m: m.price.set_value(np.inf), "A start must be finite.*price"),
        (lambda m: (m.price.setlb(2), m.price.setub(1)), "between the bounds of price, 2 and 1"),
        (lambda m: m.firm[0].profit.set_value((m.x[0] >= 0, m.price)), "profit.*two bounds, not 1"),
        (lambda m: m.firm[0].profit.set_value((m.x[0] == 0, m.price == 1)), "Both.*equations"),
        (lambda m: m.firm[0].profit.set_value((m.x[0] >= 0, True)), "True is no equation"),
        (lambda m: m.firm[0].profit.set_value(((0, m.x[0], 1), m.price)), "A tuple is no number"),
        (
            lambda m: m.firm[0].profit.set_value((between(0, m.x[0], m.price), m.price)),
            "The bound price of a range is not constant",
        ),
        (
            lambda m: (
                m.add_component("f", f := pyo.ExternalFunction(abs))
                or m.demand.set_value(f(m.price) == 1)
            ),
            "demand cannot be read. The imported function f",
        ),
        (lambda m: m.add_component("s", pyo.SOSConstraint(var=m.x, sos=1)), "s is a SOSConstraint"),
        (
            lambda m: m.add_component("d", Disjunction(expr=[[m.price == 1], [m.price == 2]])),
            "is a Disjunct",
        ),
    ],
)
def test_refusals(change, words):
    change(m := market())
    before = printed(m)
    with pytest.raises(ValueError, match=words):
        solve(m)
    assert printed(m) == before


def test_what_is_no_concrete_model():
    with pytest.raises(ValueError, match="abstract"):
        solve(pyo.AbstractModel())
    with pytest.raises(TypeError, match="not a builtins.str"):
        solve("model.nl")
    with pytest.raises(ValueError, match="no variables"):
        solve(pyo.ConcreteModel())


def test_the_example_in_the_docstring():
    assert tuple(doctest.testmod(sys.modules["scipy_ncp.pyomo"])) == (0, 18)


def test_pyomo_is_only_an_extra():
    code = "import sys; sys.modules['pyomo'] = None; import scipy_ncp; import scipy_ncp.pyomo"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "scipy_ncp.pyomo needs Pyomo, the extra `pyomo`" in done.stderr
