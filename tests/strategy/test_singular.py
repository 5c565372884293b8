"""Singular Jacobians, redundant equations, bounded equations and steep polynomials."""

import generated_files
import generated_hard
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.polynomial import chebyshev
from numpy.testing import assert_allclose
from oracles import natural_residual, scattered

from scipy_ncp import solve_lcp, solve_ncp, solve_nl
from scipy_ncp._core.box import Box
from scipy_ncp._core.meter import Meter
from scipy_ncp._linalg.csr import from_scipy
from scipy_ncp._linalg.damped import DampedSystems
from scipy_ncp._linalg.sparse import SparseMatrix
from scipy_ncp._model.files.nl import NlFile
from scipy_ncp._model.pairing import Square


def names(result):
    return [stage.name for stage in result.stages]


@pytest.mark.parametrize("damping", [1, 1e-4, 1e-9])
def test_a_damped_step_is_that_of_least_squares(damping):
    rng, n = np.random.default_rng(0), 80
    systems = DampedSystems()
    matrix = SparseMatrix(from_scipy(sp.eye_array(n)), Meter(), Box(n, 0.0, 1.0))
    for each in (2, 2, 4):  # new values, and then a new pattern
        J = sp.csr_array(scattered(n, each, np.random.default_rng(each)) * rng.uniform(1, 2))
        (da, db, scales), rhs = rng.uniform(0.5, 2, (3, n)), rng.normal(size=n)
        da[::3] = db[::6] = 0  # so that it is singular
        matrix.load(from_scipy(J))
        A = (np.diag(da) + db[:, None] * J.toarray()) * scales
        stacked = np.vstack([A, np.sqrt(damping) * np.eye(n)])
        expected = scales * np.linalg.lstsq(stacked, np.r_[rhs, np.zeros(n)], rcond=1e-15)[0]
        step = systems.solve(matrix, da, db, rhs, scales, damping)
        assert_allclose(step, expected, atol=1e-4 * abs(expected).max())


@pytest.mark.parametrize(("n", "seeds"), [(30, 60), (300, 6)])
def test_redundant_equations_however_they_are_paired(n, seeds):
    stages = set()
    for seed in range(seeds):
        M, q, bounds, x = generated_hard.shuffled_qp(np.random.default_rng(seed), n)
        result = solve_lcp(M, q, bounds=bounds)
        assert result.success, (seed, result.message)
        assert_allclose(result.x[:n], x, atol=1e-4)
        stages.add(result.stages[-1].name)
    assert n > 30 or "least-norm Newton" in stages


@pytest.mark.parametrize(("n", "seed"), [(12, 0), (30, 1), (60, 2), (600, 3), (600, 4)])
def test_kkt_conditions_get_their_natural_pairing(tmp_path, n, seed):
    file = generated_files.redundant(np.random.default_rng(seed), n)
    model = NlFile(path := file.write(tmp_path / "model.nl")).model()
    square = Square(model)
    J = (square.combination @ model.jacobian(model.start + 1))[:, square.columns].toarray()
    assert_allclose(J + J.T, 2 * np.diag(J.diagonal()), atol=1e-12)
    assert J.diagonal().min() >= 0
    result = solve_nl(path)
    assert result.success and file.violation(result.x) <= 1e-8 and result.nit < 60


@pytest.mark.parametrize("seed", range(6))
def test_a_jacobian_that_is_short_of_rank_everywhere(seed):
    p = generated_hard.deficient(np.random.default_rng(seed), 25)
    x = solve_ncp(p.fun, p.x0, jac=p.jac, bounds=p.bounds).x
    assert natural_residual(x, p.fun(x), p.bounds.lb, p.bounds.ub) <= 1e-8


@pytest.mark.parametrize(
    ("family", "n"), [(generated_files.recycle, 12), (generated_files.positive, 3)]
)
def test_equations_with_physical_bounds(tmp_path, family, n):
    finishers = set()
    for seed in range(40):
        file = family(np.random.default_rng(seed), n)
        result = solve_nl(file.write(tmp_path / "model.nl"))
        assert result.success and file.violation(result.x) <= 1e-8, (seed, result.message)
        finishers.add(result.stages[-1].name)
    assert "Levenberg-Marquardt" in finishers


@pytest.mark.parametrize("far", [10, 20, 100])
def test_chebyshevs_quadrature_from_far_away(far):
    """The nodes are those of Abramowitz and Stegun's table 25.5."""
    k = np.arange(1, 10)
    integrals = (k % 2 == 0) / (1 - np.maximum(k**2, 2))
    result = solve_ncp(
        lambda x: chebyshev.chebvander(x, 9).mean(axis=0)[1:] - integrals, far * k / 5 - 1,
        bounds=(None, None), tol=1e-9,
    )  # fmt: skip
    nodes = np.array([0.1679061842, 0.5287617831, 0.6010186554, 0.9115893077])
    assert_allclose(np.sort(result.x), np.r_[-nodes[::-1], 0, nodes], atol=1e-6)


def test_a_stage_runs_only_where_it_can_finish():
    with_entries = solve_ncp(lambda x: -1 - x * x, np.zeros(2))
    assert "long-window MBNLS" not in names(with_entries)
    assert names(with_entries).count("proximal Newton") == 1
