"""A fixed variable's f is dropped, whatever it is; and pandas's NA is nan."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from oracles import laplacian
from scipy.optimize import Bounds
from scipy.sparse.linalg import aslinearoperator

from scipy_ncp import batch, errors, residual, sensitivity, solve_lcp, solve_ncp

HOLES = [np.nan, np.inf, -np.inf]
FORMS = [np.array, sp.csr_array, aslinearoperator]


class Closed:
    """A planted LCP whose first three variables are fixed, and have holes for their f."""

    def __init__(self, n):
        self.M, self.x = laplacian(n).toarray() + np.eye(n), np.linspace(1, 2, n)
        self.q = np.r_[HOLES, -(self.M @ self.x)[3:]]
        self.bounds = Bounds(np.r_[self.x[:3], np.zeros(n - 3)], np.r_[self.x[:3], [9] * (n - 3)])
        self.J = self.M.copy()
        self.J[0] = np.nan

    def fun(self, x):
        return self.M @ x + self.q

    def check(self, result):
        assert np.all(result.success) and np.all(result.residual <= 1e-8)
        assert_allclose(np.ravel(result.x), self.x, atol=1e-7)
        assert_array_equal(np.ravel(result.fun)[:3], HOLES)


@pytest.mark.parametrize("n", [6, 300])
@pytest.mark.parametrize("method", [None, "mbnls", "fbsn", "lqp"])
def test_every_method(method, n):
    c, seen = Closed(n), []

    def callback(intermediate_result):
        seen.append(intermediate_result.fun[:3])

    c.check(solve_ncp(c.fun, np.ones(n), method=method, bounds=c.bounds, callback=callback))
    c.check(solve_ncp(c.fun, np.ones(n), method=method, bounds=c.bounds, f_scale=0.5, x_scale=3))
    assert_array_equal(seen[0], HOLES)


@pytest.mark.parametrize("form", FORMS)
def test_holes_in_a_matrix(form):
    c, calls = Closed(40), []
    J = form(c.J)
    result = solve_ncp(c.fun, c.x + 1, (), "fbsn", lambda x: calls.append(0) or J, bounds=c.bounds)
    c.check(result)
    assert len(calls) <= result.nit
    for method in (None, "lemke"):
        c.check(solve_lcp(J, np.r_[0, c.q[1:]], bounds=c.bounds, method=method, f_scale=2))
    S = sensitivity(c.fun, c.x, jac=lambda x: J, bounds=c.bounds)
    assert_allclose(S @ np.r_[HOLES, np.ones(37)][:, None], solved(c), atol=1e-8)
    assert np.isnan(c.J[0]).all() and (form is aslinearoperator or np.isnan(J[[0]].sum()))


def solved(c):
    return np.r_[np.zeros(3), -np.linalg.solve(c.M[3:, 3:], np.ones(len(c.x) - 3))][:, None]


@pytest.mark.parametrize("jac", [None, "cs"])
def test_a_sensitivity_from_f_alone(jac):
    c = Closed(8)
    assert_allclose(sensitivity(c.fun, c.x, (), jac, bounds=c.bounds) @ np.ones((8, 1)), solved(c))


def test_a_batch():
    c = Closed(6)
    c.check(batch.solve_ncp(lambda x: x @ c.M + c.q, np.ones((1, 6)), bounds=c.bounds))
    c.check(batch.solve_lcp(c.J, c.q[None], bounds=c.bounds))


def test_a_hole_elsewhere_still_counts():
    c = Closed(6)
    with pytest.raises(ValueError, match="`q` must be finite, but its entry 4 is nan"):
        solve_lcp(c.M, np.where(np.arange(6) == 4, np.nan, c.q), bounds=c.bounds)
    with pytest.raises(ValueError, match="`M` must be finite"):
        solve_lcp(c.J.T, c.q, bounds=c.bounds)
    assert solve_ncp(c.fun, c.x).status == 5


def test_the_measures():
    bounds = [(1, 1), (1, 1), (0, 9)]
    assert errors([1, 3, 2], [np.nan, np.inf, 0.5], bounds).tolist() == [0, 2, 0.5]
    assert residual([1, 1, 2], [np.nan, -np.inf, 0.5], bounds) == 0.5
    assert residual([1, 1, 2], [0, 0, np.nan], bounds) == np.inf


@pytest.mark.parametrize("nullable", [False, True])
def test_a_closed_route_needs_no_cost(nullable):
    cost = pd.DataFrame([[1.5, np.nan], [3, 4]], ["a", "b"], ["x", "y"])
    cost = cost.convert_dtypes() if nullable else cost
    result = solve_ncp(
        lambda x: {"flow": x["flow"] + cost - 10}, {"flow": 0 * cost.fillna(0)},
        bounds={"flow": (0, 100.0 * cost.notna())},
    )  # fmt: skip
    assert_allclose(result.x["flow"], [[8.5, 0], [7, 6]], atol=1e-7)
    assert np.isnan(result.fun["flow"].loc["a", "y"])


@pytest.mark.parametrize(
    "form",
    [
        list,
        lambda f: np.array(f, object),
        lambda f: pd.array(f, "Float64"),
        lambda f: pd.Series(f, dtype=object),
        lambda f: pd.Series(f, dtype="Float64"),
        lambda f: pd.DataFrame([f]).convert_dtypes(),
    ],
)
def test_na_is_nan_in_every_container(form):
    result = solve_ncp(lambda x: form([pd.NA, x[1] - 2.5]), [0, 0], bounds=[(0, 0), (0, 9)])
    assert_allclose(result.x, [0, 2.5])
    with pytest.raises(ValueError, match="entry 0 is nan"):
        solve_ncp(np.cos, form([pd.NA, 1.5]))
    with pytest.raises(ValueError, match="ub = nan"):
        solve_ncp(lambda x: x, {"a": [0, 0]}, bounds={"a": (0, form([pd.NA, 1.5]))})


def test_na_as_a_number():
    result = solve_ncp(lambda x: {"a": pd.NA}, {"a": 1}, bounds={"a": (1, 1)})
    assert result.success and np.isnan(result.fun["a"])
    with pytest.raises(ValueError, match="ub = nan"):
        solve_ncp(np.cos, [1.0], bounds=(0, pd.NA))
