"""What keeps the linear solvers within their arrays, and within the machine's memory."""

import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from oracles import laplacian, natural_residual, scattered
from scipy.optimize import Bounds

from scipy_ncp import solve_lcp
from scipy_ncp._core.box import Box
from scipy_ncp._core.meter import Meter
from scipy_ncp._linalg import memory
from scipy_ncp._linalg.csr import from_scipy
from scipy_ncp._linalg.equilibration import equilibrate
from scipy_ncp._linalg.krylov.iteration import Iteration
from scipy_ncp._linalg.krylov.multigrid import Level
from scipy_ncp._linalg.lu.sparse_lu import SparseLU
from scipy_ncp._linalg.sparse import SparseMatrix

EXTREME = [0, 5e-324, 1e-320, 1e-300, 1e-160, 1e160, 1e300, 1.7e308]
GIB = 2**30
posix = pytest.mark.skipif(sys.platform == "win32", reason="limits of POSIX")


def grid(side):
    return sp.lil_array(sp.kronsum(laplacian(side), laplacian(side)))


def test_a_row_whose_only_negative_entry_underflows():
    A, upper = grid(60), np.full(3600, np.inf)
    A[1830, :], upper[1830] = 0, 0
    A[1830, 1770] = -5e-324
    result = solve_lcp(A.tocsr(), -np.ones(3600), bounds=Bounds(0, upper))
    assert natural_residual(result.x, A @ result.x - 1, 0, upper) <= 1e-8


@pytest.mark.parametrize("seed", range(60))
@np.errstate(all="ignore")
def test_extreme_entries_never_bring_a_false_convergence(seed):
    """In a checked build, this also looks for stray indices."""
    rng = np.random.default_rng(seed)
    A = sp.csr_array(grid(rng.integers(4, 14)))
    n, meter = A.shape[0], Meter()
    for row in rng.integers(n, size=rng.integers(1, 9)):
        entries = A.data[A.indptr[row] : A.indptr[row + 1]]
        entries *= rng.choice([0, 1], entries.size, p=[0.7, 0.3])
        entries[rng.integers(entries.size)] = rng.choice([-1, -1, 1]) * rng.choice(EXTREME)
    box, ones, rhs = Box(n, 0.0, np.inf), np.ones(n), rng.normal(size=n)
    matrix, iteration = SparseMatrix(from_scipy(A), meter, box), Iteration(box)
    scales = equilibrate(matrix, rhs, ones)
    assert (scales.rows > 0).all() and (scales.columns < np.inf).all()
    assert matrix.factor(ones, ones, ones) and matrix.solve(rhs, 1e-8).shape == (n,)
    assert iteration.prepare(
        ones, ones, 4 * ones, False, Level(from_scipy(A), True, box, meter).prepare
    )
    step = iteration.solve(matrix, rhs, 1e-8, 1e6)
    if iteration.converged:
        assert (abs(step + A @ step - rhs) <= 1e-6 * (n + abs(A) @ abs(step))).all()


def arrow(n):
    B = sp.csr_array(np.random.default_rng(0).uniform(0.5, 2, (1, n)))
    return sp.block_array([[None, B.T], [-B, None]], format="csr")


def test_delayed_pivots_leave_a_singular_matrix_sparse():
    M, q = arrow(3000), -np.random.default_rng(1).uniform(0.5, 2, 3001)
    tracemalloc.start()
    result = solve_lcp(M, q, bounds=(None, None), method="fbsn", options={"maxiter": 1})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not result.success and peak < 3e7


@pytest.mark.parametrize("fits", [True, False])
def test_delayed_pivots_ask_for_their_memory(fits, monkeypatch):
    rng = np.random.default_rng(0)
    M = sp.csr_array(scattered(300, 2, rng) + 9 * sp.eye_array(300))[rng.permutation(300)]
    lu, rhs = SparseLU(from_scipy(M), Meter()), rng.normal(size=300)
    monkeypatch.setattr(memory, "fits", lambda size: fits)
    lu.factor(np.ones(300))
    found = lu.solve(rhs, 1e-12)
    assert lu.pivoting == fits
    if fits:
        assert_allclose(M @ found, rhs, atol=1e-9)


@posix
@pytest.mark.parametrize(
    "files",
    [
        {
            "/proc/self/cgroup": "0::/job/step\n",
            "job/memory.max": GIB,
            "job/step/memory.max": "max",
        },
        {"/proc/self/cgroup": "0::/job/step\n", "job/step/memory.max": GIB},
        {
            "/proc/self/cgroup": "5:cpu:/\n4:blkio,memory:/a:b\n",
            "memory/a:b/memory.limit_in_bytes": GIB,
        },
        {"/proc/self/cgroup": "0::/seen/from/the/host\n", "memory.max": GIB},
        {"/proc/self/cgroup": "damaged", "memory/memory.limit_in_bytes": GIB},
    ],
)
def test_the_limit_of_any_enclosing_control_group(files, monkeypatch):
    texts = {Path("/sys/fs/cgroup", name): f"{text}" for name, text in files.items()}

    def read_text(path):
        if path not in texts:
            raise FileNotFoundError(path)
        return texts[path]

    monkeypatch.setattr(Path, "read_text", read_text)
    assert memory.fits(0.5 * GIB) and not memory.fits(GIB)


@posix
@pytest.mark.parametrize("name", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_the_limits_of_the_process(name, monkeypatch):
    import resource

    limits = {getattr(resource, name): GIB}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits.get(kind, -1), -1))
    assert memory.fits(0.5 * GIB) and not memory.fits(GIB)
