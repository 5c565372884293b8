"""Optimality conditions that are not convex: the signs of the pivots, and minima for saddles."""

import generated
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import natural_residual
from scipy.optimize import Bounds
from scipy.sparse.linalg import aslinearoperator

from scipy_ncp import problems, solve_lcp, solve_ncp
from scipy_ncp._core.box import Box
from scipy_ncp._core.meter import Meter
from scipy_ncp._linalg.csr import from_dense
from scipy_ncp._linalg.dense import DenseMatrix
from scipy_ncp._linalg.sparse import SparseMatrix
from scipy_ncp._methods.curvature import Curvature


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize(("n", "each"), [(6, 2), (90, 1), (90, 12), (400, 1), (400, 6)])
@pytest.mark.parametrize("sign", [1, -1], ids=["skew", "symmetric"])
def test_the_pivots_count_the_directions_that_bend_down(storage, n, each, sign):
    rng, m = np.random.default_rng(n + each), n // 3
    H, A = rng.normal(size=(2, n, n)) * (rng.random((2, n, n)) < each / n)
    H, A = H + H.T + np.diag(rng.normal(size=n)), A[:m] + np.eye(m, n)
    J = np.block([[H, -A.T], [sign * A, np.zeros((m, m))]])
    box, ones = Box(n + m, -np.inf, np.inf), np.ones(n + m)
    curvature = Curvature(box, from_dense(J))
    np.testing.assert_array_equal(curvature.primal, np.arange(n + m) < n)
    if storage == "dense":
        matrix = DenseMatrix(J, Meter())
    else:
        matrix = SparseMatrix(from_dense(J), Meter(), box)
    feasible = np.linalg.svd(A)[2][m:]
    curvatures = np.linalg.eigvalsh(feasible @ H @ feasible.T)
    for shift in (0, 1, 50):
        assert curvature.factor(matrix, 0 * ones, ones, ones, shift) == (curvatures < -shift).sum()
        step = matrix.solve(ones, 1e-10)
        np.testing.assert_allclose(J @ step + shift * curvature.primal * step, ones, atol=1e-6)


@pytest.mark.parametrize("family", generated.NON_CONVEX)
@pytest.mark.parametrize("n", [2, 6, 15, 40])
def test_generated_programmes_end_at_minima(family, n):
    saddles = 0
    for seed in range(10):
        problem = family(np.random.default_rng([n, seed]), n)
        jac, bounds = problem.jac if seed % 2 else None, problem.bounds
        result = solve_ncp(problem.fun, problem.x0, jac=jac, bounds=bounds, tol=1e-6)
        assert natural_residual(result.x, problem.fun(result.x), bounds.lb, bounds.ub) <= 1e-6
        assert result.njev < 120
        saddles += generated.ends_at_a_saddle(problem, result)
    assert saddles <= 1


def on_a_sphere(sign):
    """The conditions for the least x @ (weights * x) with |x| = 1. Each axis solves them."""
    weights = np.arange(1.0, 6)
    return lambda z: np.append(2 * (weights - z[5]) * z[:5], sign * (z[:5] @ z[:5] - 1))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(5))
def test_an_equation_may_be_written_with_either_sign(sign, seed):
    x0 = np.append(np.random.default_rng(seed).uniform(0.2, 1, 5), 0 if seed % 2 else 4)
    result = solve_ncp(on_a_sphere(sign), x0, bounds=(None, None))
    np.testing.assert_allclose(abs(result.x), [1, 0, 0, 0, 0, 1], atol=1e-7)


@pytest.mark.parametrize("distance", [0, 1e-6, 0.05])
@pytest.mark.parametrize("axis", [1, 2, 4])
def test_a_start_at_or_near_a_saddle_returns_it(axis, distance):
    saddle = np.append(np.eye(5)[axis], axis + 1)
    x0 = saddle + distance * np.random.default_rng(axis).uniform(-1, 1, 6)
    result = solve_ncp(on_a_sphere(1), x0, bounds=(None, None))
    np.testing.assert_allclose(result.x, saddle, atol=1e-7)


def test_a_maximum_under_equations_costs_no_detour():
    shares = np.array([1.0, 2, 3])
    result = solve_ncp(
        lambda z: np.append(shares / z[:3] - z[3], 12 - z[:3].sum()), [3, 3, 3, 1],
        bounds=(None, None),
    )  # fmt: skip
    np.testing.assert_allclose(result.x, [2, 4, 6, 0.5])
    assert result.njev < 10


@pytest.mark.parametrize("n", [4, 60])
@pytest.mark.parametrize("seed", range(4))
def test_an_indefinite_quadratic_in_a_box(n, seed):
    rng = np.random.default_rng(seed)
    Q, c = rng.normal(size=(n, n)), rng.normal(size=n)
    result = solve_lcp(Q + Q.T - np.eye(n), c, bounds=(-5, 5))
    inside = abs(result.x) < 5
    curvatures = np.linalg.eigvalsh((Q + Q.T - np.eye(n))[inside][:, inside])
    assert result.success and (curvatures > 0).all()


@pytest.mark.parametrize("storage", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("linear", [False, True])
def test_a_convex_programme_is_never_taken_for_another(storage, linear, capsys):
    for seed in range(8):
        rng, n, m = np.random.default_rng(seed), 40, 60
        B, A = rng.normal(size=(n // 2, n)), rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.2)
        M, q = np.block([[B.T @ B, -A.T], [A, np.zeros((m, m))]]), rng.uniform(-1, 1, n + m)
        q[n:], cubic = abs(q[n:]), np.arange(n + m) < n
        given = {"bounds": [(-9, 9)] * n + [(0, None)] * m, "options": {"disp": True}}
        if linear:
            result = solve_lcp(storage(M), q, **given)
        else:
            result = solve_ncp(
                lambda z, M=M, q=q, c=cubic: M @ z + q + c * z**3, np.zeros(n + m),
                jac=lambda z, M=M, c=cubic: storage(M + np.diag(3 * c * z * z)), **given,
            )  # fmt: skip
        assert result.success and result.nit < 40
    assert "for minima" not in capsys.readouterr().out


@pytest.mark.parametrize("players", [2, 3, 4, 6, 10])
def test_each_player_of_the_crossing_game_ends_at_a_minimum(players):
    problem = problems.get("crossing-game", 25 * players * (players + 19) // 2)
    result = solve_ncp(problem.fun, problem.x0(), jac=problem.jac, bounds=problem.bounds)
    assert result.success and result.njev < 100
    index = np.arange(6 * players * 25).reshape(6, players, 25)
    multipliers, J = np.arange(index.size, problem.n), problem.jac(result.x)
    for own in index.swapaxes(0, 1):
        assert not generated.is_saddle(
            J, result.x, result.fun, problem.bounds, own.ravel(), multipliers
        )
    # The controls lead along the paths, and those keep their distance.
    east, north, speed, heading, thrust, turn = result.x[index]
    np.testing.assert_allclose(np.diff([speed, heading]), 0.1 * np.array([thrust, turn])[..., 1:],
                               atol=1e-7)  # fmt: skip
    place = east + 1j * north
    np.testing.assert_allclose(np.diff(place), 0.1 * (speed * np.exp(1j * heading))[:, :-1],
                               atol=1e-7)  # fmt: skip
    one, other = np.triu_indices(players, 1)
    assert abs(place[one] - place[other]).min() == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("form", ["f alone", "other units", "equations negated"])
def test_the_crossing_game_in_other_forms(form):
    problem, rng = problems.get("crossing-game"), np.random.default_rng(0)
    index = np.arange(problem.n)
    units, weights = 10 ** (rng.uniform(-1, 1, (2, problem.n)) * (form == "other units"))
    if form == "equations negated":
        weights[(600 <= index) & (index < 1000)] = -1

    def jac(y):
        return sp.diags_array(weights) @ problem.jac(units * y) @ sp.diags_array(units)

    result = solve_ncp(
        lambda y: weights * problem.fun(units * y), problem.x0() / units,
        jac=None if form == "f alone" else jac,
        bounds=Bounds(problem.bounds.lb / units, problem.bounds.ub / units),
    )  # fmt: skip
    x = units * result.x
    assert result.success and result.njev < 100
    assert not generated.is_saddle(
        problem.jac(x), x, problem.fun(x), problem.bounds, index[:600], index[600:]
    )


def test_a_jacobian_may_turn_into_an_operator_on_the_way():
    problem, calls = generated.wells(np.random.default_rng(0), 6), []

    def jac(z):
        calls.append(z)
        return problem.jac(z) if len(calls) == 1 else aslinearoperator(problem.jac(z))

    assert solve_ncp(problem.fun, problem.x0, jac=jac, bounds=problem.bounds).success
