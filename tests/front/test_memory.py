"""Memory: no leak, and a MemoryError when there is too little."""

import gc
import itertools
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from contract import NAMES
from oracles import laplacian
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from scipy_ncp import sensitivity, solve_lcp, solve_ncp


def resident_bytes():
    try:
        with open("/proc/self/statm") as file:
            return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return 0


@pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the sanitizer holds freed memory back")
def test_memory_stays_flat():
    M, q, x0 = np.array([[2.0, 1], [1, 2]]), np.array([-4.0, 1]), np.ones(2)
    sparse, loose = sp.csr_array(M), {"tol": 1e-2}

    def fails_late(x):
        if x[0] != 1:
            raise KeyError
        return x + q

    common = [
        *(lambda m=m: solve_ncp(lambda x: x + q, x0, method=m, **loose) for m in [None, *NAMES]),
        *(lambda m=m: solve_ncp(fails_late, x0, method=m) for m in [None, *NAMES]),
        lambda: solve_lcp(M, q, method="mbnls"),
    ]
    costly = [
        lambda: solve_ncp(lambda x: (x + q, M), x0, jac=True, options={"maxiter": 1}),
        lambda: solve_lcp(M, q),
        lambda: solve_lcp(M, q, method="lemke"),
        lambda: solve_lcp(sparse, q, callback=lambda x: None, **loose),
    ]

    def usage_after(count):
        raised = 0
        for solve in itertools.islice(itertools.cycle(common * 10 + costly), count):
            try:
                solve()
            except KeyError:
                raised += 1
        assert count / 4 < raised < count / 2
        gc.collect()
        return np.array(
            [sys.getallocatedblocks(), resident_bytes(), sys.getrefcount(M), sys.getrefcount(q)]
        )

    before = usage_after(2000)
    blocks, resident, *references = usage_after(100_000) - before
    assert blocks < 500 and resident < 4e6 and references == [0, 0]


N = 40_000
GRID = sp.csr_array(sp.kronsum(laplacian(200), laplacian(200)) + sp.eye_array(N))
OPERATOR, ONES = aslinearoperator(GRID), np.ones(N)
SYMMETRIC = LinearOperator(GRID.shape, GRID.dot, GRID.dot)  # which keeps no copy of a transpose


def cubic(x, c=1):
    return GRID @ x + x**3 - c


@pytest.mark.parametrize(
    "call",
    [
        lambda: solve_lcp(OPERATOR, -ONES, method="fbsn"),
        lambda: solve_lcp(OPERATOR, -ONES, f_scale=2, preconditioner=OPERATOR / 25),
        lambda: solve_lcp(GRID, -ONES, method="fbsn"),
        lambda: solve_lcp(GRID, -ONES, method="fbsn", preconditioner=lambda A: lambda r: r / 5),
        lambda: solve_ncp(cubic, ONES, method="fbsn", callback=lambda x: None),
        lambda: solve_ncp(cubic, ONES, (2,), "fbsn", lambda x, c: OPERATOR, options={"maxiter": 2}),
        lambda: solve_ncp(lambda x: (GRID @ x - 1, GRID), ONES, (), "fbsn", True, x_scale=2),
        lambda: solve_ncp(lambda x: {"a": cubic(x["a"])}, {"a": ONES}, options={"maxfev": 99}),
        lambda: sensitivity(lambda x: GRID @ (x - 1), ONES, jac=lambda x: SYMMETRIC),
    ],
)
def test_a_call_frees_its_memory_without_the_collector(call):
    gc.disable()
    tracemalloc.start()
    try:
        call()
        assert tracemalloc.get_traced_memory()[0] < 4 * N
    finally:
        tracemalloc.stop()
        gc.enable()


SHORT_OF_MEMORY = """
import resource
import numpy as np, scipy.sparse as sp
from scipy_ncp import solve_lcp, solve_ncp

def attempt(solve, spare):
    with open("/proc/self/statm") as file:
        used = int(file.read().split()[0]) * resource.getpagesize()
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (used + spare * 2**20, hard))
    try:
        outcome = solve().status
    except MemoryError:
        outcome = "MemoryError"
    resource.setrlimit(resource.RLIMIT_AS, (soft, hard))
    print(outcome)

def grid(side):
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.kronsum(sp.kronsum(line, line), line, format="csr"), -np.ones(side**3)

# BLAS sets its buffers aside at its first calls, and cannot report a failure to.
solve_lcp(np.eye(300) + 1, -np.ones(300), method="fbsn")
solve_lcp(*grid(8), method="fbsn")
ones, identity, (M, q) = np.ones(5_000_000), np.eye(2000), grid(30)
skew = sp.triu(M) - sp.tril(M) + sp.eye_array(q.size) / 100  # which must be factorised
for method in (None, "mbnls", "fbsn", "lqp"):
    for spare in (10, 130):
        attempt(lambda: solve_ncp(lambda x: x - 2, ones, method=method), spare)
attempt(lambda: solve_lcp(identity, -ones[:2000], method="lemke"), 10)
for spare in (10, 20, 30):
    attempt(lambda: solve_lcp(skew, q, method="fbsn"), spare)
print(solve_lcp(*grid(8)).status)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")
@pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the sanitizer needs its address space")
def test_lack_of_memory_is_a_memory_error():
    child = subprocess.run(
        [sys.executable, "-c", SHORT_OF_MEMORY],
        capture_output=True,
        text=True,
        timeout=100,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    assert child.returncode == 0, child.stderr
    assert child.stdout.split() == ["MemoryError"] * 12 + ["0"]
