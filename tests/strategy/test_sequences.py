"""What is kept between solves saves work, and can neither give a wrong answer nor lose one."""

import signal

import numpy as np
import pytest
import scipy.sparse as sp
from contract import Planted, Recorder, assert_same
from drifting import KINDS, Step, sequence
from numpy.testing import assert_allclose, assert_array_equal
from oracles import laplacian, natural_residual
from scipy.sparse.linalg import aslinearoperator

from scipy_ncp import LCPSolver, NCPSolver, problems, solve_lcp, solve_ncp
from scipy_ncp._core.box import Box
from scipy_ncp._core.meter import Meter
from scipy_ncp._core.status import Exit
from scipy_ncp._inputs.matrices import sparse_matrix
from scipy_ncp._linalg.equilibration import Scales
from scipy_ncp._linalg.sparse import SparseMatrix
from scipy_ncp._methods import interior
from scipy_ncp._methods.active_set import ActiveSet

TOL = 1e-7
LIMITS = {"tol": TOL, "options": {"maxfev": 4000}}  # which only the unsolvable steps reach


def walk(steps, solve):
    """Bounds and M are given only when they change."""
    results, last = [], None
    for step in steps:
        new = {} if last and last.ub is step.ub else {"bounds": step.bounds}
        results.append(solve(step, new, last is None or last.M is not step.M))
        last = step
    return results


def assert_as_fresh(step, result, fresh, unique):
    assert result.success == fresh.success == step.solvable, result.message
    assert result.residual == pytest.approx(step.residual(result.x), abs=1e-9)
    if step.solvable:
        assert step.residual(result.x) <= 1.01 * TOL
    if step.solvable and unique:
        assert_allclose(result.x, fresh.x, atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "n, form", [(6, "dense"), (45, "dense"), (45, "operator"), (150, "sparse"), (700, "sparse")]
)
def test_linear_sequences_agree_with_fresh_calls(kind, n, form):
    steps = list(sequence(kind, n, np.random.default_rng(n)))
    given = {"dense": sp.csr_array.toarray, "operator": aslinearoperator, "sparse": sp.csr_array}

    def results():
        solver = LCPSolver(given[form](steps[0].M), **LIMITS)
        return walk(steps, lambda step, new, changed: solver.solve(
            step.q, M=given[form](step.M) if changed else None, **new))  # fmt: skip

    for step, result, again in zip(steps, results(), results(), strict=True):
        fresh = solve_lcp(given[form](step.M), step.q, bounds=step.bounds, **LIMITS)
        assert_as_fresh(step, result, fresh, kind in KINDS[:2])
        assert_same(again, result)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", [None, "fbsn"])
@pytest.mark.parametrize("n, jac", [(6, None), (6, True), (45, Step.jac), (250, None)])
def test_nonlinear_sequences_agree_with_fresh_calls(kind, method, n, jac):
    def fun(x, step):
        return (step.fun(x), step.jac(x)) if jac is True else step.fun(x)

    steps = list(sequence(kind, n, np.random.default_rng(n), cubic=0.1, count=16))
    rest = {"jac": (lambda x, step: step.jac(x)) if callable(jac) else jac, **LIMITS}
    solver = NCPSolver(fun, np.zeros(n), method, **rest)
    results = walk(steps, lambda step, new, _: solver.solve((step,), **new))
    for step, result in zip(steps, results, strict=True):
        fresh = solve_ncp(fun, np.zeros(n), (step,), method, bounds=step.bounds, **rest)
        assert_as_fresh(step, result, fresh, kind in KINDS[:2])


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt, "signal", StopIteration])
@pytest.mark.parametrize("n", [8, 250])
def test_an_interruption_at_any_call_leaves_it_sound(error, n, interruptible):
    def fun(x, shift, fuse):
        if fuse and not fuse.pop():
            if error == "signal":
                signal.raise_signal(signal.SIGINT)
            raise error
        return problem(x) + shift

    problem = Planted(n, mixed=True)
    solver = NCPSolver(fun, problem.x0, bounds=problem.bounds)
    for count in range(8):
        with pytest.raises(KeyboardInterrupt if error == "signal" else error):
            solver.solve((50.0 * (-1) ** np.arange(n), [False] + [True] * count))
        assert solver.solve((0.01, [])).success
        assert_allclose(solver.solve((0, [])).x, problem.solution, atol=1e-7)


def test_an_entry_that_the_first_pattern_lacked():
    def fun(x, link):
        return 2 * x - np.roll(x, 1) + x**3 / 10 + 50 * link * (x - np.roll(x, 77)) - target

    target = np.random.default_rng(0).normal(1, 1, 300)
    solver = NCPSolver(fun, np.ones(300), "fbsn")
    for link in (0, 0, 1, 1.01, 0):
        target += 0.01
        result = solver.solve(link)
        assert natural_residual(result.x, fun(result.x, link)) <= 1e-8
        assert result.nfev < 300


def test_a_jacobian_in_a_buffer_that_is_used_again():
    problem = Planted(80)
    buffer = sp.csr_array(problem.jac(problem.x0))

    def jac(x, shift):
        buffer.data[:] = sp.csr_array(problem.jac(x)).data
        return buffer

    solver = NCPSolver(lambda x, shift: problem(x) + shift, problem.x0, "fbsn", jac)
    solver.solve(0.002)
    solver.solve(0.001)
    buffer.data[:] = np.nan
    result = solver.solve(0)
    assert result.njev == 0
    assert_allclose(result.x, problem.solution, atol=1e-7)


def test_the_first_start_serves_where_the_last_solution_cannot():
    def fun(x, edge):
        return np.where(x < edge, x - edge + 1, np.nan)

    solver = NCPSolver(fun, [0.5])
    assert solver.solve(10.0).x == pytest.approx(9)
    assert solver.solve(3.0).x == pytest.approx(2)
    assert solver.solve(4.0, x0=[7.0]).x == pytest.approx(3)


def test_small_changes_need_no_new_jacobian():
    problem = Planted(300)
    solver = NCPSolver(lambda x, t: problem(x) + t * np.cos(x.size * t), problem.x0, "fbsn")
    results = [solver.solve(1e-4 * t) for t in range(30)][2:]
    assert sum(result.njev for result in results) <= 1
    assert max(result.nfev for result in results) <= 12


@pytest.mark.parametrize("limit", [{"maxiter": 5}, {"maxfev": 7}, {"maxiter": 12}])
def test_old_jacobians_do_not_use_up_the_limits(limit):
    def jac(x, c):
        return np.diag(3 * x**2 + 1)

    solver = NCPSolver(lambda x, c: x**3 + x - c, np.ones(20), jac=jac, options=limit)
    assert all(solver.solve(c).success for c in (2.1, 2.2, 2.4, 2.7, 3.1, 3.6))


def test_a_failure_keeps_its_cause_through_the_attempts():
    rng = np.random.default_rng(0)
    A, x = rng.normal(size=(20, 20)), 1e10 * rng.random(20)
    M = A @ A.T + A - A.T
    solver = LCPSolver(M)
    solver.solve(np.ones(20))
    for result in (solve_lcp(M, -M @ x, 1.001 * x), solver.solve(-M @ x, x0=1.001 * x)):
        assert not result.success and "rounding errors" in result.message


@pytest.mark.parametrize("seed", range(10))
def test_a_warm_start_of_an_indefinite_problem_is_not_left_for_a_cold_one(seed):
    rng = np.random.default_rng(seed)
    A, free = rng.normal(size=(50, 50)), rng.random(50) < 0.5
    M, x = A + A.T, free * rng.random(50)
    x0 = x + 0.003 * rng.normal(size=50)
    assert solve_lcp(M, ~free * rng.random(50) - M @ x, x0, options={"maxiter": 200}).success


def test_time_steps_take_a_product_or_two():
    n = 400
    M, floor = sp.eye_array(n) + 50 * laplacian(n), np.sin(np.linspace(0, np.pi, n)) - 0.5
    solver, u, counts = LCPSolver(M, bounds=np.c_[floor, floor + 9], tol=1e-9), floor + 1, []
    for _ in range(200):
        result = solver.solve(0.01 - u)
        assert natural_residual(result.x, M @ result.x + 0.01 - u, floor) <= 1.001e-9
        u = result.x
        counts.append(result.nfev)
    assert (u == floor).any() and np.mean(counts) < 4


@pytest.mark.parametrize("name, n", [("growth", 1), ("road-network", 0)])
def test_a_warm_start_wastes_few_calls_on_mbnls(name, n):
    problem = problems.get(name, problems.get(name).sizes[n])
    rest, calls = {"bounds": problem.bounds, "tol": 1e-6}, []
    x = solve_ncp(problem.fun, problem.x0(), jac=problem.jac, **rest).x
    fun = Recorder(lambda y: problem.fun(y * 1.001))

    def jac(y):
        calls.append(len(fun.points))
        return 1.001 * problem.jac(y * 1.001)

    assert solve_ncp(fun, x, jac=jac, **rest).success
    assert calls[0] <= 8


def dispatch(change):
    problem = problems.get("power-dispatch")
    M, q = problem.jac(problem.x0()), problem.fun(np.zeros(problem.n))
    moved = q * (1 + change * np.random.default_rng(0).uniform(-1, 1, q.size))
    rest = {"bounds": problem.bounds, "tol": 1e-6}
    return M, moved, solve_lcp(M, q, **rest).x, rest


@pytest.mark.parametrize("change", [1e-4, 1e-3, 1e-2])
def test_a_warm_start_shortens_the_path_of_a_linear_programme(change):
    M, q, x, rest = dispatch(change)
    warm, cold = solve_lcp(M, q, x, **rest), solve_lcp(M, q, **rest)
    assert warm.success and warm.nit < cold.nit


def test_a_warm_attempt_that_fails_goes_on_as_a_cold_one(monkeypatch):
    M, q, x, rest = dispatch(0.01)
    follow = interior.solve
    monkeypatch.setattr(interior, "solve", lambda *args: follow(*args) if args[2] else Exit.SLOW)
    warm, cold = solve_lcp(M, q, x, **rest), solve_lcp(M, q, **rest)
    assert warm.success and warm.nit == cold.nit
    assert_array_equal(warm.x, cold.x)


def test_other_starts_find_other_solutions():
    rng = np.random.default_rng(0)
    M, q = rng.normal(size=(80, 80)), rng.normal(size=80)
    results = [solve_lcp(M, q, x0, bounds=(-1, 1)) for x0 in rng.uniform(-1, 1, (8, 80))]
    assert all(result.success for result in results)
    assert len({tuple(result.x.round(4)) for result in results}) >= 4


def test_release_ahead_queues_no_variable_twice():
    """With a slack, variables stay held although f pulls them off."""
    n = 50
    box = Box(n, 0.0, np.inf)
    matrix = SparseMatrix(sparse_matrix(laplacian(n), n, "J"), Meter(), box)
    active, free = (ActiveSet(box, matrix, Scales(np.ones(n), np.ones(n))) for _ in range(2))
    x, f = np.zeros(n), np.r_[-1, np.full(n - 1, -0.01)]
    active.revise(x, f, 0.1)
    assert active.count_changes(free) == n - 1
    active.release_ahead(x, f, 1)
    assert active.count_changes(free) == 0
