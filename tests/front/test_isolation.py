"""Exceptions, Ctrl-C, random numbers, threads and processes, for every method."""

import itertools
import multiprocessing
import os
import pickle
import random
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from contract import NONLINEAR, Planted, Recorder, assert_same, every, keywords, nonlinear, run
from numpy.testing import assert_array_equal
from scipy.sparse.linalg import LinearOperator

from scipy_ncp import solve_lcp, solve_ncp


class TestRandomness:
    @every
    def test_same_call_same_answer(self, case):
        assert_same(run(case)[1], run(case)[1])

    @pytest.mark.parametrize("solver", ["default", "mbnls", "mbnls-paper"])
    def test_rng_goes_through_default_rng(self, solver):
        def points(rng):
            fun = Recorder(lambda x: np.sin(5 * x) - 2)
            solve_ncp(
                fun,
                [1.0, 2.0],
                **keywords(solver, rng=rng, maxfev=8000 if solver == "default" else 500),
            )
            return fun.points

        assert_array_equal(points(None), points(None))
        assert not np.array_equal(points(7), points(8))
        for rng in (np.int64(7), np.random.SeedSequence(7), np.random.default_rng(7)):
            assert_array_equal(points(rng), points(7))

    @nonlinear
    def test_global_state_is_untouched(self, solver):
        def state():
            return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002

        before = state()
        solve_ncp(lambda x: np.sin(x) - 2, [1.0, 2.0], **keywords(solver, maxfev=5000))
        assert state() == before


def failing(function, after, error):
    calls = itertools.count()

    def wrapper(x):
        if next(calls) == after:
            raise error
        return function(x)

    return wrapper


# Solves that never end, as tol is 0 and the limits are out of reach, or that take 2**60 pivots.
ENDLESS = """
import ctypes, os, signal, sys, threading
import numpy as np, scipy.sparse as sp
from scipy import LowLevelCallable
from scipy_ncp import solve_lcp, solve_ncp

signal.signal(signal.SIGINT, signal.default_int_handler)
n, options = 500_000, {"maxiter": 10**15, "maxtime": 20}
M = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
murty = np.eye(60) + 2 * np.tri(60, k=-1)
solves = {
    "lemke": lambda: solve_lcp(murty, -np.cumsum(2.0 ** np.arange(60, 0, -1))[:60],
                               method="lemke", options=options),
    **{name: lambda name=name: solve_lcp(M, -np.ones(n), method=name, options=options)
       for name in ("mbnls", "lqp")},
}
if len(sys.argv) > 1:
    slow = ctypes.CDLL(sys.argv[1]).slow
    pointer = ctypes.POINTER(ctypes.c_double)
    slow.argtypes = ctypes.c_ssize_t, pointer, pointer, ctypes.c_void_p
    solves = {name: lambda name=name: solve_ncp(LowLevelCallable(slow), np.ones(150), method=name,
                                                options=options)
              for name in (None, "mbnls", "fbsn", "lqp")}
for name, solve in solves.items():
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        result = solve()
    except KeyboardInterrupt as error:
        traceback, frames = error.__traceback__, []
        while traceback:
            frames.append(traceback.tb_frame.f_code.co_name)
            traceback = traceback.tb_next
        # A signal that waits for the end of the compiled loop is raised by Python code instead.
        # The default is in Python between its stages anyway.
        print(name is None or any("check_clock" in f or "advance" in f for f in frames) or frames)
    else:
        sys.exit(f"{name}: {result.message}")
"""
SLOW_FUNCTION = """
#include <stdint.h>
#include <unistd.h>
int slow(intptr_t n, const double *x, double *f, void *data) {
    usleep(4000);
    for (intptr_t i = 0; i < n; i++)
        f[i] = 2 * x[i] - (i ? x[i - 1] : 0) - (i + 1 < n ? x[i + 1] : 0) - 1;
    return 0;
}
"""


class TestExceptions:
    ERRORS = [StopIteration, KeyboardInterrupt, ValueError, np.linalg.LinAlgError, RuntimeError]

    @nonlinear
    @pytest.mark.parametrize("kind", ERRORS)
    def test_from_fun(self, solver, kind):
        problem = Planted()
        for after in (0, 1, 5, 14):
            error = kind("mine")
            with pytest.raises(kind) as caught:
                solve_ncp(
                    failing(problem, after, error), problem.x0, callback=len, **keywords(solver)
                )
            assert caught.value is error and error.__context__ is None

    @pytest.mark.parametrize("kind", [StopIteration, RuntimeError])
    @pytest.mark.parametrize("source", ["fun", "jac", "M"])
    @pytest.mark.parametrize("n", [2, 250])
    def test_from_any_stage_of_the_default(self, kind, source, n):
        def solve(wrap):
            if source == "M":
                operator = LinearOperator((n, n), wrap(np.negative), dtype=float)
                return solve_lcp(operator, -np.ones(n), options={"maxiter": 80})
            form = np.diag if n == 2 else sp.diags_array
            jac = wrap(lambda x: form(np.cos(x))) if source == "jac" else None
            fun = (wrap if source == "fun" else Recorder)(lambda x: np.sin(x) - 2)
            return solve_ncp(fun, np.ones(n), jac=jac, options={"maxiter": 80})

        calls = []
        solve(lambda function: lambda x: (calls.append(0), function(x))[1])
        count = 4 if kind is RuntimeError else 100 if n == 2 else 12
        for after in np.unique(np.linspace(1, len(calls), count, dtype=int)):
            error = kind("mine")
            with pytest.raises(kind) as caught:
                solve(lambda function: failing(function, after - 1, error))  # noqa: B023
            assert caught.value is error

    @every
    @pytest.mark.parametrize("kind", ERRORS[1:])
    def test_from_callback(self, case, kind):
        error = kind("mine")
        with pytest.raises(kind) as caught:
            run(case, failing(len, 1, error))
        assert caught.value is error

    @pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
    @pytest.mark.parametrize("compiled", [False, True], ids=["solve_lcp", "LowLevelCallable"])
    def test_ctrl_c_in_compiled_loops(self, compiled, tmp_path):
        command = [sys.executable, "-c", ENDLESS]
        if compiled:
            (tmp_path / "slow.c").write_text(SLOW_FUNCTION)
            try:
                build = ["cc", "-shared", "-fPIC", "slow.c", "-o", "slow.so"]
                subprocess.run(build, cwd=tmp_path, check=True, capture_output=True)
            except (OSError, subprocess.CalledProcessError):
                pytest.skip("needs a C compiler")
            command.append(str(tmp_path / "slow.so"))
        child = subprocess.run(command, capture_output=True, text=True, timeout=100)
        assert child.returncode == 0, child.stderr
        assert child.stdout.splitlines() == ["True"] * (4 if compiled else 3)


class TestNoGlobalState:
    @nonlinear
    def test_nesting(self, solver):
        problem, inner = Planted(), run(f"lcp:{solver}")[1]

        def fun(x):
            assert np.array_equal(run(f"lcp:{solver}")[1].x, inner.x)
            return problem(x)

        rest = keywords(solver, maxfev=20)
        nested = solve_ncp(fun, problem.x0, callback=fun, **rest)
        assert_same(nested, solve_ncp(problem, problem.x0, **rest))

    @every
    def test_threads(self, case):
        barrier = threading.Barrier(4, timeout=60)

        def work(_):
            barrier.wait()
            return run(case, lambda x: time.sleep(0))[1]

        expected = run(case, len)[1]
        with ThreadPoolExecutor(4) as pool:
            for result in pool.map(work, range(4)):
                assert_same(result, expected)

    @pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
    @pytest.mark.parametrize("start", ["spawn", "fork"])
    def test_processes(self, start):
        if start == "fork" and sys.platform != "linux":
            pytest.skip("forking is safe on Linux only")
        problem = Planted(cubic=0)
        calls = [keywords(solver) for solver in [*NONLINEAR, "lemke"]]
        with ProcessPoolExecutor(1, multiprocessing.get_context(start)) as pool:
            for rest in calls:
                remote = pool.submit(solve_lcp, problem.M, problem.q, **rest).result(60)
                assert_same(remote, solve_lcp(problem.M, problem.q, **rest))
