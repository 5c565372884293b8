"""The sparse factorisation by itself, and the Newton systems, against dense solves."""

import signal
import threading

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import cube, diffusion, laplacian, scattered
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from scipy_ncp._core.box import Box
from scipy_ncp._core.meter import Meter
from scipy_ncp._core.status import Status, Stop
from scipy_ncp._inputs.matrices import sparse_matrix
from scipy_ncp._linalg.dense import DenseMatrix
from scipy_ncp._linalg.lu.matching import match_rows
from scipy_ncp._linalg.lu.ordering import fill_reducing_order
from scipy_ncp._linalg.lu.sparse_lu import SparseLU
from scipy_ncp._linalg.sparse import SparseMatrix


def csr(A):
    return sparse_matrix(sp.csr_array(A), A.shape[0], "A")


def factorised(A, meter=None):
    lu = SparseLU(csr(A), meter or Meter())
    lu.factor(np.maximum(abs(A).max(axis=1).toarray().ravel(), 1e-3))
    return lu


def saddle(rng, n=150):
    B = scattered(n // 2, 3, rng, n) + sp.eye_array(n // 2, n)
    return sp.block_array([[sp.diags_array(rng.uniform(0.1, 2, n)), -B.T], [B, None]])


def bordered(rng, n=600):
    row, column = rng.normal(size=(2, n, 2))
    return sp.block_array([[laplacian(n) + sp.eye_array(n), column], [row.T, None]])


MATRICES = {
    "one entry": lambda rng: sp.csr_array([[-3.0]]),
    "diagonal": lambda rng: sp.diags_array(rng.uniform(1, 2, 30)),
    "band": lambda rng: sp.diags_array([1.0, 2, 5, -1], offsets=[-3, -1, 0, 1], shape=(90, 90)),
    "grid": lambda rng: diffusion(20, lambda x, y: 1 + x + y),
    "cube": lambda rng: cube(9) + 0.3 * sp.eye_array(729, k=1),
    "scattered": lambda rng: scattered(400, 4, rng) + 6 * sp.eye_array(400),
    "full": lambda rng: sp.csr_array(rng.normal(size=(70, 70))),
    "saddle": saddle,
    "dense rows": bordered,
    "skew": lambda rng: sp.block_array([[None, cube(5)], [-cube(5), None]]),
    "no diagonal": lambda rng: cube(6)[rng.permutation(216)],
    "cycle": lambda rng: sp.eye_array(50, k=1) + sp.eye_array(50, k=-49),
    "indefinite": lambda rng: scattered(300, 5, rng) + sp.eye_array(300, format="csr")[::-1],
}


@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize("seed", range(3))
def test_solves_as_lapack_does(kind, seed):
    rng = np.random.default_rng(seed)
    A = sp.csr_array(MATRICES[kind](rng))
    lu, dense, B = factorised(A), A.toarray(), rng.normal(size=(A.shape[0], 3))
    for transposed, matrix in ((False, dense), (True, dense.T)):
        expected = np.linalg.solve(matrix, B)
        slack = 1e-8 * abs(expected).max()
        np.testing.assert_allclose(lu.solve(B, 0, transposed), expected, atol=slack)
        np.testing.assert_allclose(lu.solve(B[:, 0], 0, transposed), expected[:, 0], atol=slack)


@pytest.mark.parametrize("kind", ["grid", "cube", "saddle", "no diagonal"])
def test_pivots_only_where_it_must(kind):
    A = sp.csr_array(MATRICES[kind](np.random.default_rng(0)))
    lu = factorised(A)
    lu.solve(np.ones(A.shape[0]), 1e-10)
    assert lu.pivoting == (kind == "no diagonal")


def test_the_analysis_serves_new_values():
    rng, matrix = np.random.default_rng(0), csr(cube(6))
    lu, b = SparseLU(matrix, Meter()), np.ones(216)
    for _ in range(4):
        matrix.data[:] = rng.normal(size=matrix.data.size)
        lu.factor(np.ones(216))
        np.testing.assert_allclose(matrix.toarray() @ lu.solve(b), b, atol=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_a_singular_system_that_has_solutions(seed):
    rng = np.random.default_rng(seed)
    B = sp.csr_array((rng.random((200, 100)) < 0.02) * 1.0)
    A = sp.block_array([[None, -B], [B.T, None]], format="csr")
    b = A @ rng.normal(size=300)
    np.testing.assert_allclose(A @ factorised(A).solve(b, 1e-8), b, atol=1e-6)


@pytest.mark.parametrize("kind", ["band", "grid", "saddle", "scattered", "dense rows"])
def test_the_fill_is_that_of_eliminating_the_graph(kind):
    A = sp.csr_array(MATRICES[kind](np.random.default_rng(0)))
    lu = SparseLU(csr(A), Meter())
    assert sorted(lu.order) == list(range(A.shape[0]))
    links = ((abs(A) + abs(A.T)).toarray() != 0)[lu.order][:, lu.order]
    for k in range(len(links)):
        later = k + 1 + np.flatnonzero(links[k, k + 1 :])
        links[np.ix_(later, later)] = True
    assert lu.fill == np.tril(links, -1).sum()


@pytest.mark.parametrize("A", [diffusion(60, np.add), cube(14)], ids=["square", "cube"])
def test_the_order_rivals_superlus_and_the_cost_is_known_beforehand(A):
    meter = Meter()
    lu = SparseLU(csr(A), meter)
    assert lu.fill < 1.2 * splu(sp.csc_array(A), "MMD_AT_PLUS_A", 0).L.nnz
    before = meter.work
    lu.factor(np.ones(A.shape[0]))
    assert 0.5 < (meter.work - before) / lu.cost < 2


def test_the_clock_stops_the_ordering():
    with pytest.raises(Stop) as stop:
        fill_reducing_order(csr(cube(10)), Meter(maxtime=0))
    assert stop.value.status is Status.MAXTIME


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_a_signal_stops_a_factorisation_midway_and_leaves_no_thread():
    # About 6,000 variables end in one dense front, which takes seconds.
    A = scattered(16_000, 4, np.random.default_rng(0)) + 9 * sp.eye_array(16_000)
    meter, threads = Meter(), threading.active_count()
    lu = SparseLU(csr(A), meter)
    before, usual = meter.work, signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.1)
            lu.factor(np.ones(16_000))
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, usual)
    assert meter.work - before < 0.5 * lu.cost and threading.active_count() == threads


@pytest.mark.parametrize("seed", range(6))
def test_matching_fills_as_much_of_the_diagonal_as_can_be(seed):
    rng = np.random.default_rng(seed)
    A = sp.csr_array(scattered(200, 2 + seed, rng))
    rows = match_rows(csr(A), np.ones(200, bool), Meter())
    assert sorted(rows) == list(range(200))
    assert np.count_nonzero(A[rows].diagonal()) == structural_rank(sp.csr_matrix(A.toarray()))


@pytest.mark.parametrize("kind", ["band", "grid", "cube", "saddle", "skew", "dense rows"])
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("held", [0, 0.2, 0.9, 1])
def test_newton_systems(kind, sparse, held):
    rng = np.random.default_rng(0)
    J = sp.csr_array(MATRICES[kind](rng))
    n, dense = J.shape[0], J.toarray()
    meter, box = Meter(), Box(n, 0.0, np.inf)
    matrix = SparseMatrix(csr(J), meter, box) if sparse else DenseMatrix(dense, meter)
    da, db = rng.uniform(0.5, 1, n), rng.uniform(1e2, 1e3, n) * (rng.random(n) >= held)
    rhs, scales = rng.normal(size=n), rng.uniform(0.1, 10, n)
    assert matrix.factor(da, db, scales)
    step = matrix.solve(rhs, 0)
    np.testing.assert_allclose(da * step + db * (J @ step), rhs, atol=1e-7)


def test_a_damped_dense_system():
    rng = np.random.default_rng(0)
    J, (da, db, rhs) = rng.normal(size=(30, 30)), rng.normal(size=(3, 30))
    scales = rng.uniform(1, 2, 30) * (rng.random(30) < 0.8)
    A = (np.diag(da) + db[:, None] * J) * scales
    expected = scales * np.linalg.solve(A.T @ A + 1e-3 * np.eye(30), A.T @ rhs)
    step = DenseMatrix(J, Meter()).solve_damped(da, db, rhs, scales, 1e-3)
    np.testing.assert_allclose(step, expected, atol=1e-7)


def test_a_pattern_that_grows_shrinks_and_changes():
    rng, ones = np.random.default_rng(0), np.ones(216)
    extras = [scattered(216, 1, rng), 0 * cube(6), scattered(216, 1, rng), scattered(216, 20, rng)]
    matrix = SparseMatrix(csr(cube(6)), Meter(), Box(216, 0.0, np.inf))
    for J in [cube(6) + 0.1 * extra for extra in extras] + [sp.eye_array(216)]:
        matrix.load(csr(J))
        assert matrix.factor(ones, ones, ones)
        np.testing.assert_allclose(matrix.solve(ones + J @ ones, 0), 1)
