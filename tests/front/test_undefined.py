"""Where f raises, or writes nothing."""

import math

import numpy as np
import pytest
from oracles import low_level

from scipy_ncp import solve_ncp

METHODS = [None, "mbnls", "fbsn", "lqp"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("written", [0, 1, 2])
def test_what_a_compiled_f_did_not_write_is_undefined(method, written):
    def fun(x):
        return np.arange(1, 4) - 1 / x if x.all() else np.ones(written)

    result = solve_ncp(low_level(fun), np.full(3, 5.0), method=method)
    np.testing.assert_allclose(result.x, [1, 1 / 2, 1 / 3], rtol=1e-6)
    assert solve_ncp(low_level(lambda x: np.ones(written)), np.zeros(3), method=method).status == 5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("undefined", [ValueError, (OverflowError, ValueError)])
@pytest.mark.parametrize("x0", [0, 5])
def test_named_exceptions_count_as_nan(method, undefined, x0):
    options = {"undefined": undefined}
    result = solve_ncp(lambda x: math.log(x[0]) + 3, x0, method=method, options=options)
    assert result.success and result.x[0] == pytest.approx(math.exp(-3))


def test_with_a_paired_jacobian():
    def fun(x):
        return math.log(x[0]) + 3, 1 / x

    result = solve_ncp(fun, 5, jac=True, options={"undefined": ValueError})
    assert result.x[0] == pytest.approx(math.exp(-3))


@pytest.mark.parametrize("kind", [ValueError, ZeroDivisionError, OverflowError, KeyError])
@pytest.mark.parametrize("at_start", [False, True])
def test_other_exceptions_pass_through_with_a_note(kind, at_start):
    error, seen = kind("mine"), []

    def fun(x):
        seen.append(x.copy())
        if at_start or x[0] != 5:
            x[:] = -1
            raise error
        return x - 1

    with pytest.raises(kind) as caught:
        solve_ncp(fun, [5.0], method="mbnls", x_scale=4, options={"undefined": TypeError})
    notes = "".join(getattr(error, "__notes__", []))
    assert caught.value is error and error.args == ("mine",)
    if at_start or kind is KeyError:
        assert not notes
    else:
        assert f"'undefined': {kind.__name__}" in notes and str(seen[-1]) in notes


@pytest.mark.parametrize(
    "value", [ValueError("x"), "ValueError", [ValueError], (ValueError, 1), int]
)
def test_a_bad_option(value):
    with pytest.raises(TypeError, match="undefined"):
        solve_ncp(np.sin, 1, options={"undefined": value})
