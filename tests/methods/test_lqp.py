from itertools import islice

import numpy as np
import pytest
from oracles import linear_programme, lqp_iterates, mixed_bounds, natural_residual, planted_point
from scipy.optimize import Bounds, linprog

from scipy_ncp import problems, solve_lcp, solve_ncp


@pytest.mark.parametrize("name", ["5.1", "5.2", "5.3", "5.5", "5.11", "5.13", "5.15"])
@pytest.mark.parametrize("other", [False, True])
def test_preset_follows_the_formulas(each_variant, name, other):
    problem, seen = problems.get(name, 49), []
    parameters = dict(eta=0.9, mu=0.1, gamma=1.5, sigma=0.8) if other else {}
    options = {"preset": "paper", "maxiter": 8, "beta0": 1 + other, **parameters}
    solve_ncp(problem.fun, problem.x0(), (), "lqp", tol=0, callback=seen.append, options=options)
    expected = list(islice(lqp_iterates(problem.fun, problem.x0(), 1 + other, **parameters), 8))
    np.testing.assert_allclose(seen, expected, rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("name", problems.names()[:15])
@pytest.mark.parametrize("unit", [1, 1e-20, 1e6])
def test_solves_the_examples(name, unit):
    problem = problems.get(name, 900)
    result = solve_ncp(lambda x: unit * problem.fun(x), problem.x0(), (), "lqp", tol=1e-8 * unit)
    assert natural_residual(result.x, unit * problem.fun(result.x)) <= 1e-8 * unit


@pytest.mark.parametrize("seed", range(8))
def test_solves_a_linear_programme(seed):
    M, q, c, A, b = linear_programme(8, 12, np.random.default_rng(seed))
    result = solve_lcp(M, q, method="lqp")
    assert result.success
    assert c @ result.x[:12] == pytest.approx(linprog(c, -A, -b).fun, abs=1e-6)


@pytest.mark.parametrize("far", [np.inf, 1e20, 1e308])
@pytest.mark.parametrize("seed", range(3))
def test_finds_a_planted_saddle_point_in_a_box(each_variant, seed, far):
    rng = np.random.default_rng(seed)
    B, (lb, ub) = rng.normal(size=(21, 21)), mixed_bounds(21, rng)
    M, (x, f) = B - B.T + 0.2 * np.eye(21), planted_point(lb, ub, rng)
    result = solve_lcp(M, f - M @ x, method="lqp", bounds=Bounds(lb.clip(-far), ub.clip(max=far)))
    np.testing.assert_allclose(result.x, x, atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_solves_a_linear_programme_with_equations(seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(20, 50))
    b, c = A @ rng.random(50), A.T @ rng.normal(size=20) + rng.random(50)
    M = np.block([[np.zeros((50, 50)), -A.T], [A, np.zeros((20, 20))]])
    bounds = [(0, None)] * 50 + [(None, None)] * 20
    result = solve_lcp(M, np.r_[c, -b], method="lqp", bounds=bounds)
    assert result.success
    assert c @ result.x[:50] == pytest.approx(linprog(c, A_eq=A, b_eq=b).fun, abs=1e-5)
