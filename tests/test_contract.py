"""The promises of the public interface, held against every method."""

import copy
import itertools
import multiprocessing
import os
import pickle
import random
import subprocess
import sys
import threading
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from oracles import laplacian, low_level, mixed_bounds, natural_residual, planted_point
from scipy.optimize import Bounds, OptimizeResult
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from scipy_ncp import solve_lcp, solve_ncp

FIELDS = {"x", "fun", "residual", "success", "status", "message", "nit", "nfev", "njev", "method"}
NAMES = ["mbnls", "fbsn", "lqp"]
PLAIN = ["default", *NAMES]
NONLINEAR = [*PLAIN, *(f"{name}-paper" for name in NAMES)]
NEWTON = ["default", "fbsn", "fbsn-paper"]
INSIDE = [solver for solver in NONLINEAR if solver != "fbsn-paper"]
# A start from which no method gets to the solution within a few iterations.
START = 5.0

nonlinear = pytest.mark.parametrize("solver", NONLINEAR)
plain = pytest.mark.parametrize("solver", PLAIN)
linear = pytest.mark.parametrize("solver", [*NONLINEAR, "lemke"])
every = pytest.mark.parametrize(
    "case", [*(f"ncp:{s}" for s in NONLINEAR), *(f"lcp:{s}" for s in [*NONLINEAR, "lemke"])]
)


def keywords(solver, **options):
    name, _, preset = solver.partition("-")
    if preset:
        options = {"preset": preset, **options}
    return {"method": None if name == "default" else name, "options": options}


def tolerance(solver):
    return 1e-4 if solver.endswith("mbnls-paper") else 1e-8


class Planted:
    """A strongly monotone problem whose one solution is known."""

    def __init__(self, n=12, cubic=0.1, mixed=False, seed=0):
        rng = np.random.default_rng(seed)
        self.lb, self.ub = mixed_bounds(n, rng) if mixed else (np.zeros(n), np.full(n, np.inf))
        self.bounds = Bounds(self.lb, self.ub) if mixed else None
        self.solution, force = planted_point(self.lb, self.ub, rng)
        M = sp.csr_array(laplacian(n) + sp.eye_array(n))
        self.M, self.cubic = M.toarray() if n < 50 else M, cubic
        self.q = force - self.M @ self.solution - cubic * self.solution**3
        self.x0 = np.full(n, START)

    def __call__(self, x):
        return self.M @ x + self.cubic * x**3 + self.q

    def jac(self, x):
        return sp.csr_array(self.M) + sp.diags_array(3 * self.cubic * x**2)


class Recorder:
    def __init__(self, fun):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x):
        self.points.append(x.copy())
        self.values.append(self.fun(x))
        return self.values[-1]


def run(case, callback=None, mixed=False, **options):
    kind, solver = case.split(":")
    problem = Planted(cubic=0.1 * (kind == "ncp"), mixed=mixed)
    rest = {"bounds": problem.bounds, "callback": callback, **keywords(solver, **options)}
    if kind == "ncp":
        return problem, solve_ncp(problem, problem.x0, **rest)
    return problem, solve_lcp(problem.M, problem.q, problem.x0, **rest)


def assert_consistent(result, problem):
    assert set(result) == FIELDS
    assert result.success is (result.status == 0)
    assert_allclose(result.fun, problem(result.x), atol=1e-12)
    assert result.residual == natural_residual(result.x, result.fun, problem.lb, problem.ub)


def assert_solved(result, problem, solver):
    assert result.success, result.message
    assert_consistent(result, problem)
    assert result.residual <= tolerance(solver)
    assert_allclose(result.x, problem.solution, atol=100 * tolerance(solver))


def assert_same(result, expected):
    assert set(result) == set(expected)
    for field in FIELDS:
        assert_array_equal(result[field], expected[field], err_msg=field)


class TestResult:
    @every
    def test_fields(self, case):
        problem, result = run(case)
        assert_solved(result, problem, case)
        assert isinstance(result, OptimizeResult)
        assert all(type(result[name]) is int for name in ("status", "nit", "nfev", "njev"))
        assert type(result.residual) is float and type(result.message) is str
        assert result.x.dtype == result.fun.dtype == np.float64
        assert result.x.flags.writeable and result.fun.flags.writeable
        assert not np.shares_memory(result.x, result.fun)
        named = keywords(case[4:])["method"]
        assert result.method in ([named] if named else [*NAMES, "lemke"])

    @every
    @pytest.mark.parametrize("maxiter", [None, 1])
    def test_pickles(self, case, maxiter):
        result = run(case, maxiter=maxiter)[1]
        assert_same(pickle.loads(pickle.dumps(result)), result)
        assert "residual" in repr(result)

    @every
    @pytest.mark.parametrize("tol", [1e-2, 1e-6, 0])
    def test_success_means_within_tol(self, case, tol):
        problem, result = run(case, tol=tol, maxiter=1000)
        assert_consistent(result, problem)
        assert result.residual <= tol if result.success else tol == 0

    @nonlinear
    def test_small_f_beside_a_huge_x_is_no_success(self, solver):
        result = solve_ncp(lambda x: np.full(1, -1e-3), [1e20], **keywords(solver, maxiter=50))
        assert not result.success and result.residual == 1e-3

    @nonlinear
    def test_infinite_f_on_a_bound_is_no_success(self, solver):
        def fun(x):
            return np.where(x > 0, 1.0, np.inf)

        # The bound itself would pass but for the inf. The points just inside it do pass.
        result = solve_ncp(fun, [0.0], **keywords(solver, tol=2))
        assert result.success and 0 < result.x[0] <= 2 and result.fun == 1
        result = solve_ncp(fun, [0.0], **keywords(solver, tol=0, maxiter=200))
        assert result.status in (1, 4) and result.x[0] > 0 and result.fun == 1

    @nonlinear
    @pytest.mark.parametrize("maxfev", [1, 2, 3, 7, 15])
    def test_failure_gives_the_best_point_seen(self, solver, maxfev):
        problem = Planted()
        fun = Recorder(problem)
        result = solve_ncp(fun, problem.x0, **keywords(solver, maxfev=maxfev))
        assert_consistent(result, problem)
        assert (result.status, result.nfev, len(fun.points)) == (2, maxfev, maxfev)
        assert result.residual == min(map(natural_residual, fun.points, fun.values))
        assert "maxfev" in result.message

    @nonlinear
    def test_message_names_the_worst_component(self, solver):
        shift = np.array([1.0, 2.0, 90.0, 3.0])
        result = solve_ncp(lambda x: x - shift, np.zeros(4), **keywords(solver, maxiter=0))
        assert "component 2" in result.message and "-90" in result.message

    @nonlinear
    @pytest.mark.parametrize("n", [12, 300])
    def test_nfev_counts_every_call(self, solver, n):
        problem = Planted(n)
        fun = Recorder(problem)
        result = solve_ncp(fun, problem.x0, **keywords(solver))
        assert_solved(result, problem, solver)
        assert result.nfev == len(fun.points)
        assert (result.njev > 0) <= (solver in NEWTON)

    @pytest.mark.parametrize("solver", NEWTON)
    @pytest.mark.parametrize("form", ["callable", True, "2-point", "3-point", "cs"])
    def test_counts_with_a_jacobian(self, solver, form):
        problem = Planted()
        jac = Recorder(problem.jac)
        fun = Recorder((lambda x: (problem(x), problem.jac(x))) if form is True else problem)
        given = jac if form == "callable" else form
        result = solve_ncp(fun, problem.x0, jac=given, **keywords(solver))
        assert_solved(result, problem, solver)
        assert result.nfev == len(fun.points)
        assert result.njev == len(jac.points) if form == "callable" else result.njev > 0


class TestStatuses:
    @every
    @pytest.mark.parametrize("maxiter", [0, 1, 2])
    def test_maxiter(self, case, maxiter):
        problem, result = run(case, maxiter=maxiter)
        assert_consistent(result, problem)
        assert (result.status, result.nit) == (1, maxiter)
        assert "maxiter" in result.message
        assert result.residual <= natural_residual(problem.x0, problem(problem.x0))

    @every
    def test_maxfev(self, case):
        result = run(case, maxfev=1)[1]
        assert (result.status, result.nfev) == (2, 1)

    @every
    def test_limits_that_just_suffice_change_nothing(self, case):
        expected = run(case)[1]
        assert_same(run(case, maxiter=expected.nit)[1], expected)
        assert_same(run(case, maxfev=expected.nfev)[1], expected)

    @every
    def test_maxtime(self, case):
        problem, result = run(case, lambda x: time.sleep(0.03), maxtime=0.01)
        assert_consistent(result, problem)
        assert result.status == 3 and result.nit <= 1 and "maxtime" in result.message

    @every
    def test_no_time_at_all_still_gives_a_point(self, case):
        problem, result = run(case, maxtime=0)
        assert_consistent(result, problem)
        assert result.status == 3

    @nonlinear
    @pytest.mark.parametrize(
        "fun",
        [lambda x: -np.ones(2), lambda x: np.sin(x) - 2],
        ids=["constant", "wavy"],
    )
    def test_no_solution_ends(self, solver, fun):
        result = solve_ncp(fun, [1.0, 2.0], **keywords(solver))
        assert not result.success and result.status in ((4,) if solver == "default" else (1, 4))
        assert result.residual == natural_residual(result.x, fun(result.x)) >= 0.5

    @linear
    def test_infeasible_lcp_ends(self, solver):
        result = solve_lcp([[1, -1], [-1, 1]], [-1, -1], **keywords(solver))
        assert result.status in ((4,) if solver in ("default", "lemke") else (1, 4))

    def test_large_problem_with_no_solution_ends(self):
        n = 2500
        shift = np.append(np.ones(n - 1), 0)
        result = solve_ncp(lambda x: shift * x - 1, np.zeros(n))
        assert result.status == 4 and result.residual == pytest.approx(1)

    @nonlinear
    @pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
    def test_not_finite_at_the_start(self, solver, bad):
        fun = Recorder(lambda x: np.array([1, bad]))
        result = solve_ncp(fun, [0.0, 1.0], **keywords(solver))
        assert (result.status, result.success, result.nit) == (5, False, 0)
        assert set(result) == FIELDS and result.nfev == len(fun.points)
        assert result.residual == np.inf and "component 1" in result.message
        assert_array_equal(result.x, [0, 1])
        assert_array_equal(result.fun, [1, bad])

    @plain
    def test_a_pole_on_the_bound_is_left(self, solver):
        def fun(x):
            with np.errstate(divide="ignore"):
                return np.log(x / [2, 3])

        result = solve_ncp(fun, [0, 0], **keywords(solver))
        assert result.success
        assert_allclose(result.x, [2, 3], atol=1e-6)

    @plain
    def test_a_solution_as_start_costs_one_call(self, solver):
        problem = Planted(mixed=True)
        result = solve_ncp(problem, problem.solution, bounds=problem.bounds, **keywords(solver))
        assert (result.status, result.nit, result.nfev) == (0, 0, 1)
        assert_array_equal(result.x, problem.solution)

    def test_only_the_default_falls_back(self):
        def billups(x):
            return (x - 1) ** 2 - 1.01

        assert solve_ncp(billups, [0.0]).x == pytest.approx(1 + np.sqrt(1.01))
        assert all(solve_ncp(billups, [0.0], method=name).method == name for name in NAMES)


class TestCallback:
    @every
    def test_both_forms_are_called_once_an_iteration(self, case):
        states, points = [], []
        problem, result = run(case, lambda intermediate_result: states.append(intermediate_result))
        run(case, lambda xk: points.append(xk))
        assert [state.nit for state in states] == list(range(1, result.nit + 1))
        assert_array_equal(points, [state.x for state in states])
        assert_array_equal(points[-1], result.x)
        assert states[-1].nfev == result.nfev
        for state in states:
            assert_allclose(state.fun, problem(state.x), atol=1e-12)
            assert state.residual == natural_residual(state.x, state.fun)

    @every
    def test_gets_copies(self, case):
        def spoil(intermediate_result):
            intermediate_result.x[:] = intermediate_result.fun[:] = np.nan

        expected = run(case, lambda x: None)[1]
        assert_same(run(case, spoil)[1], expected)
        assert_same(run(case, lambda x: x.fill(np.nan))[1], expected)

    @every
    def test_watching_does_not_change_the_answer(self, case):
        for limit in ({}, {"maxfev": 3}, {"maxiter": 3}):
            assert_same(run(case, lambda x: True, **limit)[1], run(case, **limit)[1])

    @every
    def test_stop_iteration(self, case):
        def stop(intermediate_result):
            if intermediate_result.nit == 2:
                raise StopIteration

        problem, result = run(case, stop)
        assert_consistent(result, problem)
        assert (result.status, result.nit) == (99, 2) and "StopIteration" in result.message

    def test_a_callable_that_is_falsy(self):
        class History(list):
            def __call__(self, intermediate_result):
                self.append(intermediate_result)

        history = History()
        run("ncp:default", history)
        assert isinstance(history[0], OptimizeResult)

    @every
    def test_prints_only_when_asked(self, case, capfd):
        run(case)
        run(case, maxiter=1)
        assert capfd.readouterr() == ("", "")
        result = run(case, disp=True)[1]
        out, err = capfd.readouterr()
        assert len(out.splitlines()) > result.nit and result.message in out and not err


class TestRandomness:
    @every
    def test_same_call_same_answer(self, case):
        assert_same(run(case)[1], run(case)[1])

    @pytest.mark.parametrize("solver", ["default", "mbnls", "mbnls-paper"])
    def test_rng_goes_through_default_rng(self, solver):
        def points(rng):
            fun = Recorder(lambda x: np.sin(5 * x) - 2)
            solve_ncp(
                fun,
                [1.0, 2.0],
                **keywords(solver, rng=rng, maxfev=8000 if solver == "default" else 500),
            )
            return fun.points

        assert_array_equal(points(None), points(None))
        assert not np.array_equal(points(7), points(8))
        for rng in (np.int64(7), np.random.SeedSequence(7), np.random.default_rng(7)):
            assert_array_equal(points(rng), points(7))

    @nonlinear
    def test_global_state_is_untouched(self, solver):
        def state():
            return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002

        before = state()
        solve_ncp(lambda x: np.sin(x) - 2, [1.0, 2.0], **keywords(solver, maxfev=5000))
        assert state() == before


class TestBounds:
    @every
    def test_mixed_kinds(self, case):
        problem, result = run(case, mixed=True)
        assert_solved(result, problem, case)

    @pytest.mark.parametrize("solver", INSIDE)
    @pytest.mark.parametrize("n", [12, 300])
    def test_fun_is_called_inside(self, solver, n):
        problem = Planted(n, mixed=True)
        fun = Recorder(problem)
        solve_ncp(fun, problem.x0, bounds=problem.bounds, **keywords(solver, maxiter=300))
        assert_array_equal(fun.points, np.clip(fun.points, problem.lb, problem.ub))

    @pytest.mark.parametrize("solver", ["default", "fbsn"])
    @pytest.mark.parametrize("form", ["callable", "2-point", "3-point", "cs"])
    def test_every_fallback_stays_inside_a_narrow_box(self, solver, form):
        lb, ub = np.array([0, 1, 2, -np.inf]), np.array([np.inf, 1 + 1e-12, 2, 0])
        fun = Recorder(lambda x: np.sin(x) + [-2, 0, 0, 2])
        jac = Recorder(lambda x: np.diag(np.cos(x)))
        given = jac if form == "callable" else form
        result = solve_ncp(
            fun, np.ones(4), jac=given, bounds=Bounds(lb, ub), **keywords(solver, maxiter=2000)
        )
        points = np.real(fun.points + jac.points)
        assert not result.success and result.nfev == len(fun.points)
        assert ((lb <= points) & (points <= ub)).all()

    @nonlinear
    def test_the_start_is_x_and_is_clipped(self, solver):
        fun = Recorder(lambda x: x - 1.5)
        solve_ncp(fun, [-5, 1.25, 9], bounds=(1, 2), **keywords(solver))
        assert_array_equal(fun.points[0], [1, 1.25, 2])

    @linear
    def test_all_variables_fixed(self, solver):
        result = solve_lcp(np.eye(3), [-9, 0, 9], bounds=(2, 2), **keywords(solver))
        assert result.success
        assert_array_equal(result.x, 2)

    @pytest.mark.parametrize("solver", NONLINEAR)
    def test_the_answer_is_inside(self, solver):
        problem, result = run(f"ncp:{solver}", mixed=True)
        assert_allclose(
            result.x,
            np.clip(result.x, problem.lb, problem.ub),
            rtol=0,
            atol=1e-8 * (solver == "fbsn-paper"),
        )


class TestFloatingPoint:
    @nonlinear
    @pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
    def test_a_bad_trial_point_shortens_the_step(self, solver, bad):
        problem, calls = Planted(), itertools.count()

        def fun(x):
            return np.append(problem(x)[1:], bad) if next(calls) in (1, 2, 5) else problem(x)

        jac = problem.jac if solver in NEWTON else None
        assert_solved(solve_ncp(fun, problem.x0, jac=jac, **keywords(solver)), problem, solver)

    @plain
    @pytest.mark.parametrize("wrap", [False, True], ids=["python", "low-level"])
    def test_f_undefined_beyond_a_wall(self, solver, wrap):
        def fun(x):
            if (x < 3).all():
                return np.exp(x) - [15, 18]
            return None if wrap else np.full(2, np.nan)

        result = solve_ncp(low_level(fun) if wrap else fun, [0, 0], **keywords(solver))
        assert result.success
        assert_allclose(result.x, np.log([15, 18]), atol=1e-7)

    @nonlinear
    @pytest.mark.parametrize("scale", [1e-300, 1e300])
    def test_the_solver_raises_no_flag(self, solver, scale):
        def fun(x):
            with np.errstate(all="ignore"):
                return scale * (x**3 - 8)

        with np.errstate(all="raise"):
            result = solve_ncp(fun, [1.0, 5.0], tol=0, **keywords(solver, maxiter=100))
            assert set(np.geterr().values()) == {"raise"}
        assert result.residual == natural_residual(result.x, result.fun)

    @nonlinear
    def test_user_code_runs_under_the_users_errstate(self, solver):
        problem, seen = Planted(), []

        def spy(function):
            return lambda x: (seen.append(np.geterr()), function(x))[1]

        def jac(x):
            return LinearOperator((12, 12), spy(problem.jac(x).dot), dtype=float)

        operator = LinearOperator((12, 12), spy(problem.M.dot), dtype=float)
        with np.errstate(over="raise", divide="warn", invalid="raise", under="ignore"):
            given = spy(jac) if solver in NEWTON else None
            solve_ncp(spy(problem), problem.x0, jac=given, callback=spy(len), **keywords(solver))
            solve_lcp(operator, problem.q, **keywords(solver))
            assert seen and all(state == np.geterr() for state in seen)

    @nonlinear
    def test_the_users_warnings_get_through(self, solver):
        def fun(x):
            return x - 1 + np.minimum(1 / np.zeros(1), 0)

        filters = list(warnings.filters)
        with pytest.warns(RuntimeWarning, match="divide by zero") as caught:
            result = solve_ncp(fun, [3.0], **keywords(solver))
        assert len(caught) == result.nfev and warnings.filters == filters
        with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
            solve_ncp(fun, [3.0], **keywords(solver))


def with_habit(function, habit):
    """The same function, handling its arrays in another way."""
    kept = []

    def keeps(x):
        kept.append((x, x.copy(), value := function(x), value.copy()))
        return value

    def overwrites(x):
        value = function(x)
        x[:] = np.nan
        return value

    def returns_argument(x):
        x[:] = function(x)
        return x

    def returns_view_of_argument(x):
        x[::-1] = function(x)
        return x[::-1]

    def freezes_argument(x):
        assert x.flags.writeable
        x.flags.writeable = False
        return function(x)

    def reuses(x, buffer=[]):  # noqa: B006
        if not buffer:
            buffer.append(function(x))
        buffer[0][...] = function(x)
        return buffer[0]

    habits = {
        "keeps": keeps,
        "overwrites": overwrites,
        "returns argument": returns_argument,
        "returns view of argument": returns_view_of_argument,
        "freezes argument": freezes_argument,
        "reuses": reuses,
        "view of reused": lambda x: reuses(x)[:],
        "read-only": lambda x: np.broadcast_to(value := reuses(x), value.shape),
        "list": lambda x: function(x).tolist(),
    }
    return habits[habit], kept


class TestOwnership:
    HABITS = [
        "keeps",
        "overwrites",
        "freezes argument",
        "reuses",
        "view of reused",
        "read-only",
        "list",
    ]

    @nonlinear
    @pytest.mark.parametrize("habit", [*HABITS, "returns argument", "returns view of argument"])
    def test_habits_of_fun(self, solver, habit):
        problem = Planted()
        fun, kept = with_habit(problem, habit)
        result = solve_ncp(fun, problem.x0, **keywords(solver))
        fun(problem.x0.copy())
        assert_same(result, solve_ncp(problem, problem.x0, **keywords(solver)))
        for x, x_then, f, f_then in kept:
            assert np.array_equal(x, x_then) and np.array_equal(f, f_then)
            assert not np.shares_memory(result.x, x) and not np.shares_memory(result.fun, f)

    @pytest.mark.parametrize("solver", NEWTON)
    @pytest.mark.parametrize("habit", HABITS)
    def test_habits_of_jac(self, solver, habit):
        problem = Planted()

        def dense(x):
            return problem.jac(x).toarray()

        jac, kept = with_habit(dense, habit)
        result = solve_ncp(problem, problem.x0, jac=jac, **keywords(solver))
        assert_same(result, solve_ncp(problem, problem.x0, jac=dense, **keywords(solver)))
        assert all(np.array_equal(a, b) and np.array_equal(c, d) for a, b, c, d in kept)

    @pytest.mark.parametrize("solver", ["default", "fbsn"])
    @pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
    def test_fun_may_reuse_the_jacobian_that_it_returns(self, solver, form):
        shared = form(np.eye(2))

        def fresh(x):
            return np.sin(x) - 2, form(np.diag(np.cos(x)))

        def reusing(x):
            if sp.issparse(shared):
                shared.data[:] = np.cos(x)
            else:
                shared[:] = np.diag(np.cos(x))
            return np.sin(x) - 2, shared

        rest = {"jac": True, **keywords(solver, maxiter=100)}
        assert_same(solve_ncp(reusing, [3, 4], **rest), solve_ncp(fresh, [3, 4], **rest))

    @linear
    @pytest.mark.parametrize("form", [np.array, np.asfortranarray, sp.csr_array, sp.coo_array])
    def test_inputs_are_unchanged(self, solver, form):
        problem = Planted(cubic=0, mixed=True)
        M, rest = form(problem.M), keywords(solver, maxiter=500, rng=1)
        inputs = (problem.q, problem.x0, problem.bounds.lb, problem.bounds.ub)
        before = copy.deepcopy((inputs, rest))
        results = [solve_lcp(M, problem.q, problem.x0, bounds=problem.bounds, **rest)]
        if solver in NEWTON:
            results.append(solve_ncp(problem, problem.x0, jac=lambda x: M, **rest))
        assert_array_equal(inputs, before[0])
        assert_array_equal(M.toarray() if sp.issparse(M) else M, problem.M)
        assert rest == before[1]
        assert not any(np.shares_memory(r.x, array) for r in results for array in inputs)


def failing(function, after, error):
    calls = itertools.count()

    def wrapper(x):
        if next(calls) == after:
            raise error
        return function(x)

    return wrapper


# Solves that never end, as tol is 0 and the limits are out of reach, or that take 2**60 pivots.
ENDLESS = """
import ctypes, os, signal, sys, threading
import numpy as np, scipy.sparse as sp
from scipy import LowLevelCallable
from scipy_ncp import solve_lcp, solve_ncp

signal.signal(signal.SIGINT, signal.default_int_handler)
n, options = 100_000, {"maxiter": 10**15, "maxtime": 20}
M = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
murty = np.eye(60) + 2 * np.tri(60, k=-1)
solves = {
    "lemke": lambda: solve_lcp(murty, -np.cumsum(2.0 ** np.arange(60, 0, -1))[:60],
                               method="lemke", options=options),
    **{name: lambda name=name: solve_lcp(M, -np.ones(n), method=name, options=options)
       for name in ("mbnls", "lqp")},
}
if len(sys.argv) > 1:
    slow = ctypes.CDLL(sys.argv[1]).slow
    pointer = ctypes.POINTER(ctypes.c_double)
    slow.argtypes = ctypes.c_ssize_t, pointer, pointer, ctypes.c_void_p
    solves = {name: lambda name=name: solve_ncp(LowLevelCallable(slow), np.ones(150), method=name,
                                                options=options)
              for name in (None, "mbnls", "fbsn", "lqp")}
for name, solve in solves.items():
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        result = solve()
    except KeyboardInterrupt as error:
        traceback, frames = error.__traceback__, []
        while traceback:
            frames.append(traceback.tb_frame.f_code.co_name)
            traceback = traceback.tb_next
        # A signal that waits for the end of the compiled loop is raised by Python code instead.
        # The default is in Python between its stages anyway.
        print(name is None or any("check_clock" in f or "advance" in f for f in frames) or frames)
    else:
        sys.exit(f"{name}: {result.message}")
"""
SLOW_FUNCTION = """
#include <stdint.h>
#include <unistd.h>
int slow(intptr_t n, const double *x, double *f, void *data) {
    usleep(4000);
    for (intptr_t i = 0; i < n; i++)
        f[i] = 2 * x[i] - (i ? x[i - 1] : 0) - (i + 1 < n ? x[i + 1] : 0) - 1;
    return 0;
}
"""


class TestExceptions:
    ERRORS = [StopIteration, KeyboardInterrupt, ValueError, np.linalg.LinAlgError, RuntimeError]

    @nonlinear
    @pytest.mark.parametrize("kind", ERRORS)
    def test_from_fun(self, solver, kind):
        problem = Planted()
        for after in (0, 1, 5, 14):
            error = kind("mine")
            with pytest.raises(kind) as caught:
                solve_ncp(
                    failing(problem, after, error), problem.x0, callback=len, **keywords(solver)
                )
            assert caught.value is error and error.__context__ is None

    @pytest.mark.parametrize("kind", [StopIteration, RuntimeError])
    @pytest.mark.parametrize("source", ["fun", "jac", "M"])
    @pytest.mark.parametrize("n", [2, 250])
    def test_from_any_stage_of_the_default(self, kind, source, n):
        def solve(wrap):
            if source == "M":
                operator = LinearOperator((n, n), wrap(np.negative), dtype=float)
                return solve_lcp(operator, -np.ones(n), options={"maxiter": 80})
            form = np.diag if n == 2 else sp.diags_array
            jac = wrap(lambda x: form(np.cos(x))) if source == "jac" else None
            fun = (wrap if source == "fun" else Recorder)(lambda x: np.sin(x) - 2)
            return solve_ncp(fun, np.ones(n), jac=jac, options={"maxiter": 80})

        calls = []
        solve(lambda function: lambda x: (calls.append(0), function(x))[1])
        count = 4 if kind is RuntimeError else 100 if n == 2 else 12
        for after in np.unique(np.linspace(1, len(calls), count, dtype=int)):
            error = kind("mine")
            with pytest.raises(kind) as caught:
                solve(lambda function: failing(function, after - 1, error))  # noqa: B023
            assert caught.value is error

    @every
    @pytest.mark.parametrize("kind", ERRORS[1:])
    def test_from_callback(self, case, kind):
        error = kind("mine")
        with pytest.raises(kind) as caught:
            run(case, failing(len, 1, error))
        assert caught.value is error

    @pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
    @pytest.mark.parametrize("compiled", [False, True], ids=["solve_lcp", "LowLevelCallable"])
    def test_ctrl_c_in_compiled_loops(self, compiled, tmp_path):
        command = [sys.executable, "-c", ENDLESS]
        if compiled:
            (tmp_path / "slow.c").write_text(SLOW_FUNCTION)
            try:
                build = ["cc", "-shared", "-fPIC", "slow.c", "-o", "slow.so"]
                subprocess.run(build, cwd=tmp_path, check=True, capture_output=True)
            except (OSError, subprocess.CalledProcessError):
                pytest.skip("needs a C compiler")
            command.append(str(tmp_path / "slow.so"))
        child = subprocess.run(command, capture_output=True, text=True, timeout=100)
        assert child.returncode == 0, child.stderr
        assert child.stdout.splitlines() == ["True"] * (4 if compiled else 3)


class TestNoGlobalState:
    @nonlinear
    def test_nesting(self, solver):
        problem, inner = Planted(), run(f"lcp:{solver}")[1]

        def fun(x):
            assert np.array_equal(run(f"lcp:{solver}")[1].x, inner.x)
            return problem(x)

        rest = keywords(solver, maxfev=20)
        nested = solve_ncp(fun, problem.x0, callback=fun, **rest)
        assert_same(nested, solve_ncp(problem, problem.x0, **rest))

    @every
    def test_threads(self, case):
        barrier = threading.Barrier(4, timeout=60)

        def work(_):
            barrier.wait()
            return run(case, lambda x: time.sleep(0))[1]

        expected = run(case, len)[1]
        with ThreadPoolExecutor(4) as pool:
            for result in pool.map(work, range(4)):
                assert_same(result, expected)

    @pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
    @pytest.mark.parametrize("start", ["spawn", "fork"])
    def test_processes(self, start):
        if start == "fork" and sys.platform != "linux":
            pytest.skip("forking is safe on Linux only")
        problem = Planted(cubic=0)
        calls = [keywords(solver) for solver in [*NONLINEAR, "lemke"]]
        with ProcessPoolExecutor(1, multiprocessing.get_context(start)) as pool:
            for rest in calls:
                remote = pool.submit(solve_lcp, problem.M, problem.q, **rest).result(60)
                assert_same(remote, solve_lcp(problem.M, problem.q, **rest))


class TestShapesAndSizes:
    @linear
    def test_empty(self, solver):
        forms = (np.asarray, sp.csr_array, aslinearoperator)
        results = [solve_lcp(form(np.zeros((0, 0))), [], **keywords(solver)) for form in forms]
        if solver != "lemke":
            results.append(solve_ncp(lambda x: x, [], bounds=[], **keywords(solver)))
        for result in results:
            assert set(result) == FIELDS and result.success and result.residual == 0
            assert result.x.shape == result.fun.shape == (0,)

    @nonlinear
    @pytest.mark.parametrize("shape", [(3, 4), (12, 1), (2, 3, 2)])
    def test_shape_of_x0_is_kept(self, solver, shape):
        problem, shapes = Planted(), set()

        def shaped(function):
            return lambda x: (shapes.add(x.shape), function(x.ravel()))[1]

        x0, jac = np.arange(12.0), problem.jac if solver in NEWTON else None
        result = solve_ncp(
            lambda x: np.asfortranarray(shaped(problem)(x).reshape(shape)),
            np.asfortranarray(x0.reshape(shape)),
            jac=jac and shaped(jac),
            callback=shaped(len),
            **keywords(solver),
        )
        assert shapes == {shape} and result.x.shape == result.fun.shape == shape
        assert_array_equal(result.x.ravel(), solve_ncp(problem, x0, jac=jac, **keywords(solver)).x)

    @nonlinear
    def test_low_level_callable_matches_python(self, solver):
        problem = Planted()
        fun = low_level(with_habit(problem, "overwrites")[0])
        assert_same(solve_ncp(fun, problem.x0, **keywords(solver)), run(f"ncp:{solver}")[1])

    @pytest.mark.parametrize("solver", ["default", "fbsn"])
    @pytest.mark.parametrize("given", ["nothing", "jac", "jac_sparsity", "coupled"])
    def test_a_large_problem_allocates_no_square(self, solver, given):
        n = 4000
        problem = Planted(n, mixed=True)
        extra = {"jac": {"jac": problem.jac}, "jac_sparsity": {"jac_sparsity": problem.M}}

        def fun(x):
            return problem(x) + (given == "coupled") * (x - problem.solution).mean()

        tracemalloc.start()
        try:
            result = solve_ncp(
                fun, problem.x0, bounds=problem.bounds, **extra.get(given, {}), **keywords(solver)
            )
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        assert result.success and peak < n * n
        assert_allclose(result.x, problem.solution, atol=1e-6)
