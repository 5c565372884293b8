"""`sensitivity`, against closed forms and against differences of solves."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from oracles import cube, laplacian, mixed_bounds, planted_point, scattered
from scipy.optimize import Bounds, OptimizeWarning
from scipy.sparse.linalg import LinearOperator, aslinearoperator, spsolve

from scipy_ncp import problems, sensitivity, solve_ncp

FORMS = {"dense": lambda J: J.toarray(), "sparse": sp.csc_array, "operator": aslinearoperator}


class Planted:
    """With free, fixed, one-sided and two-sided variables, and no symmetry."""

    def __init__(self, A):
        rng, self.A = np.random.default_rng(0), A
        self.bounds = Bounds(*mixed_bounds(A.shape[0], rng))
        self.x, self.f = planted_point(self.bounds.lb, self.bounds.ub, rng)
        self.free = np.flatnonzero(self.f == 0)

    def fun(self, x, change=0.0):
        return self.A @ (x - self.x) + np.sinh(x - self.x) + self.f + change

    def jac(self, x):
        return sp.csr_array(self.A + sp.diags_array(np.cosh(x - self.x)))

    def exact(self, changes, transposed=False):
        part, result = self.jac(self.x)[self.free][:, self.free], np.zeros_like(changes)
        result[self.free] = -spsolve(part.T if transposed else part, changes[self.free])
        return result


def skewed(n):
    return laplacian(n) + sp.diags_array(np.full(n - 2, 0.5), offsets=2)


@pytest.mark.parametrize("n", [12, 300, 4000])
@pytest.mark.parametrize("form", [*FORMS, "paired", "pattern", None, "cs"])
def test_many_columns_and_the_transpose(form, n):
    if (form, n) == ("dense", 4000):
        n = 600
    model, changes = Planted(skewed(n)), np.random.default_rng(1).normal(size=(n, 3))
    fun, given = model.fun, {"jac": form}
    if form in FORMS:
        given = {"jac": lambda x: FORMS[form](model.jac(x))}
    elif form == "paired":
        fun, given = lambda x: (model.fun(x), model.jac(x)), {"jac": True}
    elif form == "pattern":
        given = {"jac_sparsity": model.A}
    S = sensitivity(fun, model.x, bounds=model.bounds, **given)
    assert isinstance(S, LinearOperator) and S.shape == (n, n) and S.dtype == float
    assert_allclose(S @ changes, model.exact(changes), atol=1e-8)
    assert_allclose(S.T @ changes, model.exact(changes, True), atol=1e-8)
    assert_allclose(S @ changes[:, 0], model.exact(changes)[:, 0], atol=1e-8)
    assert_allclose(S.rmatvec(changes[:, 1]), model.exact(changes, True)[:, 1], atol=1e-8)


def test_differences_of_solves():
    model, change = Planted(skewed(40)), np.random.default_rng(1).normal(size=40)
    up, down = (
        solve_ncp(model.fun, model.x, (step * change,), bounds=model.bounds, tol=1e-13).x
        for step in (1e-5, -1e-5)
    )
    S = sensitivity(model.fun, model.x, (0.0,), bounds=model.bounds)
    assert_allclose(S @ change, (up - down) / 2e-5, atol=1e-7)


def test_a_cournot_market_in_closed_form():
    # With k firms in, q_i = (100 + sum(c)) / (k + 1) - c_i.
    cost = np.array([10.0, 20, 30, 60])
    S = sensitivity(lambda q: cost - 100 + q.sum() + q, [30, 20, 10, 0])
    assert_allclose(S @ np.eye(4), np.pad(1 / 4 - np.eye(3), (0, 1)), atol=1e-9)


def test_a_large_model_with_zeros_on_the_diagonal_in_any_units():
    problem, rng = problems.get("growth"), np.random.default_rng(0)
    x = solve_ncp(problem.fun, problem.x0(), jac=problem.jac, bounds=problem.bounds, tol=1e-11).x
    units, free = 10 ** rng.uniform(-3, 3, problem.n), np.flatnonzero(x > problem.bounds.lb)
    S = sensitivity(
        lambda y: problem.fun(units * y), x / units, tol=1e-10,
        jac=lambda y: problem.jac(units * y) @ sp.diags_array(units),
        bounds=Bounds(problem.bounds.lb / units, np.inf),
    )  # fmt: skip
    u, v = rng.normal(size=(2, problem.n))
    assert_allclose((problem.jac(x) @ (units * (S @ v)))[free], -v[free], atol=1e-7)
    assert u @ (S @ v) == pytest.approx((S.T @ u) @ v, rel=1e-7)


def test_equations_in_another_order_than_their_variables():
    rng = np.random.default_rng(0)
    A = sp.csr_array(scattered(400, 2, rng) + 9 * sp.eye_array(400))[rng.permutation(400)]
    S = sensitivity(lambda x: A @ x, np.zeros(400), jac=lambda x: A, bounds=(None, None))
    assert_allclose(S.T @ np.eye(400), -np.linalg.inv(A.toarray()).T, atol=1e-10)


def test_a_3d_grid_and_a_fine_line():
    for A in (cube(30) + sp.diags_array(np.full(26_999, -0.1), offsets=1), laplacian(100_000)):
        ones = np.ones(A.shape[0])
        S = sensitivity(lambda x, A=A: A @ (x - 1), ones, jac=lambda x, A=A: A)
        assert_allclose([S @ (A @ ones), S.T @ (A.T @ ones)], -1, rtol=1e-5)


def test_the_jacobian_is_formed_once():
    model, calls = Planted(skewed(50)), []
    S = sensitivity(
        model.fun, model.x, jac=lambda x: calls.append(0) or model.jac(x), bounds=model.bounds
    )
    assert_allclose(S @ np.eye(50), (S.T @ np.eye(50)).T, atol=1e-12)
    assert len(calls) == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_a_variable_on_its_bound_with_no_force_is_held(sign):
    bounds, x = sorted([0, 9 * sign]), sign * np.array([1e-10, 1])
    with pytest.warns(OptimizeWarning, match="row 0.*one-sided") as caught:
        S = sensitivity(lambda y: y - [0, sign], x, bounds=bounds)
    assert caught[0].filename == __file__
    assert_allclose(S @ np.eye(2), [[0, 0], [0, -1]], atol=1e-9)


def test_nothing_free_and_columns_that_are_not_finite():
    assert (sensitivity(lambda x: x + 1, np.zeros(3)) @ np.ones(3) == 0).all()
    found = sensitivity(lambda x: x - 1, np.ones(2)) @ np.array([[np.nan, 1], [0, 2]])
    assert_allclose(found, [[np.nan, -1], [np.nan, -2]])


@pytest.mark.parametrize("x", [[1.1, 0], [1, -0.5], [1, 7]])
def test_a_point_that_is_no_solution(x):
    with pytest.raises(ValueError, match="not a solution"):
        sensitivity(lambda x: x + [-1, 1] if x[1] < 5 else x * np.nan, x)


def test_tol_says_what_a_solution_is():
    assert sensitivity(lambda x: x - 1, [1.001], tol=0.01) @ [1] == pytest.approx(-1)


def exchange(p):
    shares, owned = np.array([[0.2, 0.3, 0.5], [0.6, 0.1, 0.3]]), np.array([[1, 2, 0], [0, 1, 3]])
    return owned.sum(axis=0) - (owned @ p) @ shares / p


@pytest.mark.parametrize("tol", [1e-5, 1e-8, 1e-13])
@pytest.mark.parametrize("jac", [None, "2-point", "cs"])
def test_prices_without_a_numeraire_are_not_isolated(jac, tol):
    bounds = [(1, 1), (0.01, None), (0.01, None)]
    prices = solve_ncp(exchange, np.ones(3), bounds=bounds, tol=tol).x
    assert (sensitivity(exchange, prices, jac=jac, bounds=bounds, tol=tol) @ prices)[1:].all()
    with pytest.raises(np.linalg.LinAlgError, match="not isolated"):
        sensitivity(exchange, prices, jac=jac, tol=10 * tol)


@pytest.mark.parametrize("n", [2, 400, 1500])
@pytest.mark.parametrize("form", FORMS)
def test_a_singular_matrix(form, n):
    A = sp.csr_array(laplacian(n) - sp.diags_array(np.r_[1.0, np.zeros(n - 2), 1])) / 3
    with pytest.raises(np.linalg.LinAlgError, match="not isolated"):
        sensitivity(lambda x: A @ x, np.ones(n), jac=lambda x: FORMS[form](A))


def test_a_large_operator_needs_rmatvec_for_the_transpose_only():
    J = LinearOperator((1500, 1500), lambda v: 2 * v, dtype=float)
    S = sensitivity(lambda x: 2 * x - 2, np.ones(1500), jac=lambda x: J)
    assert_allclose(S @ np.ones(1500), -0.5)
    with pytest.raises(NotImplementedError, match="rmatvec"):
        S.T @ np.ones(1500)


def test_an_exception_from_jac_passes_through():
    error = np.linalg.LinAlgError("mine")

    def jac(x):
        raise error

    with pytest.raises(np.linalg.LinAlgError) as caught:
        sensitivity(lambda x: x - 1, [1.0], jac=jac)
    assert caught.value is error


def test_a_jacobian_with_nan_is_refused():
    with pytest.raises(ValueError, match="must be finite"):
        sensitivity(lambda x: x - 1, [1, 1], jac=lambda x: [[1, np.nan], [0, 1]])


@pytest.mark.parametrize("size", [1e-3, 1e-5, 1e-7])
@pytest.mark.parametrize("n", [1, 300])
def test_small_variables_whether_or_not_f_bends_on_their_scale(n, size):
    x = np.full(n, size)
    S = sensitivity(lambda y: 1 - size / y, x, bounds=(size / 99, 1))
    assert_allclose(S @ np.ones(n), -size, rtol=1e-5)
    assert_allclose(sensitivity(lambda y: (y + 7) - (x + 7), x) @ np.ones(n), -1, rtol=1e-6)


def test_a_multiple_root_is_not_isolated():
    def fun(x):
        return np.maximum(x - 1, 0) ** 2

    for f, x in ((fun, solve_ncp(fun, [3.0]).x), (lambda x: (x - 1) ** 3, [1.0])):
        with pytest.raises(np.linalg.LinAlgError, match="not isolated"):
            sensitivity(f, x)
