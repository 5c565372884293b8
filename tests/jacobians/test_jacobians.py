import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import laplacian, mixed_bounds, natural_residual, planted_point
from scipy.optimize import Bounds
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from scipy_ncp import problems, solve_lcp, solve_ncp


class Planted:
    """A non-symmetric problem with mixed bounds, a known solution and a guard on the bounds."""

    def __init__(self, A, seed=0):
        rng, self.A = np.random.default_rng(seed), A
        self.lb, self.ub = mixed_bounds(A.shape[0], rng)
        self.x, self.f = planted_point(self.lb, self.ub, rng)

    def fun(self, y):
        assert (self.lb <= y.real).all() and (y.real <= self.ub).all()
        return self.A @ (y - self.x) + np.sinh(y - self.x) + self.f

    def jac(self, y):
        return self.A + sp.diags_array(np.cosh(y - self.x))

    def solve(self, fun=None, method="fbsn", **given):
        result = solve_ncp(
            fun or self.fun, 0 * self.x, method=method, bounds=Bounds(self.lb, self.ub), **given
        )
        return result

    def check(self, **given):
        result = self.solve(**given)
        assert result.success
        np.testing.assert_allclose(result.x, self.x, atol=1e-7)
        return result


def tridiagonal(n):
    return sp.diags_array([-1.5, 2.0, -0.5], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def grid(m):
    return sp.csr_array(sp.kronsum(tridiagonal(m), laplacian(m)))


FORMS = {
    "dense": lambda J: J.toarray(),
    "fortran": lambda J: np.asfortranarray(J.toarray()),
    "list": lambda J: J.toarray().tolist(),
    "operator": aslinearoperator,
    "matvec only": lambda J: LinearOperator(J.shape, lambda v: J @ v, dtype=float),
    "csr_matrix": sp.csr_matrix,
} | {
    name: lambda J, name=name: J.asformat(name)
    for name in ("csr", "csc", "coo", "bsr", "dia", "dok", "lil")
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_jacobian(form):
    model = Planted(grid(12))
    assert model.check(jac=lambda y: FORMS[form](model.jac(y))).nit < 15
    assert model.check(fun=lambda y: (model.fun(y), FORMS[form](model.jac(y))), jac=True).nit < 15


@pytest.mark.parametrize("scheme", ["2-point", "3-point", "cs"])
@pytest.mark.parametrize("sparse", [False, True])
def test_differences_give_the_exact_jacobians_steps(scheme, sparse):
    model, options = Planted(grid(6)), {"maxiter": 2}
    model.ub += 0.5  # a fixed variable has no differences, which would change the scales
    form = FORMS["csr" if sparse else "dense"]
    exact = model.solve(jac=lambda y: form(model.jac(y)), options=options)
    result = model.solve(jac=scheme, jac_sparsity=model.A if sparse else None, options=options)
    accuracy = {"2-point": 1e-6, "3-point": 1e-8, "cs": 1e-12}[scheme]
    np.testing.assert_allclose(result.x, exact.x, rtol=0, atol=accuracy)


@pytest.mark.parametrize("n", [10, 1000, 100_000])
def test_a_tridiagonal_jacobian_costs_three_evaluations(n):
    A = tridiagonal(n) + sp.eye_array(n)
    result = solve_ncp(
        lambda x: A @ x - 1, np.ones(n), method="fbsn", jac_sparsity=A, bounds=(None, None)
    )
    assert result.success and result.nfev == 1 + 3 * result.njev + result.nit


@pytest.mark.parametrize("shuffled", [False, True])
def test_finds_the_pattern_from_f_alone(shuffled):
    A, order = grid(60), np.random.default_rng(0).permutation(3600)
    result = Planted(A[order][:, order] if shuffled else A).check()
    assert result.nfev < 800 and result.nit < 15


def test_a_large_dense_problem_from_f_alone_allocates_no_matrix():
    n = 20_000
    tracemalloc.start()
    result = solve_ncp(lambda x: np.exp(x) + x.mean() - 3, np.zeros(n), method="fbsn")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success and peak < 200 * 8 * n


def test_matrix_free_differences_stay_inside_the_bounds():
    n = 3000
    ones = aslinearoperator(np.ones((n, 1)) / np.sqrt(n))
    Planted(aslinearoperator(tridiagonal(n)) + ones @ ones.T).check()


def test_a_pattern_may_change_between_calls():
    model, rng = Planted(grid(20)), np.random.default_rng(0)

    def jac(y):
        return model.jac(y) + 1e-20 * sp.random_array((400, 400), density=0.002, random_state=rng)

    assert model.check(jac=jac).nit < 15


def test_zero_diagonal_block():
    # The least-norm x with B x = b.
    B = sp.csr_array(grid(15)[:100])
    M = sp.block_array([[sp.eye_array(225), -B.T], [B, None]])
    result = solve_lcp(M, np.r_[np.zeros(225), -np.ones(100)], method="fbsn", bounds=(None, None))
    np.testing.assert_allclose(result.x[:225], np.linalg.pinv(B.toarray()).sum(axis=1), atol=1e-7)


def test_a_dense_row_and_column_stay_sparse():
    # Projection of a point onto the simplex, whose multiplier meets every variable.
    n = 50_000
    point, ones = np.random.default_rng(0).random(n), np.ones((n, 1))
    M = sp.block_array([[sp.eye_array(n), ones], [-ones.T, None]])
    bounds = Bounds(np.r_[np.zeros(n), -np.inf], np.inf)
    result = solve_lcp(M, np.r_[-point, n / 8], method="fbsn", bounds=bounds, tol=1e-7)
    assert result.success and result.x[-1] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("form", ["dense", "csr", "matvec only"])
@pytest.mark.parametrize("mistake", [-1, 0])
def test_a_wrong_row_is_named(form, mistake):
    A, weights = laplacian(12) + sp.eye_array(12), np.ones(12)
    weights[7] = mistake

    def solve(method):
        return solve_ncp(
            lambda x: A @ x + x**3 - 5, np.ones(12), method=method,
            jac=lambda x: FORMS[form](sp.diags_array(weights) @ (A + sp.diags_array(3 * x * x))),
        )  # fmt: skip

    result = solve("fbsn")
    assert result.status == 4 and "row 7 " in result.message
    assert solve(None).success


def test_a_wrong_pattern_is_named():
    A = laplacian(30)
    result = solve_ncp(
        lambda x: A @ x - 1, np.ones(30), method="fbsn", jac_sparsity=sp.eye_array(30, k=1)
    )
    assert not result.success and "jac_sparsity" in result.message


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_a_right_jacobian_is_not_blamed(unit):
    problem = problems.get("billups")
    result = solve_ncp(
        lambda x: unit * problem.fun(x), [0.0], method="fbsn", jac=lambda x: unit * problem.jac(x),
        tol=1e-8 * min(unit, 1),
    )  # fmt: skip
    assert result.status == 4 and "Jacobian" not in result.message
    assert natural_residual(result.x, result.fun) == result.residual


def test_a_complex_step_through_abs_is_named():
    result = solve_ncp(lambda x: abs(x) ** 3 - 8 - x, [1.0], method="fbsn", jac="cs")
    assert not result.success and "`jac` disagrees" in result.message


@pytest.mark.parametrize("seed", range(5))
def test_a_float32_f(seed):
    rng = np.random.default_rng(seed)
    M = (rng.normal(size=(5, 5)) + 4 * np.eye(5)).astype("f4")

    def fun(x):
        return M @ x.astype("f4") - np.float32(1.1)

    result = solve_ncp(fun, np.ones(5), method="fbsn", tol=1e-4)
    assert result.success and result.nfev < 100
    assert "disagrees" not in solve_ncp(fun, np.ones(5), (), "fbsn", lambda x: M, tol=0).message


def test_differences_lengthen_for_a_noisy_f():
    A = laplacian(10) + sp.eye_array(10)
    result = solve_ncp(lambda x: A @ x - 1 + 1e-7 * np.sin(1e12 * x), np.full(10, 5.0), tol=1e-5)
    assert result.success and result.nfev < 1500


def test_a_jacobian_that_is_far_too_large_is_named():
    result = solve_ncp(lambda x: x - 2, [1.0], method="fbsn", jac=lambda x: [[100.0]])
    assert not result.success and "row 0 " in result.message
