import tracemalloc

import numpy as np
import pytest
from oracles import algorithm_1, laplacian, mixed_bounds, natural_residual, planted_point
from scipy.optimize import Bounds

from scipy_ncp import problems, solve_ncp

PAPER = problems.names()[:15]


@pytest.mark.parametrize("name", ["5.1", "5.2", "5.3", "5.5", "5.9", "5.11", "5.13", "5.15"])
@pytest.mark.parametrize(
    "parameters",
    [{}, dict(alpha0=2, alpha_max=5, c=5e-3, beta=0.4, theta=3, T0=1e-3, gamma=0.5)],
    ids=["published", "other"],
)
def test_preset_is_algorithm_1(each_variant, name, parameters):
    problem, seen = problems.get(name, 49), []
    u0 = problem.x0(1)
    expected = list(algorithm_1(problem.fun, u0, np.random.default_rng(7), **parameters))
    options = {"preset": "paper", "rng": 7, **parameters}
    result = solve_ncp(problem.fun, 2 * u0, method="mbnls", callback=seen.append, options=options)
    assert result.success and result.nit == len(expected)
    np.testing.assert_allclose(seen, expected, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    ("name", "n", "nit", "nfev"),
    [("5.5", 5000, 40, 41), ("5.5", 50_000, 81, 82), ("5.6", 5000, 12, 13), ("5.4", 5000, 3, 4)],
)
def test_preset_gives_the_published_counts(name, n, nit, nfev):
    problem = problems.get(name, n)
    result = solve_ncp(problem.fun, 2 * problem.x0(), method="mbnls", options={"preset": "paper"})
    assert (result.nit, result.nfev) == (nit, nfev)


@pytest.mark.parametrize("name", PAPER)
@pytest.mark.parametrize("unit", [1, 1e-4, 1e4, 1e-30, 1e-200])
def test_solves_the_examples_in_any_units(name, unit):
    problem, tol = problems.get(name), 1e-8 * unit
    for seed in range(5):
        result = solve_ncp(lambda x: unit * problem.fun(x), problem.x0(seed), (), "mbnls", tol=tol)
        assert result.success and result.nfev < 150
        assert natural_residual(result.x, unit * problem.fun(result.x)) <= tol


@pytest.mark.parametrize("name", PAPER)
def test_solves_the_examples_at_their_largest(name):
    problem = problems.get(name, problems.get(name).sizes[-1])
    result = solve_ncp(problem.fun, problem.x0(), method="mbnls")
    assert natural_residual(result.x, problem.fun(result.x)) <= 1e-8


@pytest.mark.parametrize("preset", [None, "paper"])
@pytest.mark.parametrize("seed", range(5))
def test_finds_a_planted_solution_in_a_box(each_variant, preset, seed):
    rng = np.random.default_rng(seed)
    A, (lb, ub) = laplacian(61), mixed_bounds(61, rng)
    x, f = planted_point(lb, ub, rng)
    result = solve_ncp(
        lambda y: A @ (y - x) + np.sinh(y - x) + f, np.zeros(61), method="mbnls",
        bounds=Bounds(lb, ub), tol=1e-9, options={"preset": preset},
    )  # fmt: skip
    np.testing.assert_allclose(result.x, x, atol=1e-8)


def test_separable_rows_in_different_units_take_few_evaluations():
    rng = np.random.default_rng(0)
    weights, x = 10 ** rng.uniform(-1, 3, 2000), rng.uniform(0.2, 0.9, 2000)
    result = solve_ncp(lambda y: weights * np.expm1(y - x), rng.random(2000), method="mbnls")
    assert result.success and result.nfev < 30


def test_extrapolates_at_a_triple_root_off_the_bounds():
    result = solve_ncp(lambda x: (x - 2) ** 3, np.linspace(2.5, 3, 100), method="mbnls", tol=1e-12)
    # The secant method gains a factor of 0.755 in x a step here, and would need 33.
    assert result.success and result.nfev < 28


@pytest.mark.parametrize("method", ["mbnls", None])
@pytest.mark.parametrize("reuse", [False, True])
def test_holds_at_most_ten_vectors(method, reuse):
    n = 200_000
    x0, buffer = np.random.default_rng(0).random(n), np.empty(n)

    def fun(x):
        f = np.exp(x, out=buffer if reuse else None)
        f -= 1.5
        return f

    for options in [{}, {"preset": "paper"}][: 2 if method else 1]:
        tracemalloc.start()
        result = solve_ncp(fun, x0, method=method, options=options)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert result.success and peak <= 10 * 8 * n


@pytest.mark.parametrize("unit", [1e30, 1e200])
def test_sums_do_not_overflow_with_a_huge_f(each_variant, unit):
    x = np.linspace(-1, 1, 20)
    result = solve_ncp(
        lambda y: unit * np.sinh(y - x), np.ones(20), method="mbnls", bounds=(None, None),
        tol=1e-9 * unit,
    )  # fmt: skip
    np.testing.assert_allclose(result.x, x, atol=1e-8)


@pytest.mark.parametrize("decades", [1, 3])
def test_coupled_rows_in_different_units(decades, each_variant):
    rng, n = np.random.default_rng(0), 3001
    units, solution = 10 ** rng.uniform(-decades, decades, n), rng.uniform(-1, 1, n)

    def fun(x):
        error = x - solution.clip(0)
        return units * (3 * error - np.roll(error, 1) - np.roll(error, -1) - solution.clip(max=0))

    result = solve_ncp(fun, np.ones(n), method="mbnls", tol=1e-10)
    np.testing.assert_allclose(result.x, solution.clip(0), atol=1e-6)
    assert result.nfev < 100


def test_the_default_draws_are_those_of_seed_zero_however_many():
    A, settings = laplacian(40), {"preset": "paper", "maxiter": 400, "gamma": 0.99, "tol": 1e-14}
    x = [
        solve_ncp(lambda x: A @ x - 1, np.ones(40), method="mbnls", options=settings | rng).x
        for rng in ({}, {"rng": np.random.default_rng(0)}, {"rng": 1})
    ]
    assert (x[0] == x[1]).all() and (x[0] != x[2]).any()


@pytest.mark.parametrize("exact", [0, 64, 199, 200])
def test_a_first_step_that_solves_only_the_first_rows(exact):
    slopes = np.where(np.arange(200) < exact, 1, np.linspace(2, 3, 200))
    result = solve_ncp(lambda x: slopes * (x - 2), np.ones(200), method="mbnls")
    assert result.success and (result.nfev == 2) == (exact == 200)
    np.testing.assert_allclose(result.x, 2, atol=1e-8)
