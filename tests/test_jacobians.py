import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import diffusion, laplacian, mixed_bounds, natural_residual, planted_point
from scipy.optimize import Bounds
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from scipy_ncp import problems, solve_lcp, solve_ncp
from scipy_ncp._front.arrays import sparse_matrix
from scipy_ncp._linalg.background import Background
from scipy_ncp._linalg.dense import DenseMatrix
from scipy_ncp._linalg.sparse import SparseMatrix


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
    exact = model.solve(jac=model.jac, options=options)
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


@pytest.mark.parametrize(
    "J",
    [
        tridiagonal(40),
        sp.diags_array([1.0, 2, 3, -1], offsets=[-3, -1, 0, 1], shape=(40, 40)),
        diffusion(25, lambda x, y: 1 + x + y),
        sp.block_array([[None, grid(15)], [-grid(15), None]]),
    ],
    ids=["tridiagonal", "band", "grid", "saddle"],
)
@pytest.mark.parametrize("sparse", [False, True])
def test_linear_solves_agree_with_numpy(J, sparse):
    n, rng = J.shape[0], np.random.default_rng(0)
    matrix = SparseMatrix(sparse_matrix(J, n, "J")) if sparse else DenseMatrix(J.toarray("C"))
    da, db = rng.uniform(0.5, 1, n), rng.uniform(1e3, 1e4, n) * (rng.random(n) < 0.8)
    H, rhs = np.diag(da) + db[:, None] * J.toarray(), rng.normal(size=n)
    assert matrix.factor(da, db)
    np.testing.assert_allclose(H @ matrix.solve(rhs, 0), rhs, atol=1e-6)

    db, scales = db / 1e4, rng.uniform(1, 2, n) * (rng.random(n) < 0.8)
    A = (np.diag(da) + db[:, None] * J.toarray()) * scales
    expected = scales * np.linalg.solve(A.T @ A + 1e-3 * np.eye(n), A.T @ rhs)
    np.testing.assert_allclose(matrix.solve_damped(da, db, rhs, scales, 1e-3), expected, atol=1e-7)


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


def test_a_long_factorisation_can_be_left():
    release, ticks = threading.Event(), []

    def tick():
        ticks.append(None)
        if len(ticks) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Background(release.wait, tick)
    release.set()


def test_a_background_factorisation_solves_and_ends_its_thread():
    A, before = grid(105), set(threading.enumerate())
    result = solve_lcp(A, -A @ np.ones(105**2), method="fbsn", bounds=(None, None))
    np.testing.assert_allclose(result.x, 1)
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("ending", ["", "maxtime=0.1"])
def test_the_interpreter_exits_cleanly_right_after_a_long_factorisation(ending):
    code = f"""if True:
        import numpy as np, scipy.sparse as sp, scipy_ncp
        T = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(22, 22))
        M, q = sp.kronsum(sp.kronsum(T, T), T), -np.ones(22**3)
        scipy_ncp.solve_lcp(M, q, method="fbsn", bounds=(None, None), options=dict({ending}))
        print("done")
    """
    child = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (child.returncode, child.stdout, child.stderr) == (0, "done\n", "")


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
    assert result.success and result.nfev < 1000


def test_a_jacobian_that_is_far_too_large_is_named():
    result = solve_ncp(lambda x: x - 2, [1.0], method="fbsn", jac=lambda x: [[100.0]])
    assert not result.success and "row 0 " in result.message


@pytest.mark.parametrize("seed", range(20))
def test_superlu_never_meets_an_exactly_singular_matrix(seed):
    # It would call BLAS with invalid sizes, and BLAS would print.
    rng = np.random.default_rng(seed)
    B = sp.csr_array((rng.random((200, 100)) < 0.02) * 1.0)
    J = sp.block_array([[None, -B], [B.T, None]])
    matrix, ones = SparseMatrix(sparse_matrix(J, 300, "J")), np.ones(300)
    da = 1.0 * (matrix.row_sizes(ones) == 0)
    rhs = da + J @ ones
    with np.errstate(all="ignore"):  # as in a solve
        assert matrix.factor(da, ones)
        step = matrix.solve(rhs, 0)
    np.testing.assert_allclose(da * step + J @ step, rhs, atol=1e-6)
