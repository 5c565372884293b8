"""The collection's large models, and what the default method must do on their kind."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import natural_residual
from scipy.optimize import Bounds, linprog
from scipy.sparse.csgraph import dijkstra

from scipy_ncp import problems, solve_lcp, solve_ncp

LARGE = ["spatial-market", "road-network", "growth", "power-dispatch", "dead-core"]
each_model = pytest.mark.parametrize("name", LARGE)
every_model = pytest.mark.parametrize("name", [*LARGE, "crossing-game", "power-flow"])


def solved(problem, x0=None, shift=0.0):
    """The result for f + shift, with f guarded against points outside the bounds."""
    lb, ub = problem.bounds.lb, problem.bounds.ub

    def fun(x):
        assert ((lb <= x) & (x <= ub)).all()
        return problem.fun(x) + shift

    start = problem.x0() if x0 is None else x0
    result = solve_ncp(fun, start, jac=problem.jac, bounds=problem.bounds)
    assert result.success and natural_residual(result.x, fun(result.x), lb, ub) <= 1e-8
    return result


@every_model
def test_the_jacobian_and_its_pattern(name):
    problem, rng = problems.get(name), np.random.default_rng(0)
    x, v = rng.uniform(0.5, 2, problem.n), rng.normal(size=problem.n)
    J = problem.jac(x)
    np.testing.assert_allclose(J @ v, problem.fun(x + 1e-30j * v).imag / 1e-30, atol=1e-10)
    assert (abs(J) > 0).sum() == (abs(J) > 0).multiply(problem.jac_sparsity).sum()


@every_model
def test_sizes_and_pickles(name):
    problem = problems.get(name)
    assert [problems.get(name, n).x0().size for n in problem.sizes] == list(problem.sizes)
    x = np.ones(problem.n)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(problem)).fun(x), problem.fun(x))
    with pytest.raises(ValueError, match=f"such as {problem.n} or"):
        problems.get(name, problem.n + 1)


@each_model
@pytest.mark.parametrize("size", [0, 1])
def test_few_jacobians_at_any_size_and_bounds_hold_exactly(name, size):
    problem = problems.get(name, problems.get(name).sizes[size])
    result = solved(problem)
    pushed = abs(result.fun) > 1e-8
    on_bound = (result.x == problem.bounds.lb) | (result.x == problem.bounds.ub)
    assert result.njev < 45 and pushed.any() and on_bound[pushed].all()


@each_model
@pytest.mark.parametrize("seed", range(3))
def test_the_units_of_x_and_f_hardly_matter(name, seed):
    problem = problems.get(name)
    units, weights = 10 ** np.random.default_rng(seed).uniform(-3, 3, (2, problem.n))
    lb, ub = problem.bounds.lb / units, problem.bounds.ub / units
    result = solve_ncp(
        lambda y: weights * problem.fun(units * y), problem.x0() / units, bounds=Bounds(lb, ub),
        jac=lambda y: sp.diags_array(weights) @ problem.jac(units * y) @ sp.diags_array(units),
        tol=1e-6,
    )  # fmt: skip
    assert natural_residual(result.x, weights * problem.fun(units * result.x), lb, ub) <= 1e-6
    assert result.njev < 50


@pytest.mark.parametrize("name", ["spatial-market", "growth"])
def test_a_warm_start_takes_a_few_steps_and_stays_near(name):
    problem = problems.get(name)
    before = solved(problem).x
    after = solved(problem, before, 1e-4 * np.random.default_rng(0).normal(size=problem.n))
    assert after.njev <= 5 and abs(after.x - before).max() < 0.01 * abs(before).max()


def test_the_dispatch_costs_what_highs_finds():
    problem = problems.get("power-dispatch")
    M, q, hours = problem.jac(problem.x0()), problem.fun(np.zeros(problem.n)), problem.n // 70
    n, equations = 36 * hours, slice(36 * hours, 46 * hours)
    best = linprog(
        q[:n], -M[equations.stop :, :n], q[equations.stop :], M[equations, :n], -q[equations],
        np.c_[problem.bounds.lb[:n], problem.bounds.ub[:n]],
    )  # fmt: skip
    for result in (solved(problem), solve_lcp(M, q, bounds=problem.bounds)):
        assert q[:n] @ result.x[:n] == pytest.approx(best.fun, rel=1e-9)


def test_the_market_clears_and_leaves_no_profit_in_trade():
    problem, m = problems.get("spatial-market"), 30
    x, freight = solved(problem).x, problem.fun(np.zeros(problem.n))[2 * m :].reshape(m, m)
    delivered, shipped = x[:m, None] + freight, x[2 * m :].reshape(m, m)
    buying = shipped.sum(axis=0) > 0
    np.testing.assert_allclose(x[m : 2 * m][buying], delivered.min(axis=0)[buying])
    assert buying.sum() > m / 2 and np.count_nonzero(shipped) < 2 * m  # a forest of routes


def test_drivers_take_shortest_paths():
    problem, k = problems.get("road-network"), 6
    x, links, nodes = solved(problem).x, 4 * k * (k - 1), k * k
    times = problem.fun(np.r_[np.zeros(problem.n - links), x[-links:]])[:links]
    incidence = problem.jac(x)[k * links : k * links + nodes, :links].toarray()
    backwards = sp.csr_matrix((times, (incidence.argmin(0), incidence.argmax(0))), (nodes, nodes))
    remaining = x[k * links : -links].reshape(k, nodes)
    shortest = dijkstra(backwards, indices=remaining.argmin(axis=1))
    np.testing.assert_allclose(remaining, shortest, atol=1e-6)


@pytest.mark.parametrize("order", ["as written", "rotated", "shuffled"])
def test_a_stacked_path_whose_equations_are_in_any_order(order):
    # Ramsey's model with log utility and full depreciation, which saves the share alpha * beta.
    years, alpha, beta, first = 300, 0.3, 0.96, 0.05
    steady = (alpha * beta) ** (1 / (1 - alpha))
    rows = {
        "as written": np.arange(3 * years),
        "rotated": np.roll(np.arange(3 * years), years),
        "shuffled": np.random.default_rng(0).permutation(3 * years),
    }[order]

    def fun(x):
        y, c, k = x.reshape(3, years)
        later = np.append(c[1:], steady**alpha - steady)
        with np.errstate(all="ignore"):
            made, euler = np.append(first, k[:-1]) ** alpha, alpha * beta * k ** (alpha - 1) * c
        return np.r_[y - made, y - c - k, later - euler][rows]

    x0 = np.repeat([steady**alpha, steady**alpha - steady, steady], years)
    result = solve_ncp(fun, x0, bounds=(None, None))
    y, _, k = result.x.reshape(3, years)
    np.testing.assert_allclose(k, alpha * beta * y, rtol=1e-6)
    assert result.success and result.njev <= 8
