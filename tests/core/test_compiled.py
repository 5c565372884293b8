"""`fun` as a scipy.LowLevelCallable."""

import ctypes
import os
import shutil
import subprocess

import numpy as np
import pytest
from scipy import LowLevelCallable

from scipy_ncp import solve_ncp

DOUBLES = ctypes.POINTER(ctypes.c_double)
PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_ssize_t, DOUBLES, DOUBLES, ctypes.c_void_p)

SOURCE = """
#include <stdint.h>
typedef struct { int (*holds_gil)(void); long calls, with_gil; } Tally;

/* x^3 - i + 2.5, undefined beyond 5 */
int cubic(intptr_t n, double *x, double *f, void *user_data)
{
    Tally *tally = user_data;
    tally->calls++;
    tally->with_gil += tally->holds_gil();
    for (intptr_t i = 0; i < n; i++) {
        if (x[i] > 5) return 1;
        f[i] = x[i] * x[i] * x[i] - i + 2.5;
        x[i] = -1;
    }
    return 0;
}
"""


class Tally(ctypes.Structure):
    _fields_ = [
        ("holds_gil", ctypes.c_void_p),
        ("calls", ctypes.c_long),
        ("with_gil", ctypes.c_long),
    ]


@pytest.fixture(scope="module")
def cubic(tmp_path_factory):
    if os.name != "posix" or not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    folder = tmp_path_factory.mktemp("compiled")
    (folder / "cubic.c").write_text(SOURCE)
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "cubic.so", "cubic.c"], cwd=folder, check=True)
    return PROTOTYPE(("cubic", ctypes.CDLL(str(folder / "cubic.so"))))


@pytest.mark.parametrize("method", [None, "mbnls", "lqp", "fbsn"])
def test_solves_with_a_c_function(cubic, method):
    tally = Tally(ctypes.cast(ctypes.pythonapi.PyGILState_Check, ctypes.c_void_p))
    fun = LowLevelCallable(cubic, ctypes.c_void_p(ctypes.addressof(tally)))
    result = solve_ncp(fun, np.full(40, 0.5), method=method, tol=1e-9)
    np.testing.assert_allclose(result.x, np.cbrt((np.arange(40) - 2.5).clip(0)), atol=1e-8)
    assert result.success and result.nfev == tally.calls
    if method in ("mbnls", "lqp"):
        assert tally.with_gil == 0


def test_undefined_everywhere_is_status_5():
    assert solve_ncp(LowLevelCallable(PROTOTYPE(lambda *_: 1)), np.zeros(3)).status == 5


def test_another_signature_is_refused():
    fun = LowLevelCallable(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs))
    with pytest.raises(ValueError, match="signature"):
        solve_ncp(fun, [1.0])
