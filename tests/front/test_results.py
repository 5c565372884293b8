"""The result, its statuses and the callback, for every method."""

import pickle
import time
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from contract import (
    FIELDS,
    NAMES,
    NEWTON,
    Planted,
    Recorder,
    assert_consistent,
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
from scipy.optimize import OptimizeResult
from scipy.sparse.linalg import aslinearoperator

from scipy_ncp import solve_lcp, solve_ncp


class TestResult:
    @every
    def test_the_active_mask(self, case):
        problem, result = run(case, mixed=True)
        lower, upper = problem.solution == problem.lb, problem.solution == problem.ub
        assert_array_equal(result.active_mask, np.where(lower, -1, 1 * upper))

    @pytest.mark.parametrize("n", [1, 7, 8, 37])
    def test_the_active_mask_has_the_form_of_x(self, n, each_variant):
        target = np.random.default_rng(n).choice([-1.0, 1, 9], (n, 3))
        expected = (target > 2) * 1 - (target < 0)
        result = solve_ncp(lambda x: x - target, np.ones((n, 3)), bounds=(0, 2), x_scale=0.3)
        assert_array_equal(result.active_mask, expected)
        start = {"a": np.ones((n, 3)), "b": 1.0}
        named = solve_ncp(lambda x: {"a": x["a"] - target, "b": x["b"] + 1}, start, bounds=(0, 2))
        assert_array_equal(named.active_mask["a"], expected)
        assert named.active_mask["b"] == -1

    @pytest.mark.parametrize(
        ("options", "reason"),
        [({"maxiter": 1}, "maxiter"), ({"maxfev": 2}, "maxfev"), ({"maxtime": 0}, "maxtime")],
    )
    @every
    def test_the_reason_and_the_stages_at_a_limit(self, case, options, reason):
        problem, result = run(case, **options)
        assert result.reason == ("converged" if result.success else reason)
        assert_consistent(result, problem)

    def test_many_stages_print_in_a_few_lines_and_pickle(self):
        result = solve_ncp(lambda x: -1 - x * x, [0.0])
        assert len(result.stages) > 50 > len(repr(result).splitlines())
        assert pickle.loads(pickle.dumps(result)).stages == result.stages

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
        assert "nit 1, nfev" in out and result.message in out and not err
        assert all(line.endswith(" s]") for line in out.splitlines())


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
