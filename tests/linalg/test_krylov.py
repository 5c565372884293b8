"""The Krylov methods and the built-in preconditioner, and when they replace the factorisation."""

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import cube, diffusion, laplacian, mixed_bounds, natural_residual, planted_point
from scipy.optimize import Bounds
from scipy.sparse.linalg import spsolve

from scipy_ncp import problems, solve_lcp, solve_ncp
from scipy_ncp._core.box import Box
from scipy_ncp._core.meter import Meter
from scipy_ncp._linalg import memory
from scipy_ncp._linalg.csr import from_scipy
from scipy_ncp._linalg.krylov.iteration import Iteration
from scipy_ncp._linalg.krylov.multigrid import Level
from scipy_ncp._linalg.products import OperatorMatrix, Products
from scipy_ncp._linalg.sparse import SparseMatrix


def drift(n, speed):
    return speed * sp.diags_array([-1.0, 1.0], offsets=[-1, 0], shape=(n, n))


MATRICES = {
    "diffusion": lambda: cube(12),
    "rough": lambda: diffusion(40, lambda u, v: 10 ** (2 * np.sin(9 * u) * np.cos(7 * v))),
    "convection": lambda: cube(12) + drift(12**3, 3),
    "positive entries": lambda: abs(cube(12)),
    "indefinite": lambda: cube(6) - 1.5 * sp.eye_array(216),
}


def newton_system(J, rng):
    """Held, free and shifted rows, in different units."""
    n = J.shape[0]
    kind, units = rng.choice(3, n, p=[0.1, 0.8, 0.1]), 10 ** rng.uniform(-1, 1, n)
    da, db = units * (kind != 1), units * (kind != 0)
    return da, db, sp.csc_array(sp.diags_array(da) + sp.diags_array(db) @ J), rng.normal(size=n)


def iterate(J, da, db, rhs, accuracy, coarsen=True, work=np.inf):
    """The step, whether it converged, and the work of the solve."""
    meter, box = Meter(), Box(len(rhs), 0.0, np.inf)
    level, iteration = Level(from_scipy(J), coarsen, box, meter), Iteration(box)
    assert iteration.prepare(da, db, J.diagonal(), not (J != J.T).nnz, level.prepare)
    matrix = SparseMatrix(from_scipy(J), meter, box)
    before = meter.work
    return iteration.solve(matrix, rhs, accuracy, work), iteration.converged, meter.work - before


@pytest.mark.parametrize("coarsen", [False, True])
@pytest.mark.parametrize("name", MATRICES)
def test_a_newton_system_to_the_accuracy_that_is_asked(name, coarsen, each_variant):
    J = sp.csr_array(MATRICES[name]())
    da, db, H, rhs = newton_system(J, np.random.default_rng(0))
    works = []
    for accuracy in (1e-2, 1e-10):
        step, converged, work = iterate(J, da, db, rhs, accuracy, coarsen and name != "indefinite")
        assert converged and np.linalg.norm(H @ step - rhs) <= 1.1 * accuracy * np.linalg.norm(rhs)
        works.append(work)
    np.testing.assert_allclose(step, spsolve(H, rhs), atol=1e-6 * abs(step).max())
    assert works[0] < works[1]


@pytest.mark.parametrize("name", MATRICES)
def test_the_same_by_products_alone(name):
    J = sp.csr_array(MATRICES[name]())
    da, db, H, rhs = newton_system(J, np.random.default_rng(1))
    matrix = OperatorMatrix(Box(len(rhs), 0.0, np.inf), Meter(), None)
    matrix.load(Products(J.dot, None), True)
    assert matrix.factor(da, db, np.ones(len(rhs)))
    assert np.linalg.norm(H @ matrix.solve(rhs, 0.01) - rhs) <= 0.011 * np.linalg.norm(rhs)


@pytest.mark.parametrize("name", ["diffusion", "convection"])
def test_a_solve_that_runs_out_of_work_says_so(name):
    J = sp.csr_array(MATRICES[name]())
    da, db, _, rhs = newton_system(J, np.random.default_rng(0))
    assert not iterate(J, da, db, rhs, 1e-10, work=J.nnz)[1]


def test_a_system_with_no_solution_does_not_converge():
    J = sp.csr_array(laplacian(50) - sp.diags_array(np.r_[1.0, np.zeros(48), 1]))
    assert not iterate(J, np.zeros(50), np.ones(50), np.ones(50), 1e-3, False)[1]


def test_multigrid_takes_the_same_work_for_each_variable_on_a_finer_grid():
    def work(m):
        J, ones = diffusion(m, lambda u, v: 1 + 0 * u * v), np.ones(m * m)
        return iterate(J, 0 * ones, ones, ones, 1e-8)[2] / m**2

    assert work(320) < 1.5 * work(40)


def chooses_to_factorise(J):
    ones = np.ones(J.shape[0])
    matrix = SparseMatrix(from_scipy(J), Meter(), Box(ones.size, 0.0, np.inf))
    assert matrix.factor(0 * ones, ones, ones)
    assert np.linalg.norm(J @ matrix.solve(ones, 1e-4) - 1) <= 2e-4 * np.linalg.norm(ones)
    return matrix.exact


def test_the_choice_follows_the_cost_and_the_memory(monkeypatch):
    membrane = diffusion(100, lambda u, v: 1 + 0 * u * v)
    assert not chooses_to_factorise(cube(30))
    assert chooses_to_factorise(laplacian(50_000))  # a band
    assert chooses_to_factorise(membrane @ membrane)  # after the Krylov method has been tried
    monkeypatch.setattr(memory, "fits", lambda size: False)
    assert not chooses_to_factorise(membrane @ membrane)


def test_what_fits_in_memory():
    assert memory.fits(1e8) and not memory.fits(1e15)


@pytest.mark.parametrize("method", [None, "fbsn"])
@pytest.mark.parametrize("speed", [0, 2])
@pytest.mark.parametrize("cubic", [0, 1])
def test_a_planted_solution_in_three_dimensions(cubic, speed, method):
    A, rng = sp.csr_array(cube(24) + drift(24**3, speed)), np.random.default_rng(0)
    lb, ub = mixed_bounds(24**3, rng)
    x, f = planted_point(lb, ub, rng)
    q = f - A @ x - cubic * x**3
    result = solve_ncp(
        lambda x: A @ x + cubic * x**3 + q, np.zeros(x.size), method=method, bounds=Bounds(lb, ub),
        jac=lambda x: A + sp.diags_array(3 * cubic * x**2),
    )  # fmt: skip
    np.testing.assert_allclose(result.x, x, atol=1e-6)


@pytest.mark.parametrize(("order", "most"), [(2, 45), (4, 50)])
def test_a_front_that_crosses_many_lines_takes_few_steps(order, most):
    m = 150 if order == 2 else 70
    M = diffusion(m, lambda u, v: 1 + 0 * u * v)
    M, q = M if order == 2 else M @ M, np.full(m * m, 20.0 ** (order / 2) / (m + 1) ** order)
    result = solve_lcp(M, q, np.full(m * m, -0.3), bounds=(-0.3, None), tol=1e-6 * q[0])
    assert natural_residual(result.x, M @ result.x + q, -0.3) <= 1e-6 * q[0] and result.nit < most


def test_the_dead_core_is_symmetric_and_agrees_with_projected_sweeps():
    problem = problems.get("dead-core")
    x = np.zeros(problem.n)
    for _ in range(1000):
        x = np.maximum(x - problem.fun(x) / 6, 0)
    result = solve_ncp(problem.fun, problem.x0(), jac=problem.jac)
    np.testing.assert_allclose(result.x, x, atol=1e-7)
    u = result.x.reshape(10, 10, 10)
    np.testing.assert_allclose(u, u.transpose(1, 2, 0)[::-1], atol=1e-7)
    assert u[5, 5, 5] == 0 < u[0, 0, 0] < 1
