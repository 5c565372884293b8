"""The last look at a solution: exact bounds, and limits that only pass for a solution."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeWarning

from scipy_ncp import batch, residual, solve_lcp, solve_ncp


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("sign", [1, -1], ids=["lower", "upper"])
def test_unused_routes_carry_exactly_nothing(seed, sign):
    cost = np.random.default_rng(seed).integers(1, 9, 6) / 10
    A = np.vstack([-np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3)), np.eye(6)])
    M = np.block([[np.zeros((6, 6)), -A.T], [A, np.zeros((11, 11))]])
    q, x0 = np.r_[cost, 400, 500, -300, -250, -200, np.zeros(6)], np.r_[np.ones(6), np.zeros(11)]
    bounds = (0, None) if sign > 0 else (None, 0)
    result = solve_lcp(M, sign * q, sign * x0, bounds=bounds)
    held = abs(result.fun) > 1e-8
    assert result.success and not result.x[held].any() and (result.active_mask[held] == -sign).all()
    assert_allclose(result.fun, M @ result.x + sign * q, atol=1e-12)
    assert result.residual == residual(result.x, result.fun, bounds)


def test_the_rows_of_a_batch_are_on_their_bounds_too():
    def fun(x, c):
        return x**3 + x + x.sum(axis=1, keepdims=True) + c

    c = np.random.default_rng(0).normal(size=(200, 3))
    result = batch.solve_ncp(fun, np.ones((200, 3)), (c,))
    assert result.success.all() and not result.x[result.fun > 1e-8].any()
    assert_array_equal(result.fun, fun(result.x, c))


def test_a_variable_stays_off_its_bound_if_that_would_spoil_the_solution():
    start = [5e-9, 5.0]
    result = solve_ncp(lambda x: [1, x[1] - 1e9 * x[0]], start, tol=1e-8)
    assert result.success and result.x.tolist() == start and result.active_mask.tolist() == [-1, 0]


def test_an_error_on_the_bound_does_not_undo_a_success():
    assert solve_ncp(lambda x: [1 + x[0] * math.log(x[0])], [5e-9], tol=1e-8).success


FADING = [lambda x: -1 / x, lambda x: -np.exp(-x), lambda x: -1 / (1 + x * x), lambda x: -(x**-0.5)]


@pytest.mark.parametrize("fun", FADING)
@pytest.mark.parametrize("method", [None, "fbsn"])
def test_an_f_that_only_fades(fun, method):
    with pytest.warns(OptimizeWarning, match="run away in row 1, where f only fades") as caught:
        result = solve_ncp(
            lambda x: np.append(x[0] - 50, fun(x[1:])), [1.0, 1.0], method=method, bounds=(1, None),
            tol=1e-6,
        )  # fmt: skip
    assert result.success and str(caught[0].message) in result.message


@pytest.mark.parametrize("fun", [lambda x: 1 / x, lambda x: x**-0.5])
def test_a_pole_on_the_bound(fun):
    with np.errstate(all="ignore"), pytest.warns(OptimizeWarning, match="grows without limit"):
        assert solve_ncp(fun, [5e-9], tol=1e-8).success


def test_a_batch_warns_as_a_loop_does():
    with pytest.warns(OptimizeWarning, match="only fades, in 2 rows, first in row 1"):
        batch.solve_ncp(lambda x, c: c - np.exp(-x), np.ones((3, 1)), (np.c_[[1e-6, 0, 0]],))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("fun", "x0"),
    [
        (lambda x: 1e-6 - 1 / x, [1.0]),
        (lambda x: (x - 300) ** 3, [1.0]),
        (lambda x: np.array([x[0] / x[1] - 2, x[1] - 1e3]), [1.0, 1.0]),
        (lambda x: np.array([x[1] - 500 + x[0], 2 - x[0]]), [0.0, 0.0]),
    ],
    ids=["a flat f", "a triple root", "a ratio", "a multiplier"],
)
def test_a_true_solution_far_away_gets_no_warning(fun, x0):
    with np.errstate(all="ignore"):
        result = solve_ncp(fun, x0, tol=1e-10)
    assert result.success and result.x.max() > 100
