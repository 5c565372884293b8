"""How every method treats the user's functions: their bounds, floating-point state and arrays."""

import copy
import itertools
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from contract import (
    INSIDE,
    NEWTON,
    NONLINEAR,
    Planted,
    Recorder,
    assert_same,
    assert_solved,
    every,
    keywords,
    linear,
    nonlinear,
    plain,
    run,
    with_habit,
)
from numpy.testing import assert_allclose, assert_array_equal
from oracles import low_level, natural_residual
from scipy.optimize import Bounds
from scipy.sparse.linalg import LinearOperator

from scipy_ncp import solve_lcp, solve_ncp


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
