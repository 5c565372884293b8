"""Batches: their answers, the independence of their rows, their limits and their input."""

import _thread
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import mixed_bounds, natural_residual, planted_point
from scipy.optimize import Bounds, OptimizeWarning

from scipy_ncp import batch, problems, solve_lcp
from scipy_ncp._batch import solve as front
from scipy_ncp._linalg.small import solve_each

FIELDS = "x", "fun", "success", "status", "residual", "nit", "nfev"


def cubic(x, c):
    return x**3 + x - c


def cubic_jac(x, c):
    return (3 * x**2 + 1)[:, :, None] * np.eye(x.shape[1])


def planted(m, n, seed=0):
    """M, q, bounds and the solution, with every kind of bound, different in each row."""
    rng = np.random.default_rng(seed)
    B, C = rng.normal(size=(2, m, n, n))
    lb, ub = mixed_bounds(m * n, rng)
    x, f = (v.reshape(m, n) for v in planted_point(lb, ub, rng))
    M = B @ B.mT + C - C.mT + np.eye(n)
    return M, f - np.einsum("kij,kj->ki", M, x), Bounds(lb.reshape(m, n), ub.reshape(m, n)), x


@pytest.mark.parametrize("n", [1, 3, 8, 9, 30])
def test_linear_problems_with_every_kind_of_bound(n, each_variant):
    M, q, bounds, x = planted(100, n)
    result = batch.solve_lcp(M, q, bounds=bounds)
    assert_allclose(result.x, x, atol=1e-7)
    assert_allclose(result.fun, np.einsum("kij,kj->ki", M, result.x) + q, atol=1e-11)
    assert result.success.all() and [result[name].shape for name in FIELDS[2:]] == 5 * [(100,)]


@pytest.mark.parametrize("jac", [None, "3-point", "cs", True, "given"])
def test_nonlinear_problems_are_evaluated_inside_their_bounds(jac):
    M, q, bounds, solution = planted(200, 5)
    calls, buffer = np.zeros(200, int), np.empty((200, 5), complex if jac == "cs" else float)

    def derivative(x, k):
        return M[k] + np.cosh(x - solution[k])[:, :, None] * np.eye(5)

    def fun(x, k):
        assert ((bounds.lb[k] <= x.real) & (x.real <= bounds.ub[k])).all()
        calls[k] += 1
        f = buffer[: len(x)]  # which is used again
        f[:] = np.einsum("kij,kj->ki", M[k], x) + q[k] + np.sinh(x - solution[k])
        value = (f, derivative(x, k)) if jac is True else f if x.dtype == complex else f.real
        x[:] = np.nan
        return value

    given = derivative if jac == "given" else jac
    result = batch.solve_ncp(fun, np.zeros((200, 5)), np.arange(200), given, bounds=bounds)
    assert_allclose(result.x, solution, atol=1e-7)
    assert_array_equal(result.nfev, calls)
    assert result.nit.mean() < 10


def test_differences_cost_n_calls_for_the_whole_batch():
    sizes, c = [], np.random.default_rng(0).uniform(1, 5, (1000, 3))
    result = batch.solve_ncp(lambda x, c: sizes.append(len(x)) or cubic(x, c), c * 0 + 1, (c,))
    assert sizes[:5] == 5 * [1000] and sizes[-1] < 1000 and len(sizes) < 1.5 * result.nfev.max()


def test_which_arguments_are_cut():
    def fun(x, table, series, shared, listed, number):
        assert len(table) == len(series) == len(x) and shared.shape == (2,) and len(listed) == 4
        return cubic(x, table * series.to_numpy()[:, None] + shared * number)

    table, series = np.arange(8.0).reshape(4, 2) ** 2, pd.Series([1, 0, 2, 9], [3, 2, 1, 0])
    result = batch.solve_ncp(fun, np.ones((4, 2)), (table, series, np.ones(2), [1, 2, 3, 4], 2))
    assert_allclose(cubic(result.x, 2), table * series.to_numpy()[:, None], atol=1e-8)


@pytest.mark.parametrize("name", ["josephy", "kojima-shindo", "billups", "mathiesen", "transport"])
def test_models_with_false_minima_are_solved_in_step(name, monkeypatch):
    problem = problems.get(name)
    monkeypatch.delattr(front, "_solve_alone")
    starts = np.random.default_rng(0).uniform(0, 1, (30, problem.n)) * np.c_[0:3:30j]
    result = batch.solve_ncp(lambda x: list(map(problem.fun, x)), starts, bounds=problem.bounds)
    lb, ub = problem.bounds.lb, problem.bounds.ub
    assert max(natural_residual(x, problem.fun(x), lb, ub) for x in result.x) <= 1e-8


def test_a_batch_solves_what_the_single_solver_does():
    M, q = np.split(np.random.default_rng(0).normal(size=(25, 5, 4)), [4], axis=1)
    alone = [solve_lcp(*pair).success for pair in zip(M, q[:, 0], strict=True)]
    assert 0 < sum(alone) < 25 and (batch.solve_lcp(M, q[:, 0]).success >= alone).all()
    M, q = np.split(np.random.default_rng(0).normal(size=(400, 21, 20)), [20], axis=1)
    assert batch.solve_lcp(M, q[:, 0], bounds=(0, 1)).success.all()  # a box always holds one


@pytest.mark.parametrize("piece", [2**22, 200])
def test_bad_rows_fail_alone_and_no_row_depends_on_another(piece, monkeypatch):
    def fun(x, c):
        return np.where(c < -50, -1.0, cubic(x.clip(max=1e9), c))

    monkeypatch.setattr(front, "_PIECE", piece)
    c, x0 = np.random.default_rng(0).uniform(-3, 30, (12, 2)), np.ones((12, 2))
    c[3], c[5, 1], x0[7, 0] = -99, np.nan, np.nan
    result = batch.solve_ncp(fun, x0, (c,))
    assert_array_equal(result.status, [0, 0, 0, 4, 0, 5, 0, 5, 0, 0, 0, 0])
    assert "9 of 12" in result.message and "1 stalled (status 4), first in row 3" in result.message
    for k in range(12):
        alone = batch.solve_ncp(fun, x0[[k]], (c[[k]],))
        for name in FIELDS:
            assert_array_equal(alone[name][0], result[name][k])
    M = np.array([[[1.0]], [[np.nan]], [[-1]], [[1]]])
    assert_array_equal(batch.solve_lcp(M, [[-1], [-1], [-1], [np.inf]]).status, [0, 5, 4, 5])


def test_a_start_on_a_pole_and_exceptions_that_mean_undefined():
    def fun(x, c):
        if (x == 0).any():
            raise ValueError("log")
        return np.log(x) + c

    c, x0 = np.c_[-2:4:20j], np.c_[0:9:20j]
    result = batch.solve_ncp(fun, x0, (c,), options={"undefined": ValueError})
    assert_allclose(result.x, np.exp(-c), rtol=1e-6)
    with pytest.raises(ValueError, match="log") as caught:
        batch.solve_ncp(fun, x0 + 5, (c,))
    assert "undefined" in caught.value.__notes__[0]


@pytest.mark.parametrize(("m", "n"), [(0, 3), (1, 1), (1, 3), (3, 1), (3, 0)])
def test_the_smallest_shapes(m, n):
    for result in (
        batch.solve_ncp(lambda x: cubic(x, 10), np.ones((m, n))),
        batch.solve_lcp(np.eye(n), np.full((m, n), -2)),
    ):
        assert_allclose(result.x, np.full((m, n), 2.0), strict=True)
        assert result.success.shape == (m,) and result.success.all()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"x0": np.ones(3)}, r"`x0` must have shape \(m, n\)"),
        ({"fun": lambda x: x.T}, "`fun` must return"),
        ({"fun": lambda x: x.ravel()}, "`fun` must return"),
        ({"jac": lambda x: np.eye(2)}, r"`jac` must have shape \(3, 2, 2\)"),
        ({"bounds": [(0, 1), (0, 2)]}, "one \\(min, max\\) pair"),
        ({"bounds": (np.zeros(3), None)}, "`bounds` must fit"),
        ({"bounds": (np.r_[1, 2], 1.5)}, "variable 1 has lb = 2"),
    ],
)
def test_bad_shapes(given, words):
    with pytest.raises(ValueError, match=words):
        batch.solve_ncp(**{"fun": lambda x: x - 2, "x0": np.ones((3, 2))} | given)


def test_the_shapes_and_labels_of_a_linear_batch():
    with pytest.raises(ValueError, match=r"`M` must have shape \(3, 2, 2\) or \(2, 2\)"):
        batch.solve_lcp(np.eye(3), np.ones((3, 2)))
    with pytest.raises(ValueError, match="`x0` must have the shape"):
        batch.solve_lcp(np.eye(2), np.ones((3, 2)), np.ones((2, 2)))
    M = pd.DataFrame([[1.0, 0], [0, 4]], ["a", "b"], ["a", "b"])
    assert_allclose(batch.solve_lcp(M, pd.DataFrame({"b": [-8], "a": [-3]})).x, [[2, 3]])
    q = pd.DataFrame({"a": [-9, -9], "b": [-99, -99]}, ["one", "two"])
    assert_allclose(batch.solve_lcp(M, q, bounds=(0, pd.Series({"b": 1, "a": 5}))).x, [[5, 1]] * 2)
    upper = pd.DataFrame({"b": [4, 2], "a": [3, 1]}, ["two", "one"])
    assert_allclose(batch.solve_lcp(M, q, bounds=(0, upper)).x, [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    ("options", "status"),
    [({"maxiter": 0}, 1), ({"maxiter": 3}, 1), ({"maxfev": 6}, 2), ({"maxtime": 0}, 3)],
)
def test_limits_are_for_each_row_and_leave_the_best_point(options, status, monkeypatch):
    monkeypatch.setattr(front, "_PIECE", 100)
    c = np.c_[[2.0, 1e6, 1e7, 2]]
    result = batch.solve_ncp(cubic, np.ones((4, 1)), (c,), options=options)
    assert_array_equal(result.status, [0, status, status, 0])
    assert result.nit.max() <= options.get("maxiter", 9)
    assert result.nfev.max() <= options.get("maxfev", 99)
    assert_array_equal(result.fun, cubic(result.x, c))
    assert_array_equal(result.residual, abs(np.minimum(result.x, result.fun))[:, 0])


def test_limits_hold_in_the_single_solver_too():
    result = batch.solve_ncp(lambda x: -1 - x * 0, np.ones((2, 2)), options={"maxfev": 2000})
    assert (result.status == 2).all() and (result.nfev == 2000).all()


def test_ctrl_c(interruptible):
    with pytest.raises(KeyboardInterrupt):
        batch.solve_ncp(lambda x: _thread.interrupt_main() or x - 2, np.ones((5, 2)))


def test_disp_counts_rows_and_a_tiny_problem_warns(capsys):
    batch.solve_ncp(cubic, np.ones((4, 1)), (np.c_[2:6],), cubic_jac, options={"disp": True})
    assert "of 4 rows done" in capsys.readouterr().out
    with pytest.warns(OptimizeWarning, match="first in row 1"):
        batch.solve_lcp([[[1.0]], [[1e-10]]], [[-1], [-1e-10]])
    assert batch.solve_lcp([[1.0]], [[-1]], [[1 + 1e-9]]).nit == 0  # a good start does not


def test_memory_stays_in_proportion():
    q = np.random.default_rng(0).normal(size=(400_000, 2))
    tracemalloc.start()
    result = batch.solve_lcp([[2, 1], [1, 2]], q)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success.all() and peak < 100 * len(q) + 6e7


@pytest.mark.parametrize("lapack", [False, True])
def test_small_systems(lapack):
    A, b = np.split(np.random.default_rng(0).normal(size=(50, 7, 6)), [6], axis=1)
    A[:, 0, 0], A[9, :, 2] = 0, 0
    found = b[:, 0].copy()
    assert solve_each(A.copy(), found, lapack) == 49
    assert_allclose(np.einsum("kij,kj->ki", A, found)[10:], b[10:, 0], atol=1e-10)
