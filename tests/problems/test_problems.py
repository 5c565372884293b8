"""The test collection, checked against its formulas written out one component at a time."""

import dataclasses
import pickle
import tracemalloc
from math import atan, cos, exp, isqrt, sin

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import Bounds
from scipy.sparse.linalg import LinearOperator

from scipy_ncp import problems

pytestmark = pytest.mark.filterwarnings("error")

# A formula gives f_i from (x, i, n). It counts from 1, and x[0] = x[n + 1] = 0.


def _stencil(x, i, n, before, after):
    m = isqrt(n)
    row, column = divmod(i - 1, m)
    total = 4 * x[i]
    if column > 0:
        total += before * x[i - 1]
    if column < m - 1:
        total += after * x[i + 1]
    if row > 0:
        total += before * x[i - m]
    if row < m - 1:
        total += after * x[i + m]
    return total


def _example_13(x, i, n):
    if i == 1:
        return 3 * x[1] ** 3 + 2 * x[2] - 5 + sin(x[1] - x[2]) * sin(x[1] + x[2])
    if i == n:
        return -x[n - 1] * exp(x[n - 1] - x[n]) + 4 * x[n] - 3
    return (
        -x[i - 1] * exp(x[i - 1] - x[i])
        + x[i] * (4 + 3 * x[i] ** 2)
        + 2 * x[i + 1]
        + sin(x[i] - x[i + 1]) * sin(x[i] + x[i + 1])
        - 8
    )


def _example_15(x, i, n):
    mu = [(j - 0.5) / n for j in range(n + 1)]
    total = sum(mu[i] * x[j] / (mu[i] + mu[j]) for j in range(1, n + 1))
    return x[i] - 1 / (1 - 0.9 / (2 * n) * total)


_PAPER_FORMULAS = {
    "5.1": lambda x, i, n: _stencil(x, i, n, -1, -1) + x[i] / (1 + x[i]) + (-1) ** i,
    "5.2": lambda x, i, n: _stencil(x, i, n, -1.5, -0.5) + atan(x[i]) + (-1) ** (i + 1),
    "5.3": lambda x, i, n: -x[i - 1] + 2 * x[i] - x[i + 1] + exp(x[i]) - 1,
    "5.4": lambda x, i, n: x[i] - exp(cos((x[i - 1] + x[i] + x[i + 1]) / (n + 1))),
    "5.5": lambda x, i, n: x[i] - sin(x[i]),
    "5.6": lambda x, i, n: min(min(abs(x[i]), x[i] ** 2), max(abs(x[i]), x[i] ** 3)),
    "5.7": lambda x, i, n: exp(x[i]) - 1,
    "5.8": lambda x, i, n: x[i] - x[i] ** 2 / n + sum(x) / n + i,
    "5.9": lambda x, i, n: exp(x[i]) + x[i - 1] - 1,
    "5.10": lambda x, i, n: x[i] - sin(abs(x[i])),
    "5.11": lambda x, i, n: exp(x[1]) - 1 if i == 1 else i / 10 * (exp(x[i]) + x[i - 1] - 1),
    "5.12": lambda x, i, n: i / 10 * (exp(x[i]) - 1),
    "5.13": _example_13,
    "5.14": lambda x, i, n: (3 - 0.5 * x[i]) * x[i] - x[i - 1] - 2 * x[i + 1] + 1,
    "5.15": _example_15,
}


def _kojima_shindo(x, i, n):
    return {
        1: 3 * x[1] ** 2 + 2 * x[1] * x[2] + 2 * x[2] ** 2 + x[3] + 3 * x[4] - 6,
        2: 2 * x[1] ** 2 + x[2] ** 2 + x[1] + 10 * x[3] + 2 * x[4] - 2,
        3: 3 * x[1] ** 2 + x[1] * x[2] + 2 * x[2] ** 2 + 2 * x[3] + 9 * x[4] - 9,
        4: x[1] ** 2 + 3 * x[2] ** 2 + 2 * x[3] + 3 * x[4] - 3,
    }[i]


def _josephy(x, i, n):
    return {
        1: 3 * x[1] ** 2 + 2 * x[1] * x[2] + 2 * x[2] ** 2 + x[3] + 3 * x[4] - 6,
        2: 2 * x[1] ** 2 + x[2] ** 2 + x[1] + 3 * x[3] + 2 * x[4] - 2,
        3: 3 * x[1] ** 2 + x[1] * x[2] + 2 * x[2] ** 2 + 2 * x[3] + 3 * x[4] - 1,
        4: x[1] ** 2 + 3 * x[2] ** 2 + 2 * x[3] + 3 * x[4] - 3,
    }[i]


def _nash_cournot(x, i, n):
    cost = [5, 3, 8, 5, 1, 3, 7, 4, 6, 3][i - 1]
    beta = [1.2, 1, 0.9, 0.6, 1.5, 1, 0.7, 1.1, 0.95, 0.75][i - 1]
    price = (5000 / sum(x)) ** (1 / 1.2)
    return cost + (10 * x[i]) ** (1 / beta) - price + x[i] * price / (1.2 * sum(x))


def _mathiesen(x, i, n):
    output, share, endowment = (1, -1, -1), (0.9, 0.1, 0), (0, 5, 3)
    level, price, good = x[1], x[2:5], i - 2
    if i == 1:
        return -np.dot(output, price)
    demand = share[good] * np.dot(endowment, price) / price[good]
    return endowment[good] + output[good] * level - demand


def _watson(x, i, n):
    return 2 * (x[i] - i + 2) * exp(sum((x[j] - j + 2) ** 2 for j in range(1, n + 1)))


def _transport(x, i, n):
    shipped, plant_price, market_price = [x[1:4], x[4:7]], x[7:9], x[9:12]
    distance = [[2.5, 1.7, 1.8], [2.5, 1.8, 1.4]]
    rows = [
        plant_price[p] + 90 * distance[p][m] / 1000 - market_price[m]
        for p in range(2)
        for m in range(3)
    ]
    rows += [capacity - sum(shipped[p]) for p, capacity in enumerate([350, 600])]
    rows += [shipped[0][m] + shipped[1][m] - demand for m, demand in enumerate([325, 300, 275])]
    return rows[i - 1]


_FORMULAS = _PAPER_FORMULAS | {
    "kojima-shindo": _kojima_shindo,
    "josephy": _josephy,
    "billups": lambda x, i, n: (x[i] - 1) ** 2 - 1.01,
    "nash-cournot": _nash_cournot,
    "mathiesen": _mathiesen,
    "watson": _watson,
    "murty": lambda x, i, n: x[i] + 2 * sum(x[i + 1 :]) - 1,
    "transport": _transport,
    "obstacle": lambda x, i, n: _stencil(x, i, n, -1, -1) - 1 / (isqrt(n) + 1) ** 2,
}

_SMALL_SIZES = dict.fromkeys(_FORMULAS, (1, 2, 3, 14)) | {
    "5.1": (1, 4, 9, 16),
    "5.2": (1, 4, 9, 16),
    "5.13": (2, 3, 14),
    "kojima-shindo": (4,),
    "josephy": (4,),
    "billups": (1,),
    "nash-cournot": (10,),
    "mathiesen": (4,),
    "watson": (5,),
    "transport": (11,),
    "obstacle": (1, 4, 9, 16),
}
_OPERATORS = {"5.8", "5.15"}
_UNSOLVED = {"5.1", "5.2", "5.4", "5.15", "nash-cournot", "obstacle"}

# The equilibrium outputs, computed with scipy.optimize.root and rounded to four decimals.
_NASH_OUTPUTS = (7.4415, 4.0978, 2.5906, 0.9354, 17.9490, 4.0978, 1.3047, 5.5901, 3.2222, 1.6771)


@pytest.fixture(
    params=[(name, n) for name, sizes in _SMALL_SIZES.items() for n in sizes],
    ids=lambda case: "{}-n{}".format(*case),
)
def sized(request):
    """Every problem at every small size."""
    return problems.get(*request.param)


@pytest.fixture(params=_FORMULAS)
def problem(request):
    """Every problem, once."""
    return problems.get(request.param, max(_SMALL_SIZES[request.param]))


def _point(problem, seed=0):
    return np.random.default_rng(seed).uniform(0.1, 1.8, problem.n)


def _literal(problem, x):
    padded, n = [0.0, *x, 0.0], problem.n
    return [_FORMULAS[problem.name](padded, i, n) for i in range(1, n + 1)]


def _dense_jacobian(problem, x):
    return problem.jac(x) @ np.eye(problem.n)


def _central_differences(problem, x, h=1e-6):
    steps = h * np.eye(problem.n)
    return np.column_stack([problem.fun(x + s) - problem.fun(x - s) for s in steps]) / (2 * h)


def _residual(problem, x):
    bounds = problem.bounds
    return np.abs(x - np.clip(x - problem.fun(x), bounds.lb, bounds.ub)).max()


class TestFunction:
    def test_matches_the_formula(self, sized):
        x = _point(sized)
        assert_allclose(sized.fun(x), _literal(sized, x), rtol=1e-12, atol=1e-13)

    @pytest.mark.parametrize("name", _PAPER_FORMULAS)
    def test_holds_for_negative_x_too(self, name):
        problem, x = problems.get(name, 16), np.linspace(-2.2, 2.1, 16)
        assert_allclose(problem.fun(x), _literal(problem, x), rtol=1e-12, atol=1e-13)
        assert_allclose(_dense_jacobian(problem, x), _central_differences(problem, x), atol=1e-6)

    def test_leaves_its_argument_alone_and_gives_a_new_array(self, problem):
        x = _point(problem)
        x.flags.writeable = False
        first = problem.fun(x)
        expected = first.copy()
        first[:] = np.nan
        assert_array_equal(problem.fun(x), expected)

    @pytest.mark.parametrize("convert", [list, np.array, np.float32])
    def test_takes_any_real_array_like(self, problem, convert):
        x = convert([1] * problem.n)
        assert problem.fun(x).dtype == np.float64
        assert_array_equal(problem.fun(x), problem.fun(np.ones(problem.n)))
        assert_array_equal(
            _dense_jacobian(problem, x), _dense_jacobian(problem, np.ones(problem.n))
        )

    @pytest.mark.parametrize("level", [0.0, -1.0, 1e308, np.inf, np.nan])
    def test_raises_no_floating_point_warning(self, problem, level):
        with np.errstate(all="raise"):
            problem.fun(np.full(problem.n, level))
            problem.jac(np.full(problem.n, level))

    def test_example_15_is_accurate_at_its_published_size(self):
        problem = problems.get("5.15")
        x, rows = problem.x0(), [1, 2, 2_500, 5_000]
        expected = [_example_15([0.0, *x], i, problem.n) for i in rows]
        assert_allclose(problem.fun(x)[np.subtract(rows, 1)], expected, rtol=0, atol=1e-13)

    @pytest.mark.parametrize("attribute", ["fun", "jac"])
    def test_refuses_a_bad_x(self, attribute):
        function = getattr(problems.get("5.7", 3), attribute)
        with pytest.raises(ValueError, match=r"`x` must have shape \(3,\), got shape \(2,\)"):
            function([1, 2])
        with pytest.raises(TypeError, match="`x` must hold numbers, got dtype object"):
            function([1, None, 2])


class TestJacobian:
    def test_matches_central_differences(self, sized):
        x = _point(sized)
        exact = _dense_jacobian(sized, x)
        assert_allclose(exact, _central_differences(sized, x), atol=1e-7 * np.abs(exact).max())

    def test_matches_complex_steps(self, sized):
        x, h = _point(sized), 1e-30
        columns = [sized.fun(x + 1j * h * unit).imag / h for unit in np.eye(sized.n)]
        assert_allclose(np.transpose(columns), _dense_jacobian(sized, x), rtol=1e-11, atol=1e-13)

    def test_type(self, sized):
        jacobian = sized.jac(_point(sized))
        kind = LinearOperator if sized.name in _OPERATORS else sparse.csr_array
        assert isinstance(jacobian, kind)
        assert jacobian.shape == (sized.n, sized.n)
        assert jacobian.dtype == np.float64

    @pytest.mark.parametrize("name", sorted(_OPERATORS))
    @pytest.mark.parametrize("n", [1, 2, 14])
    def test_operator_products(self, name, n):
        problem = problems.get(name, n)
        x, v = _point(problem), _point(problem, seed=1)
        jacobian, matrix = problem.jac(x), _dense_jacobian(problem, x)
        x[:] = np.nan  # the operator must not look at x again
        assert_allclose(jacobian.matvec(v), matrix @ v)
        assert_allclose(jacobian.rmatvec(v), matrix.T @ v)
        assert_allclose(jacobian.T @ np.eye(n), matrix.T)

    def test_sparsity_is_the_pattern(self, sized):
        pattern, nonzero = sized.jac_sparsity, _dense_jacobian(sized, _point(sized)) != 0
        if pattern is None:
            assert nonzero.mean() > 0.5
        else:
            assert pattern.dtype == bool
            assert pattern.nnz == nonzero.sum()
            assert_array_equal(pattern.toarray(), nonzero)

    def test_changing_a_returned_matrix_does_not_change_the_problem(self, problem):
        x = _point(problem)
        f, matrix = problem.fun(x), _dense_jacobian(problem, x)
        for returned in (problem.jac(x), problem.jac_sparsity):
            if sparse.issparse(returned):
                returned.data[:] = 0
                returned.eliminate_zeros()
        assert_array_equal(problem.fun(x), f)
        assert_array_equal(_dense_jacobian(problem, x), matrix)

    def test_kink_at_the_bound_is_differentiated_from_inside(self):
        problem = problems.get("5.10", 1)
        assert _dense_jacobian(problem, [0]) == 0
        assert problem.fun([1e-30j]).imag == 0

    def test_refuses_complex_x(self):
        with pytest.raises(TypeError, match="`x` must be real"):
            problems.get("5.7", 1).jac([1j])


class TestStartAndSolution:
    def test_solution_is_exact_and_read_only(self, sized):
        if sized.name in _UNSOLVED:
            assert sized.solution is None
        else:
            assert _residual(sized, sized.solution) <= 1e-14
            assert not sized.solution.flags.writeable

    @pytest.mark.parametrize("rng", [None, 0, 1, 2])
    def test_start_is_usable_repeatable_and_fresh(self, problem, rng):
        x0, bounds = problem.x0(rng), problem.bounds
        assert x0.dtype == np.float64
        assert np.all((bounds.lb <= x0) & (x0 <= bounds.ub))
        assert np.isfinite(problem.fun(x0)).all()
        expected = x0.copy()
        x0[:] = np.nan
        assert_array_equal(problem.x0(rng), expected)

    @pytest.mark.parametrize("name", _PAPER_FORMULAS)
    def test_examples_are_plain_ncps_with_uniform_starts(self, name):
        problem, rng = problems.get(name, 9), np.random.default_rng(7)
        draws = np.random.default_rng(7).random((2, 9))
        assert_array_equal([problem.x0(rng), problem.x0(rng)], draws)
        assert_array_equal(problem.x0(7), draws[0])
        assert (problem.bounds.lb.item(), problem.bounds.ub.item()) == (0, np.inf)
        assert f"Example {name} of Zhang and Peng" in problem.description


class TestClassicModels:
    @pytest.mark.parametrize(
        ("name", "first", "count"),
        [
            ("kojima-shindo", [0] * 4, 8),
            ("josephy", [0] * 4, 8),
            ("billups", [0], 2),
            ("nash-cournot", [1] * 10, 4),
            ("mathiesen", [1] * 4, 1),
            ("watson", [0] * 5, 4),
            ("murty", [0] * 6, 1),
            ("transport", [0] * 6 + [1] * 5, 1),
        ],
    )
    def test_starts(self, name, first, count):
        problem, rng = problems.get(name), np.random.default_rng(0)
        assert_array_equal(problem.x0(), first)
        drawn = {tuple(problem.x0(rng)) for _ in range(100)}
        assert len(drawn) == count
        assert tuple(first) in drawn
        assert all(np.isfinite(problem.fun(x0)).all() for x0 in drawn)

    def test_second_solution_of_kojima_shindo(self):
        assert _residual(problems.get("kojima-shindo"), np.array([1, 0, 3, 0])) == 0

    def test_nash_cournot_equilibrium(self):
        problem = problems.get("nash-cournot")
        x = np.array(_NASH_OUTPUTS)
        distance = np.linalg.solve(_dense_jacobian(problem, x), problem.fun(x))
        assert np.abs(distance).max() <= 5e-5

    def test_mathiesen_fixes_one_price(self):
        bounds = problems.get("mathiesen").bounds
        assert_array_equal(bounds.lb, [0, 0, 1, 0])
        assert_array_equal(bounds.ub, [np.inf, np.inf, 1, np.inf])

    def test_obstacles_and_start(self):
        problem = problems.get("obstacle", 9)
        s = np.array([sin(9.2 * i / 4) * sin(9.3 * j / 4) for i in (1, 2, 3) for j in (1, 2, 3)])
        assert_allclose(problem.bounds.lb, s**3)
        assert_allclose(problem.bounds.ub, s**2 + 0.2)
        assert_allclose(problem.x0(), np.maximum(s**3, 0))

    @pytest.mark.parametrize(
        ("name", "x"),
        [("nash-cournot", [0] * 10), ("mathiesen", [1, 0, 1, 1]), ("mathiesen", [1, 1, 0, 0])],
    )
    def test_is_not_finite_outside_the_domain(self, name, x):
        with np.errstate(all="raise"):
            assert not np.isfinite(problems.get(name).fun(x)).all()


class TestProblem:
    ATTRIBUTES = (
        *("bounds", "description", "fun", "jac", "jac_sparsity"),
        *("n", "name", "sizes", "solution", "x0"),
    )

    def test_public_attributes(self, problem):
        assert isinstance(problem, problems.Problem)
        assert tuple(name for name in dir(problem) if name[0] != "_") == self.ATTRIBUTES

    @pytest.mark.parametrize("attribute", [*ATTRIBUTES, "other"])
    def test_is_frozen(self, attribute):
        problem = problems.get("5.7", 3)
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(problem, attribute, None)
        with pytest.raises(dataclasses.FrozenInstanceError):
            delattr(problem, attribute)

    def test_changing_returned_bounds_does_not_change_the_problem(self, problem):
        bounds = problem.bounds
        assert isinstance(bounds, Bounds)
        expected = bounds.lb.copy()
        bounds.lb = bounds.lb - 7
        assert_array_equal(problem.bounds.lb, expected)

    def test_pickles(self, problem):
        x, solution = _point(problem), problem.solution
        copy, fun, jac = pickle.loads(pickle.dumps((problem, problem.fun, problem.jac)))
        assert copy == problem
        assert_array_equal(fun(x), problem.fun(x))
        assert_array_equal(jac(x) @ x, problem.jac(x) @ x)
        assert_array_equal(copy.solution, solution)
        assert solution is None or not copy.solution.flags.writeable

    def test_pickle_stays_small_after_use(self):
        problem = problems.get("5.12")
        problem.fun(problem.solution)
        assert len(pickle.dumps(problem)) < 500

    def test_equality_hash_and_repr(self):
        problem = problems.get("5.7", 3)
        assert problem == problems.get("5.7", np.int32(3))
        assert problem not in (problems.get("5.7", 4), problems.get("5.9", 3), "5.7", None)
        assert len({problem, problems.get("5.7", 3)}) == 1
        assert repr(problems.get("5.7", np.int64(3))) == "<Problem '5.7', n=3>"


class TestCollection:
    def test_public_names(self):
        assert [name for name in dir(problems) if name[0] != "_"] == ["Problem", "get", "names"]

    def test_names(self):
        problems.names().clear()
        large = ["spatial-market", "road-network", "growth", "power-dispatch", "dead-core"]
        assert problems.names() == [*_FORMULAS, *large, "crossing-game", "power-flow"]

    @pytest.mark.parametrize("name", _FORMULAS)
    def test_default_size_is_the_smallest(self, name):
        problem = problems.get(name)
        assert (problem.name, problem.n) == (name, problem.sizes[0])
        assert tuple(problems.get(name, n).n for n in sorted(problem.sizes)) == problem.sizes

    def test_sizes_are_the_papers(self):
        assert [problems.get(name).sizes for name in _PAPER_FORMULAS] == (
            2 * [(2_500, 10_000)]
            + 2 * [(5_000, 10_000)]
            + 10 * [(5_000, 50_000, 500_000)]
            + [(5_000, 50_000, 300_000)]
        )

    @pytest.mark.parametrize("name", [name for name in _FORMULAS if len(_SMALL_SIZES[name]) > 1])
    def test_a_huge_problem_costs_nothing_until_used(self, name):
        tracemalloc.start()
        try:
            problem = problems.get(name, 7_000**2)
            repr(problem), hash(problem), pickle.dumps(problem.fun)
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        assert peak < 1_000_000

    def test_refuses_a_bad_name(self):
        with pytest.raises(ValueError, match=r"`name` must be one of '5\.1', .*; got '5\.16'"):
            problems.get("5.16")
        with pytest.raises(TypeError, match=r"`name` must be a string.* got 5\.1 of type float"):
            problems.get(5.1)

    @pytest.mark.parametrize("n", [4.0, 2.5, True, np.True_, "4", [4]])
    def test_refuses_a_size_that_is_no_integer(self, n):
        with pytest.raises(TypeError, match="`n` must be an integer or None, got"):
            problems.get("5.7", n)

    @pytest.mark.parametrize(
        ("name", "n", "rule"),
        [
            ("5.1", 10, "a positive perfect square"),
            ("5.1", 0, "a positive perfect square"),
            ("5.2", -4, "a positive perfect square"),
            ("5.7", 0, "at least 1"),
            ("5.7", -3, "at least 1"),
            ("5.13", 1, "at least 2"),
            ("josephy", 5, "4"),
            ("transport", 0, "11"),
            ("murty", 0, "at least 1"),
            ("obstacle", 50, "a positive perfect square"),
        ],
    )
    def test_refuses_an_impossible_size(self, name, n, rule):
        with pytest.raises(ValueError, match=f"`n` must be {rule}.* '{name}', got {n}"):
            problems.get(name, n)
