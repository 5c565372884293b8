"""Monotone problems whose f is steep, flat or kinked, and the power flow."""

import generated
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import natural_residual
from scipy.special import lambertw

from scipy_ncp import batch, problems, solve_ncp


@pytest.fixture(autouse=True)
def overflow_is_expected():
    with np.errstate(all="ignore"):
        yield


def assert_solves(problem, result, tol=1e-6):
    bounds = problem.bounds
    assert result.success, result.message
    assert natural_residual(result.x, problem.fun(result.x), bounds.lb, bounds.ub) <= tol


@pytest.mark.parametrize("method", [None, "fbsn"])
@pytest.mark.parametrize("lower", [0, None])
@pytest.mark.parametrize("level", [30, 1000, 1e5])
@pytest.mark.parametrize("slope", [0.02, 1, 40])
def test_no_step_goes_into_a_vast_f(method, lower, level, slope):
    seen = []
    result = solve_ncp(
        lambda x: np.exp(slope * x) - level, [0.0], method=method, bounds=(lower, None),
        callback=seen.append,
    )  # fmt: skip
    assert result.success and result.x == pytest.approx([np.log(level) / slope])
    assert np.exp(slope * np.max(seen)) < 200 * level and result.njev < 25


@pytest.mark.parametrize("method", [None, "fbsn", "mbnls", "lqp"])
def test_a_vast_f_is_never_the_best_point(method):
    # The residual is at most x wherever f > 0, so any x below 1000 seems better than the start.
    for maxfev in range(1, 12):
        result = solve_ncp(
            lambda x: np.expm1(20 * x) - 1000, [0.0], method=method, options={"maxfev": maxfev}
        )
        assert result.fun[0] * result.residual < 1e10


@pytest.mark.parametrize("maxfev", [3, 6, None])
def test_the_rows_of_a_batch_hold_back_too(maxfev):
    level = np.geomspace(2, 1e5, 200)
    result = batch.solve_ncp(
        lambda x, level: np.c_[np.exp(x[:, 0]) + x[:, 0] - level, x[:, 1] - 3], np.zeros((200, 2)),
        (level,), options={"maxfev": maxfev},
    )  # fmt: skip
    assert (result.fun[:, 0] * result.residual <= 1e3 * level**2).all()
    if maxfev is None:
        assert result.success.all() and result.nit.max() < 15
        low = level[level < 500]
        np.testing.assert_allclose(result.x[: low.size, 0], low - lambertw(np.exp(low)).real)


@pytest.mark.parametrize("family", generated.MONOTONE)
@pytest.mark.parametrize("n", [2, 5, 12, 40])
def test_generated_problems(family, n):
    counts = []
    for seed in range(12):
        problem = family(np.random.default_rng([n, seed]), n)
        jac = problem.jac if seed % 2 else None
        result = solve_ncp(problem.fun, problem.x0, jac=jac, bounds=problem.bounds, tol=1e-6)
        assert_solves(problem, result)
        counts.append(result.njev)
    assert np.median(counts) < 45


@pytest.mark.parametrize("family", generated.MONOTONE + generated.NON_CONVEX)
def test_the_generators_give_the_right_jacobian(family):
    rng = np.random.default_rng(0)
    for _ in range(10):
        problem = family(rng, 30)
        x, v = rng.normal(size=(2, problem.x0.size))
        slopes = (problem.fun(x + 1e-7 * v) - problem.fun(x - 1e-7 * v)) / 2e-7
        np.testing.assert_allclose(problem.jac(x) @ v, slopes, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("method", [None, "fbsn"])
@pytest.mark.parametrize("seed", range(4))
def test_a_thousand_variables_that_each_need_their_own_step(method, seed):
    problem = generated.coupled(np.random.default_rng(seed), 1000)
    result = solve_ncp(
        problem.fun, problem.x0, method=method, jac=problem.jac, bounds=problem.bounds, tol=1e-6
    )
    assert_solves(problem, result)
    assert result.njev < (150 if method else 80)


@pytest.mark.parametrize("seed", range(4))
def test_a_network_of_diodes_from_f_alone(seed):
    # At the start a diode conducts 1e-10 of what a resistor does. Differences see that in the rows
    # whose f is 0, and lose it in the others.
    rng, n = np.random.default_rng(seed), 60
    D = np.eye(n) - np.eye(n)[(np.arange(n) + rng.integers(1, 9, n)) % n]
    resistors, supply = 10 ** rng.uniform(-1, 1, n), 9 * (rng.random(n) < 0.5)

    def currents(v):
        return resistors * (v - supply) + D.T @ (1e-11 * np.expm1(40 * D @ v))

    def jac(v):
        return np.diag(resistors) + (D.T * 4e-10 * np.exp(40 * D @ v)) @ D

    exact, rough = (
        solve_ncp(currents, np.zeros(n), jac=given, bounds=(None, None)) for given in (jac, None)
    )
    assert exact.success and rough.success and max(exact.njev, rough.njev) < 80
    np.testing.assert_allclose(rough.x, exact.x, atol=1e-6)


@pytest.mark.parametrize("n", [220, 880, 7920])
def test_the_power_flow_finds_the_planted_state(n):
    problem = problems.get("power-flow", n)
    result = solve_ncp(problem.fun, problem.x0(), jac=problem.jac, bounds=problem.bounds)
    assert_solves(problem, result, 1e-8)
    np.testing.assert_allclose(result.x, problem.solution, atol=1e-4)
    assert result.njev < 25 and (result.x == problem.bounds.ub).sum() > n / 50


def test_the_power_flow_is_that_of_complex_phasors():
    problem, buses = problems.get("power-flow", 220), 100
    data, x = problem._model._data, np.random.default_rng(0).uniform(0.5, 1.5, 220)
    phasors = x[buses : 2 * buses] * np.exp(1j * x[:buses])
    power = phasors * np.conj(sp.csr_array(data.conductance + 1j * data.susceptance) @ phasors)
    power[::5] -= 1j * x[2 * buses :]
    expected = np.r_[power.real, power.imag] - data.given
    np.testing.assert_allclose(problem.fun(x)[: 2 * buses], expected, atol=1e-9)
    assert power.real.sum() > 0  # the lines lose power
