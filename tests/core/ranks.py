"""The cases of test_ranks.py, for every rank to run: `mpiexec -n 3 python ranks.py OUTPUT PARTS`.

PARTS lists the number of variables on each rank. Trouble is made on the last rank alone.
"""

import _thread
import contextlib
import io
import pickle
import signal
import sys
import time
import warnings

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI
from scipy.optimize import Bounds
from scipy.sparse.linalg import LinearOperator
from test_errors import BadCell, Frozen

from scipy_ncp import solve_ncp


class Counting(MPI.Intracomm):
    reductions, failing = 0, None

    def Allreduce(self, *args):
        Counting.reductions += 1
        if Counting.reductions == Counting.failing:
            raise MPI.Exception(MPI.ERR_OTHER)
        return super().Allreduce(*args)


COMM, PARTS = Counting(MPI.COMM_WORLD), [int(size) for size in sys.argv[2:]]
N, LAST = sum(PARTS), COMM.rank == COMM.size - 1
MINE = slice(sum(PARTS[: COMM.rank]), sum(PARTS[: COMM.rank + 1]))
PLACES = np.arange(N)
A = sp.diags_array([-1.2, 2.5, -0.8], offsets=[-1, 0, 1], shape=(N, N), format="csr")
Q = 2 * np.cos(PLACES)[MINE]
SIDES = np.where(PLACES % 5, 0, -np.inf)[MINE], np.where(PLACES % 3, np.inf, 0.5)[MINE]
BOUNDS = Bounds(*SIDES) if Q.size else None  # SciPy 1.18 refuses empty ones


def times(matrix, v):
    return (matrix @ np.concatenate(COMM.allgather(v)))[MINE]


def fun(x):
    return times(A, x) + x**3 + Q


def operator(product, transposed=None):
    return LinearOperator((Q.size, Q.size), product, transposed, dtype=float)


def jac(x, factor=1):
    return operator(
        lambda v: factor * (times(A, v) + 3 * x**2 * v), lambda v: times(A.T, v) + 3 * x**2 * v
    )


def solve(fun=fun, x0=None, **given):
    start = np.ones(Q.size) if x0 is None else x0
    return solve_ncp(fun, start, **{"bounds": BOUNDS, "comm": COMM} | given)


def after(calls, trouble, function=fun):
    """The function, with its value passed through `trouble` from that call on, on the last rank."""
    count = iter(range(1, 10**9))

    def troubled(*args):
        value = function(*args)
        return trouble(value) if LAST and next(count) >= calls else value

    return troubled


def raising(error):
    def trouble(_):
        raise error

    return trouble


def here(value, elsewhere=None):
    return value if LAST else elsewhere


def reductions(method):
    counts = []
    for maxfev in (5, 15):
        before = COMM.reductions
        solve(method=method, options={"maxfev": maxfev})
        counts.append(COMM.reductions - before)
    return (counts[1] - counts[0]) / 10


def printed():
    with contextlib.redirect_stdout(io.StringIO()) as output:
        solve(options={"disp": LAST})
    return output.getvalue()


def mpi_fails():
    """On all ranks, in each of the all-reduces of a short solve in turn."""
    before, outcomes = Counting.reductions, set()
    solve(method="mbnls", options={"maxfev": 4})
    for k in range(1, Counting.reductions - before + 1):
        Counting.failing = Counting.reductions + k
        try:
            outcomes.add(solve(method="mbnls", options={"maxfev": 4}).message)
        except MPI.Exception:
            outcomes.add("raised")
    return outcomes


def no_copy():
    class Local(Exception):
        pass

    return solve(after(3, raising(Local("mine"))))


JACOBI = operator(lambda r: r / 2.5)
MINE_ERROR = KeyError("mine")
CASES = {
    "default": solve,
    "mbnls": lambda: solve(method="mbnls", options={"rng": COMM.rank}),
    "weights": lambda: solve(lambda x: fun(x) * 99 ** np.sin(PLACES**2)[MINE], method="mbnls"),
    "paper": lambda: solve(method="mbnls", tol=1e-8, options={"preset": "paper"}),
    "lqp": lambda: solve(method="lqp"),
    "differences": lambda: solve(method="fbsn"),
    "operator": lambda: solve(method="fbsn", jac=jac),
    "paired": lambda: solve(lambda x: (fun(x), jac(x.copy())), method="fbsn", jac=True),
    "preconditioned": lambda: solve(jac=jac, preconditioner=JACOBI, f_scale=here(0.01)),
    "pole": lambda: solve(lambda x: fun(x) + here(0 / (x - 1e-3), 0), x0=np.full(Q.size, 1e-3),
                          bounds=(1e-3, None)),
    "maxiter": lambda: solve(options={"maxiter": here(3)}),
    "maxfev": lambda: solve(method="fbsn", options={"maxfev": here(7, 99)}),
    "maxtime": lambda: solve(
        after(4, lambda f: time.sleep(1) or f), options={"maxtime": here(0.9)}
    ),
    "callback": lambda: solve(callback=here(after(2, raising(StopIteration), lambda x: x))),
    "nan at the start": lambda: solve(after(1, lambda f: f * np.nan)),
    "nan later": lambda: solve(after(3, lambda f: f * np.nan), method="mbnls"),
    "float32": lambda: solve(lambda x: fun(x.astype("f4")).astype(here("f4", "f8")), tol=1e-12),
    "wrong jac": lambda: solve(
        method="fbsn", jac=lambda x: jac(x, np.where(PLACES == N - 2, -1, 1)[MINE]),
        bounds=(None, None), options={"maxiter": 100},
    ),
    "fades": lambda: solve(
        lambda x: np.where(PLACES[MINE] == N - 2, -np.exp(-x), x - 2), bounds=(0, None), tol=1e-6
    ),
    "no solution": lambda: solve(
        lambda x: np.where(PLACES[MINE] == N - 2, -1 - x * x, x - 2), bounds=(0, None)
    ),
    "tiny": lambda: solve(lambda x: (x - 2) * here(1e-12, 1)),
    "fun raises": lambda: solve(after(3, raising(MINE_ERROR))),
    "fun raises at once": lambda: solve(after(1, raising(MINE_ERROR))),
    "fun raises last": lambda: solve(after(3, raising(MINE_ERROR)), options={"maxfev": 3}),
    "jac raises": lambda: solve(method="fbsn", jac=after(2, raising(MINE_ERROR), jac)),
    "product raises": lambda: solve(
        method="fbsn", jac=lambda x: operator(after(9, raising(MINE_ERROR), jac(x).matvec))
    ),
    "preconditioner raises": lambda: solve(
        method="fbsn", preconditioner=operator(after(2, raising(MINE_ERROR), np.copy))
    ),
    "callback raises": lambda: solve(callback=after(2, raising(MINE_ERROR), lambda x: x)),
    "no copy": no_copy,
    "frozen": lambda: solve(after(3, raising(Frozen()))),
    "own constructor": lambda: solve(after(3, raising(BadCell(3)))),
    "mpi fails": mpi_fails,
    "same tol": lambda: solve(tol=here(1e-8)),
    "hole": lambda: solve(lambda x: np.where(PLACES[MINE] == 1, np.nan, fun(x)),
                          bounds=[(0, None if i != 1 else 0) for i in PLACES[MINE]] or None),
    "ctrl-c": lambda: solve(after(3, lambda f: _thread.interrupt_main() or f)),
    "bad x0": lambda: solve(x0=here(np.full(Q.size, np.nan))),
    "bad option": lambda: solve(options={"maxiter": here(-1)}),
    "bad shape": lambda: solve(after(2, lambda f: f[1:])),
    "bad callback": lambda: solve(callback=here(3)),
    "other tol": lambda: solve(tol=here(1e-3, 1e-4)),
    "matrix": lambda: solve(method="fbsn", jac=lambda x: here(sp.eye_array(x.size), jac(x))),
    "names": lambda: solve(lambda x: {"a": x["a"] - 1}, {"a": np.ones(Q.size)}, bounds=None),
    "reductions": lambda: [reductions(method) for method in ("mbnls", "lqp")],
    "printed": printed,
}  # fmt: skip


def main():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # which a background job ignores
    outcomes = {}
    for name, case in CASES.items():
        with warnings.catch_warnings(action="ignore"):
            try:
                outcomes[name] = case()
            except BaseException as error:
                outcomes[name] = type(error).__name__, str(error), error is MINE_ERROR
        print(name, file=sys.stderr, flush=True)
    if (everything := COMM.gather(outcomes)) is not None:
        with open(sys.argv[1], "wb") as file:
            pickle.dump(everything, file)


main()
