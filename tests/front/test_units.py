"""`x_scale` and `f_scale`, and problems that are too small for the default tolerance."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from oracles import laplacian, low_level, mixed_bounds, natural_residual, planted_point
from scipy.optimize import Bounds, OptimizeWarning
from scipy.sparse.linalg import aslinearoperator

from scipy_ncp import solve_lcp, solve_ncp

M, Q = np.array([[2.0, 1], [1, 2]]), np.array([-4.0, 1])


class InUnits:
    def __init__(self, n=12):
        rng = np.random.default_rng(0)
        self.xs, self.fs = 10 ** rng.uniform(-14, 14, (2, n))
        lb, ub = mixed_bounds(n, rng)
        x, self.f = planted_point(lb, ub, rng)
        self.x, self.lb, self.ub = x * self.xs, lb * self.xs, ub * self.xs
        self.M = self.fs[:, None] * (laplacian(n).toarray() + np.eye(n)) / self.xs
        self.q = self.fs * self.f - self.M @ self.x
        self.given = {"bounds": Bounds(self.lb, self.ub), "x_scale": self.xs, "f_scale": self.fs}

    def fun(self, x):
        assert ((self.lb <= x.real) & (x.real <= self.ub)).all()
        return self.M @ x + self.q

    def check(self, result):
        assert result.success and "disagrees" not in result.message
        x, f = result.x / self.xs, self.fun(result.x) / self.fs
        assert_allclose([x, result.fun / self.fs], [self.x / self.xs, f], atol=1e-7)
        scaled = natural_residual(x, f, self.lb / self.xs, self.ub / self.xs)
        assert result.residual == pytest.approx(scaled, abs=1e-13)


@pytest.mark.parametrize("source", ["dense", "sparse", "operator", "paired", "2-point", "cs", "C"])
def test_scales_with_each_source_of_a_jacobian(source):
    p, forms = InUnits(), {"dense": np.array, "sparse": sp.coo_array, "operator": aslinearoperator}

    def jac(x):
        p.fun(x)
        return forms[source](p.M)

    fun, given = {"paired": (lambda x: (p.fun(x), p.M), True), "C": (low_level(p.fun), None)}.get(
        source, (p.fun, jac if source in forms else source)
    )
    p.check(result := solve_ncp(fun, p.xs, method="fbsn", jac=given, **p.given))
    assert result.nit < 12


@pytest.mark.parametrize("method", [None, "mbnls", "lqp", "fbsn", "lemke"])
@pytest.mark.parametrize("form", [np.array, sp.csr_array, aslinearoperator])
def test_scales_of_a_linear_problem_and_what_the_callback_sees(method, form):
    p, seen = InUnits(), []
    result = solve_lcp(
        form(p.M), p.q, method=method, **p.given,
        callback=lambda intermediate_result: seen.append(intermediate_result),
    )  # fmt: skip
    p.check(result)
    for state in seen:
        assert_allclose(state.fun / p.fs, p.fun(state.x) / p.fs, atol=1e-9)
    if method in ("mbnls", "lemke"):
        assert_array_equal(result.x[p.f != 0], p.x[p.f != 0])


def test_a_failure_speaks_in_the_users_units():
    result = solve_ncp(lambda x: x - 7e6, [2e6], x_scale=1e6, f_scale=1e3, options={"maxiter": 0})
    assert result.residual == 5e3 and "x[0] = 2e+06, f[0] = -5e+06" in result.message


@pytest.mark.parametrize("name", ["x_scale", "f_scale"])
@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf, [1, 0], [1, 2, 3]])
def test_bad_scales(name, value):
    with pytest.raises(ValueError, match=name):
        solve_lcp(M, Q, **{name: value})


SMALL = {
    "M and q": (lambda **k: solve_lcp(1e-12 * M, 1e-12 * Q, **k), [2, 0], 1, 1e-12),
    "q": (lambda **k: solve_lcp(M, 1e-12 * Q, **k), [2e-12, 0], 1e-12, 1e-12),
    "f": (lambda **k: solve_ncp(lambda x: 1e-11 * (x**2 - 4), [1.0], **k), [2], 1, 1e-11),
    "one row": (
        lambda **k: solve_ncp(lambda x: [1, 1e-12] * (x - 3), [1, 1], method="mbnls", **k),
        [3, 3], 1, [1, 1e-12],
    ),
    "the box": (
        lambda **k: solve_ncp(lambda x: 1e9 * x - 0.5, [0.0], bounds=(0, 1e-9), **k),
        [5e-10], 1e-9, 1,
    ),
}  # fmt: skip


@pytest.mark.parametrize("small", SMALL)
def test_a_problem_below_the_default_tolerance(small):
    solve, x, x_scale, f_scale = SMALL[small]
    with pytest.warns(OptimizeWarning, match="`x_scale` and `f_scale`") as caught:
        assert "f_scale" in solve().message
    assert caught[0].filename == __file__
    assert_allclose(solve(x_scale=x_scale, f_scale=f_scale).x, x, rtol=1e-6, atol=1e-20)
    assert "f_scale" not in solve(tol=1e-8).message


@pytest.mark.parametrize(
    ("fun", "x0", "bounds"),
    [
        (lambda x: x**2 - 2, [2**0.5 + 1e-10], (None, None)),
        (lambda x: M @ x + Q, [2 + 1e-10, 0], None),
        (lambda x: x**5, [1e-3, 1], None),
        (lambda x: x - 3, [1, 1], [(1, 1 + 1e-12), (0, 5)]),
    ],
    ids=["warm equations", "warm", "multiple root", "all but fixed"],
)
def test_no_warning_where_the_tolerance_is_in_order(fun, x0, bounds):
    assert solve_ncp(fun, x0, bounds=bounds).success


def test_a_success_counts_the_variables_that_a_bound_holds():
    assert (
        "holds 3 of" in solve_ncp(lambda x: x - [-1, -2, 1, 9], np.ones(4), bounds=(0, 5)).message
    )
    assert "holds" not in solve_ncp(lambda x: x - [0, 1], np.ones(2)).message
