import numpy as np
import pytest
import scipy.sparse as sp
from oracles import linear_programme, mixed_bounds, natural_residual, planted_point
from scipy.optimize import Bounds, linprog
from scipy.sparse.linalg import aslinearoperator

from scipy_ncp import solve_lcp, solve_ncp


def lemke(M, q, **given):
    return solve_lcp(M, q, method="lemke", **given)


@pytest.mark.parametrize("storage", [np.asarray, sp.coo_array, aslinearoperator])
@pytest.mark.parametrize("seed", range(20))
def test_finds_the_solution_of_a_p_matrix_problem(storage, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 30)
    M = np.triu(rng.normal(size=(n, n)), 1) + np.diag(rng.uniform(1, 3, n))
    lb, ub = mixed_bounds(n, rng)
    x, f = planted_point(lb, ub, rng, degenerate=0.3)
    result = lemke(storage(M), f - M @ x, bounds=Bounds(lb, ub))
    assert result.success
    np.testing.assert_allclose(result.x, x, atol=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_solves_singular_monotone_problems_with_many_ties(seed):
    rng = np.random.default_rng(seed)
    B, C = rng.integers(-1, 2, (16, 3)), rng.integers(-1, 2, (16, 16)) * (seed % 2)
    M, (lb, ub) = B @ B.T + C - C.T, map(np.round, mixed_bounds(16, rng))
    x = np.clip(rng.integers(-3, 4, 16), lb, ub)
    q = rng.integers(2, size=16) * (1.0 * (x == lb) - (x == ub)) - M @ x
    result = lemke(M, q, bounds=Bounds(lb, ub))
    assert natural_residual(result.x, M @ result.x + q, lb, ub) <= 1e-8


@pytest.mark.parametrize("seed", range(10))
def test_always_solves_over_a_bounded_box(seed):
    rng = np.random.default_rng(seed)
    M, q = rng.normal(size=(10, 10)), rng.normal(size=10)
    result = lemke(M, q, bounds=(-1, 2))
    assert natural_residual(result.x, M @ result.x + q, -1, 2) <= 1e-8


def test_does_not_cycle_on_a_degenerate_circulant():
    result = lemke([[1, 2, 0], [0, 1, 2], [2, 0, 1]], [-1, -1, -1])
    np.testing.assert_allclose(result.x, 1 / 3)


def test_solves_a_linear_programme():
    M, q, c, A, b = linear_programme(40, 60, np.random.default_rng(0))
    assert c @ lemke(M, q).x[:60] == pytest.approx(linprog(c, -A, -b).fun)


def test_reports_a_ray():
    result = lemke([[0, -1], [1, 0]], [-1, -1])
    assert result.status == 4 and "ray" in result.message


def test_counts_the_same_pivots_with_a_callback():
    M, q, *_ = linear_programme(6, 9, np.random.default_rng(0))
    seen = []
    assert lemke(M, q).nit == lemke(M, q, callback=seen.append).nit == len(seen) > 3
    cut = lemke(M, q, options={"maxiter": 3})
    assert (cut.status, cut.nit, cut.nfev) == (1, 3, 2)


def test_refuses_a_large_problem():
    with pytest.raises(ValueError, match="at most n = 2000"):
        lemke(sp.eye_array(2001), -np.ones(2001))


@pytest.mark.parametrize("big", [1e7, 1e12, 1e14])
def test_a_huge_bound_counts_only_if_it_binds(big):
    M, bounds = [[0, 0, -1], [0, 0, -1], [1, 1, 0]], [(0, big), (0, big), (-big, big)]
    np.testing.assert_allclose(lemke(M, [1, 2, -1], bounds=bounds).x, [1, 0, 1])
    np.testing.assert_allclose(lemke([[0]], [-1], bounds=(0, big)).x, big)


@pytest.mark.parametrize("size", [(3, 3), (20, 20), (40, 40), (15, 50)])
@pytest.mark.parametrize("way", ["lemke", "default", "nonlinear"])
@pytest.mark.parametrize("seed", range(6))
def test_every_game_has_an_equilibrium(size, way, seed):
    (k, m), rng = size, np.random.default_rng(seed)
    A, B = rng.integers(4, size=(2, k, m)) if seed == 0 else 4**seed * rng.normal(size=(2, k, m))
    M, sign = np.zeros((k + m + 2, k + m + 2)), (-1) ** seed
    M[:k, k:-2], M[k:-2, :k] = -A, -B.T
    M[:k, -2] = M[k:-2, -1] = 1
    M[-2, :k] = M[-1, k:-2] = sign
    q, tol = np.r_[np.zeros(k + m), -sign, -sign], 1e-8
    bounds = [(0, 1 if seed % 3 == 2 else None)] * (k + m) + [(None, None)] * 2
    if way == "nonlinear":
        result = solve_ncp(lambda x: M @ x + q, 0 * q, jac=lambda x: M, bounds=bounds, tol=tol)
    else:
        result = solve_lcp(M, q, method=way if way == "lemke" else None, bounds=bounds, tol=tol)
    x, y = result.x[:k], result.x[k:-2]
    assert result.success and [x.sum(), y.sum()] == pytest.approx([1, 1], abs=tol)
    assert max((A @ y).max() - x @ A @ y, (x @ B).max() - x @ B @ y) < 100 * tol * abs(M).max()
