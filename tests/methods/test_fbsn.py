from itertools import islice

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import fbsn_iterates, laplacian, mixed_bounds, natural_residual, planted_point
from scipy.optimize import Bounds
from scipy.sparse.linalg import aslinearoperator

from scipy_ncp import problems, solve_lcp, solve_ncp

EXAMPLES = [name for name in problems.names()[:15] if name != "5.14"]
STORAGES = [np.asarray, sp.csr_array, aslinearoperator]


def fbsn(fun, x0, **given):
    return solve_ncp(fun, x0, method="fbsn", **given)


@pytest.mark.parametrize("name", ["5.1", "5.2", "5.13", "josephy"])
def test_preset_is_the_published_method(each_variant, name):
    problem, seen = problems.get(name, 4 if name == "josephy" else 25), []
    x0 = np.random.default_rng(0).uniform(0.5, 3, problem.n)
    options = {"preset": "paper", "maxiter": 4}
    fbsn(problem.fun, x0, jac=problem.jac, callback=seen.append, options=options)
    expected = fbsn_iterates(problem.fun, lambda x: problem.jac(x).toarray(), x0)
    np.testing.assert_allclose(seen, list(islice(expected, 4)), rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("storage", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("seed", range(4))
def test_converges_quadratically_with_mixed_bounds(each_variant, storage, seed):
    rng, seen = np.random.default_rng(seed), []
    A, (lb, ub) = laplacian(37).toarray(), mixed_bounds(37, rng)
    x, f = planted_point(lb, ub, rng)
    result = fbsn(
        lambda y: A @ (y - x) + np.expm1(y - x) + f, x + rng.uniform(-0.3, 0.3, 37),
        jac=lambda y: storage(A + np.diag(np.exp(y - x))), bounds=Bounds(lb, ub), tol=1e-14,
        callback=seen.append,
    )  # fmt: skip
    errors = np.array([abs(y - x).max() for y in seen])
    assert result.success and len(errors) >= 3
    assert (errors[1:] <= 20 * errors[:-1] ** 2 + 1e-14).all()


@pytest.mark.parametrize("name", ["josephy", "nash-cournot", "transport"])
def test_iterates_do_not_depend_on_the_units_of_the_rows(name):
    problem, paths = problems.get(name), []
    for w in np.ones(problem.n), 2.0 ** np.random.default_rng(0).integers(-30, 30, problem.n):
        paths.append([])
        fbsn(
            lambda x, w=w: w * problem.fun(x), np.ones(problem.n), tol=0,
            jac=lambda x, w=w: w[:, None] * problem.jac(x).toarray(), callback=paths[-1].append,
            options={"maxiter": 4},
        )  # fmt: skip
    np.testing.assert_allclose(*paths, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", EXAMPLES)
def test_solves_the_examples(name):
    problem = problems.get(name)
    for given in {"jac": problem.jac}, {"jac_sparsity": problem.jac_sparsity}, {}:
        result = fbsn(problem.fun, problem.x0(), **given)
        assert natural_residual(result.x, problem.fun(result.x)) <= 1e-8 and result.nit < 20


def test_is_honest_on_the_non_monotone_example():
    problem = problems.get("5.14")
    result = fbsn(problem.fun, problem.x0(), jac=problem.jac)
    assert result.success == (natural_residual(result.x, problem.fun(result.x)) <= 1e-8)
    assert "disagrees" not in result.message


@pytest.mark.parametrize("storage", STORAGES)
def test_steps_where_the_newton_matrix_is_singular(storage):
    M, q = np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 0]]), np.array([-2.0, -2, 0])
    result = solve_lcp(storage(M), q, [5, 3, 1], method="fbsn", bounds=(None, None))
    assert result.success and result.x[:2].sum() == pytest.approx(2)


@pytest.mark.parametrize("n", [100, 1000, 20_000])
def test_solves_a_string_over_an_obstacle(n):
    # u'' = 8 with u = 1/4 at both ends and u >= 0 touches on [1/4, 3/4].
    t, q = np.arange(1, n + 1) / (n + 1), np.full(n, 8 / (n + 1))
    q[[0, -1]] -= (n + 1) / 4
    result = solve_lcp(laplacian(n) * (n + 1), q, method="fbsn")
    assert result.success and result.nit < 150
    np.testing.assert_allclose(result.x, 4 * np.maximum(abs(t - 0.5) - 0.25, 0) ** 2, atol=2e-4)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("paired", [False, True])
def test_survives_an_infinite_slope_at_a_bound(storage, paired):
    def fun(x):
        return np.sqrt(x) - np.array([2, -1, 0.5])

    def jac(x):
        with np.errstate(all="ignore"):
            slopes = 0.5 / np.sqrt(x)
        return storage(sp.diags_array(slopes) if storage is aslinearoperator else np.diag(slopes))

    if paired:
        result = fbsn(lambda x: (fun(x), jac(x)), np.zeros(3), jac=True)
    else:
        result = fbsn(fun, np.zeros(3), jac=jac)
    np.testing.assert_allclose(result.x, [4, 0, 0.25], atol=1e-7)


def test_does_not_cycle_when_the_scales_keep_changing():
    def fun(x):
        a, b, c, d = x
        return [2 - c * c - d, c**3 - 2 * d * d + 2, a**5 - b + 2 * c - 2 * d - 2,
                a + 2 * b**3 - 2 * c + 4 * d - 6]  # fmt: skip

    bounds, rng = [(0, 10), (0, None), (None, None), (1, 2)], np.random.default_rng(0)
    for x0 in 10 ** rng.uniform(-1, 1, (150, 4)):
        assert solve_ncp(fun, x0, bounds=bounds, options={"maxiter": 20_000}).success


def test_rows_where_f_is_flat_do_not_swamp_the_others():
    rng = np.random.default_rng(0)
    x = rng.uniform(0.2, 0.9, 2000)
    result = fbsn(lambda y: y**3 - x**3, rng.random(2000), jac=lambda y: sp.diags_array(3 * y * y))
    np.testing.assert_allclose(result.x, x, atol=1e-6)
    assert result.nit < 80


@pytest.mark.parametrize("size", [1e-12, 1e6, 1e15, 1e60])
def test_reaches_a_solution_of_any_size(size):
    result = fbsn(lambda x: x / size - 1, [0.0], jac=lambda x: [[1 / size]])
    assert result.x == pytest.approx([size], rel=1e-7, abs=0)
