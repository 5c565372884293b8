from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import (
    diffusion,
    laplacian,
    linear_programme,
    mixed_bounds,
    natural_residual,
    planted_point,
)
from scipy.optimize import Bounds, linprog
from scipy.sparse.linalg import aslinearoperator

from scipy_ncp import problems, solve_lcp, solve_ncp
from scipy_ncp._front import progress

CLASSICS = problems.names()[15:24]


@pytest.mark.parametrize("name", CLASSICS)
@pytest.mark.parametrize("suite", ["jac", "f alone", "other units", "far"])
def test_solves_the_classic_models(name, suite):
    problem = problems.get(name)
    lb, ub = problem.bounds.lb, problem.bounds.ub
    for seed in range(2 if name == "obstacle" else 10):
        rng = np.random.default_rng(seed)
        x0 = 10 ** rng.uniform(-1, 1, problem.n) if suite == "far" else problem.x0(rng)
        w = 10 ** (rng.uniform(-3, 3, problem.n) * (suite == "other units"))

        def jac(x, w=w):
            return sp.diags_array(w) @ problem.jac(x)

        with np.errstate(all="ignore"):
            result = solve_ncp(
                lambda x, w=w: w * problem.fun(x), x0, jac=None if suite == "f alone" else jac,
                bounds=problem.bounds,
            )  # fmt: skip
        assert natural_residual(result.x, w * problem.fun(result.x), lb, ub) <= 1e-8
        if name in ("josephy", "billups", "mathiesen", "murty"):
            np.testing.assert_allclose(result.x, problem.solution, atol=1e-3)


@pytest.mark.parametrize("kind", ["monotone", "singular", "p-matrix"])
@pytest.mark.parametrize("n", [3, 25, 60, 150])
@pytest.mark.parametrize("seed", range(4))
def test_solves_random_problems_with_planted_solutions(kind, n, seed):
    rng = np.random.default_rng(seed)
    B, C = rng.normal(size=(2, n, n)) / np.sqrt(n)
    M = {
        "monotone": B @ B.T + 3 * (C - C.T) + 0.01 * np.eye(n),
        "singular": B[:, : n // 2] @ B[:, : n // 2].T,
        "p-matrix": 10 ** rng.uniform(-2, 2, (n, 1)) * (3 * np.triu(B, 1) + np.eye(n)),
    }[kind]
    lb, ub = mixed_bounds(n, rng)
    x, f = planted_point(lb, ub, rng, degenerate=0.3)
    cubic = rng.random(n) < 0.3

    def fun(y):
        return M @ (y - x) + cubic * (y - x) ** 3 + f

    linear = solve_lcp(M, f - M @ x, bounds=Bounds(lb, ub))
    nonlinear = solve_ncp(fun, np.zeros(n), bounds=Bounds(lb, ub))
    assert natural_residual(linear.x, M @ (linear.x - x) + f, lb, ub) <= 1.01e-8
    assert natural_residual(nonlinear.x, fun(nonlinear.x), lb, ub) <= 1e-8
    if kind != "singular":
        np.testing.assert_allclose([linear.x, nonlinear.x], [x, x], atol=1e-3)


@pytest.mark.parametrize("solution", [[1.5**0.5, 0, 0, 0.5], [1, 0, 3, 0]])
def test_a_good_start_gives_the_nearby_equilibrium(solution):
    problem, rng = problems.get("kojima-shindo"), np.random.default_rng(0)
    for _ in range(10):
        result = solve_ncp(problem.fun, solution + rng.uniform(0, 0.05, 4))
        np.testing.assert_allclose(result.x, solution, atol=1e-6)


def test_an_indefinite_matrix_gets_many_starts():
    n, solved = 25, 0
    for seed in (35, 69, 84, 107, 139, 183, 184, 185):  # for which 20 starts are too few
        rng = np.random.default_rng(seed)
        M, planted = rng.normal(size=(n, n)), rng.random(n) * (rng.random(n) < 0.5)
        q = rng.random(n) * (planted == 0) - M @ planted
        x = solve_lcp(M, q).x
        solved += natural_residual(x, M @ x + q) <= 1e-8
    assert solved >= 6  # as the paths depend on rounding


@pytest.mark.parametrize("n", [1, 50, 3000])
@pytest.mark.parametrize("unit", [1e-3, 1, 30, 300, 1e6])
@pytest.mark.parametrize("root", [1, 2, 3])
def test_even_an_unstable_equilibrium_is_found_from_nearby(n, unit, root):
    # x = 0 solves this too.
    x0 = root + np.random.default_rng(0).uniform(-0.05, 0.05, n)
    result = solve_ncp(lambda x: unit * (x - 1) * (x - 2) * (x - 3) * (x - 4), x0, tol=1e-8 * unit)
    np.testing.assert_allclose(result.x, root, atol=1e-6)


@pytest.mark.parametrize("name", problems.names()[:15])
def test_costs_little_where_mbnls_is_fast(name):
    problem = problems.get(name)
    result = solve_ncp(problem.fun, problem.x0(), jac=problem.jac)
    assert result.success and result.method == "mbnls" and result.njev == 0
    assert result.nfev <= solve_ncp(problem.fun, problem.x0(), method="mbnls").nfev + 5


@pytest.mark.parametrize("given", ["jac", "jac_sparsity", "nothing"])
@pytest.mark.parametrize(
    "coefficient",
    [
        lambda x, y: 10 ** (2 * np.sin(6 * x) * np.cos(5 * y)),
        lambda x, y: np.where((np.floor(6 * x) + np.floor(6 * y)) % 2, 1e4, 1.0),
    ],
    ids=["smooth", "checkerboard"],
)
def test_an_ill_conditioned_grid_takes_few_jacobians(given, coefficient):
    m = 80
    A, t = diffusion(m, coefficient) * m, np.linspace(0, 1, m)
    q = np.outer(np.sin(7 * t), np.sin(5 * t)).ravel()
    known = {"jac": {"jac": lambda x: A}, "jac_sparsity": {"jac_sparsity": A}, "nothing": {}}
    ub = np.where(np.arange(m * m) < m, 0, np.inf)  # one edge is fixed
    result = solve_ncp(lambda x: A @ x + q, np.zeros(m * m), bounds=Bounds(0, ub), **known[given])
    assert natural_residual(result.x, A @ result.x + q, 0, ub) <= 1e-8
    assert result.njev <= 12 and result.nfev < 400


@pytest.mark.parametrize("storage", [np.asarray, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("m", [10, 75])
def test_solves_a_linear_programme(storage, m):
    M, q, c, A, b = linear_programme(m, 2 * m, np.random.default_rng(0))
    result = solve_lcp(storage(M), q)
    assert result.success
    assert c @ result.x[: 2 * m] == pytest.approx(linprog(c, -A, -b).fun, abs=1e-6)


def test_disp_shows_each_switch(capsys):
    problem = problems.get("billups")
    result = solve_ncp(problem.fun, [0.0], options={"disp": True})
    lines = capsys.readouterr().out.splitlines()
    shown = [line.partition(", from residual")[0] for line in lines if "from residual" in line]
    assert result.success and len(set(shown)) > 1
    assert [*dict.fromkeys(shown)] == [*dict.fromkeys(stage.name for stage in result.stages)]


def test_limits_and_the_callback_span_the_stages():
    seen = []
    whole = solve_ncp(lambda x: -1 - x * x, np.ones(2), callback=seen.append)
    assert whole.status == 4 and whole.nit == len(seen)
    assert solve_ncp(lambda x: -1 - x * x, np.ones(2), options={"maxfev": 500}).nfev == 500


@pytest.mark.parametrize("n", [1, 40, 3000])
@pytest.mark.parametrize(
    "fun", [lambda x: -np.ones_like(x), lambda x: -1 - x, lambda x: np.sin(x.mean()) - 2 + 0 * x]
)
def test_gives_up_without_a_solution(fun, n):
    result = solve_ncp(fun, np.ones(n))
    assert result.status == 4 and "no solution" in result.message
    assert result.residual >= 1 and result.nfev < 300_000


def test_stops_early_at_rounding_level():
    problem = problems.get("nash-cournot")
    result = solve_ncp(problem.fun, problem.x0(), jac=problem.jac, tol=1e-30)
    assert result.status == 4 and "rounding errors" in result.message
    assert result.residual < 1e-12 and result.njev < 100


def test_an_ill_conditioned_operator_is_replaced_by_its_entries():
    n = 1000
    result = solve_lcp(aslinearoperator(laplacian(n)), np.full(n, -1e-3))
    k = np.arange(1, n + 1)
    np.testing.assert_allclose(result.x, 1e-3 * k * (n + 1 - k) / 2, rtol=1e-5)
    assert result.nit < 100


@pytest.mark.parametrize("n", [0, 3])
def test_a_start_that_solves_costs_one_evaluation(n):
    result = solve_ncp(lambda x: x + 1, np.zeros(n), jac=lambda x: np.eye(n))
    assert (result.success, result.nit, result.nfev, result.njev) == (True, 0, 1, 0)


def test_disp_prints_a_few_lines_a_second_however_quick_the_iterations(capsys, monkeypatch):
    ticks = iter(np.arange(0, 1000, 0.001))
    monkeypatch.setattr(progress, "time", SimpleNamespace(perf_counter=lambda: next(ticks)))
    M = laplacian(500)
    result = solve_lcp(M, -np.ones(500), method="lqp", options={"disp": True, "maxiter": 3000})
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("LQP: nit")]
    assert result.nit == 3000 and 6 <= len(lines) <= 7 and "residual" in lines[-1]
