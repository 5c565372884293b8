"""A sensitivity is right or it warns, in any units, by names, and from any thread."""

import copy
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from oracles import laplacian
from scipy.optimize import OptimizeWarning
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from scipy_ncp import sensitivity, solve_ncp

FREE = None, None
# A term, its slope, and where it is differentiated.
FEATURES = {
    "step": (np.tanh, lambda u: np.cosh(u) ** -2, 0.4),
    "bump": (lambda u: u * np.exp(-u * u), lambda u: (1 - 2 * u * u) * np.exp(-u * u), 0.3),
    "pole": (lambda u: -1 / u, lambda u: u**-2.0, -1),
    "logarithm": (np.log, lambda u: 1 / u, 1),
    "kink": (lambda u: np.maximum(u, 0), np.ones_like, 0.1),
    "ramp": (lambda u: np.clip(u, -2, 2), np.ones_like, 0),
}


def coupling(n):
    return sp.csr_array(laplacian(n) + sp.diags_array(np.full(n - 1, 0.7), offsets=1))


def assert_inverts(S, J, tolerance=1e-4):
    exact = -np.linalg.inv(J)
    assert_allclose(S @ np.eye(len(J)), exact, atol=tolerance * abs(exact).max())


@pytest.mark.parametrize("n", [2, 250])
@pytest.mark.parametrize(("centre", "width"), [(0, 1e-6), (1e3, 1e-2), (5e4, 0.1), (1e8, 300)])
@pytest.mark.parametrize("name", FEATURES)
def test_a_feature_far_narrower_than_the_usual_step(name, centre, width, n):
    term, slope, at = FEATURES[name]
    A, x = coupling(n), np.full(n, centre + width * at, float)

    @np.errstate(all="ignore")
    def fun(y):
        return A @ (y - x) + width * (term((y - centre) / width) - term((x - centre) / width))

    J = A + np.diag(slope((x - centre) / width))
    for jac in (None, lambda y: J):
        assert_inverts(sensitivity(fun, x, jac=jac, bounds=FREE), J)


def test_a_queue_near_its_capacity():
    S = sensitivity(lambda x: 1 / (1000 - x) - 100, [999.99], bounds=(0, 1000), tol=1e-6)
    assert S @ [1.0] == pytest.approx(-1e-4, rel=1e-5)


@pytest.mark.parametrize("large", [1e3, 1e6, 1e8])
@pytest.mark.parametrize("n", [2, 250])
def test_the_stairs_of_rounding_are_no_feature(n, large):
    A, x = coupling(n), np.random.default_rng(0).uniform(1, 2, n)
    S = sensitivity(lambda y: A @ (y - x) + ((y + large) - (x + large)), x)
    assert_inverts(S, A + np.eye(n))


@pytest.mark.parametrize("origin", [0, 100, 1e5])
def test_the_cheapest_of_close_offers(origin):
    rng, groups = np.random.default_rng(0), np.arange(100)
    x, cheapest = origin + 1 + rng.random(400) / 100, 100 + 3 * groups + rng.integers(3, size=100)
    x[cheapest] -= 0.011

    def terms(y):
        return 2 * y + np.pad(y[100:].reshape(100, 3).min(axis=1), (0, 300))

    J = 2 * np.eye(400)
    J[groups, cheapest] = 1
    assert_inverts(sensitivity(lambda y: terms(y) - terms(x), x), J)


@pytest.mark.parametrize("form", [np.array, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("error", [1, 0.01])
def test_a_wrong_jacobian_is_named(form, error):
    J = coupling(30).toarray()
    wrong = J.copy()
    wrong[17, 16] += error
    with pytest.warns(OptimizeWarning, match="`jac` disagrees.*row 17") as caught:
        sensitivity(lambda x: J @ (x - 1), np.ones(30), jac=lambda x: form(wrong))
    assert caught[0].filename == __file__


def test_an_error_that_only_the_inverse_shows():
    J = laplacian(3000)
    with pytest.warns(OptimizeWarning, match="`jac` disagrees"):
        sensitivity(
            lambda x: J @ (x - 1), np.ones(3000), jac=lambda x: J + 1e-6 * sp.eye_array(3000)
        )


def test_an_error_beside_a_small_variable():
    def fun(x):
        return [np.log(x[0] / 1e-6) + x[1] - 1, x[1] - 1]

    with pytest.warns(OptimizeWarning, match="`jac` disagrees.*row 0"):
        sensitivity(fun, [1e-6, 1], jac=lambda x: [[1e6, 2], [0, 1]])


@pytest.mark.parametrize("large", [1e3, 1e6])
def test_a_faint_entry_beside_a_large_variable(large):
    def fun(x, gap):
        return [x[0] - large - max(x[1] - (1 - gap), 0), x[1] - 1]

    assert_inverts(sensitivity(fun, [large + 1e-6, 1], 1e-6), np.array([[1, -1], [0, 1]]))
    with pytest.warns(OptimizeWarning, match="a kink.*row 0"):
        sensitivity(fun, [large, 1], 0)
    for given in ({"jac": lambda x, _: [[1, -0.5], [0, 1]]}, {"jac_sparsity": np.eye(2)}):
        with pytest.warns(OptimizeWarning, match="row 0"):
            sensitivity(fun, [large + 0.5, 1], 0.5, **given)


def test_a_wrong_transpose():
    J = coupling(1200) + sp.eye_array(1200)
    wrong = LinearOperator(J.shape, J.dot, J.dot)
    with pytest.warns(OptimizeWarning, match="`rmatvec`"):
        sensitivity(lambda x: J @ (x - 1), np.ones(1200), jac=lambda x: wrong)


def test_a_wrong_pattern_and_a_complex_step_that_misses():
    J = coupling(9)
    with pytest.warns(OptimizeWarning, match="check `jac_sparsity`"):
        sensitivity(lambda x: J @ (x - 1), np.ones(9), jac_sparsity=np.eye(9))
    with pytest.warns(OptimizeWarning, match="`jac` disagrees"):
        sensitivity(lambda x: x + abs(x) - 2, [1.0], jac="cs")


def test_a_singular_jacobian_that_is_wrong_is_blamed():
    with pytest.raises(np.linalg.LinAlgError, match="`jac` disagrees"):
        sensitivity(lambda x: x - 1, [1.0], jac=lambda x: [[0.0]])


@pytest.mark.parametrize("jac", [None, lambda x: [[2.0]], lambda x: [[3.0]]])
def test_a_kink_at_the_solution(jac):
    with pytest.warns(OptimizeWarning, match="a kink.*row 0"):
        sensitivity(lambda x: 2 * (x - 1) + abs(x - 1), [1.0], jac=jac)


def test_the_check_stays_inside_the_bounds_and_the_range_of_f():
    def fun(x):
        assert 1 - 1e-7 <= x[1] <= 1 + 1e-3
        return [math.log(x[0] - 1) + 13, x[1] - 1]

    x, bounds = [1 + math.exp(-13), 1], [(0, None), (1 - 1e-7, 1 + 1e-3)]
    J = np.diag([math.exp(13), 1])
    for given in ({"jac": lambda x: J}, {"options": {"undefined": ValueError}}):
        S = sensitivity(fun, x, bounds=bounds, **given)
        assert_allclose(S @ [1, 1], -1 / J.diagonal(), rtol=1e-5)
    with pytest.raises(ValueError, match="domain|positive") as caught:
        sensitivity(fun, x, bounds=bounds)
    assert "options={'undefined': ValueError}" in caught.value.__notes__[0]
    with pytest.warns(OptimizeWarning, match="Unknown solver options: maxiter"):
        sensitivity(lambda x: x - 1, [1.0], options={"maxiter": 3})


def test_scales_set_the_units_of_tol_but_not_of_s():
    def fun(x):
        return np.array([x[0] ** 2 / 3e12 - 1e13 * x[1] - 7e13, 50 * (x[1] ** 2 - 0.02**2)])

    scales = {"x_scale": [1e13, 0.01], "f_scale": [1e13, 1]}
    x = solve_ncp(fun, [1e13, 0.1], **scales).x
    exact = -np.linalg.inv([[2 * x[0] / 3e12, -1e13], [0, 2]])
    S = sensitivity(fun, x, **scales)
    assert_allclose(S @ np.eye(2) / [[1e13], [1]], exact / [[1e13], [1]], rtol=1e-5, atol=1e-25)
    assert_allclose(S.T @ [1, 0], exact[0], rtol=1e-5)
    with pytest.raises(ValueError, match="outside its bounds"):
        sensitivity(lambda x: x + 1, [-5.0], x_scale=2)


def test_mappings_go_in_and_come_out():
    def fun(x):
        return {"a": 2 * (x["a"] - 1) + x["b"][1] - 1, "b": 4 * (x["b"] - 1)}

    S = sensitivity(fun, {"a": 1.0, "b": np.ones(2)})
    moved, back = S @ {"b": [4, 8]}, S.T @ {"a": 2}
    assert isinstance(moved["a"], float) and list(moved) == list(back) == ["a", "b"]
    assert_allclose([moved["a"], *moved["b"], back["a"], *back["b"]], [1, -1, -2, -1, 0, 0.25])
    for same in ({"a": 2} @ S, S.rmatvec({"a": 2}), (-S.T / 2) @ {"a": -4}, (2 * S).H({"a": 1})):
        assert_allclose(same["b"], back["b"])
    with pytest.raises(ValueError, match="adds 'c'"):
        S @ {"c": 1}
    with pytest.raises(TypeError, match="only if `x` is one"):
        sensitivity(lambda x: x - 1, [1.0]) @ {"a": 1}


@pytest.mark.parametrize("form", [np.array, sp.csr_array, aslinearoperator])
def test_products_from_several_threads(form):
    n = 1200 if form is aslinearoperator else 200
    J = coupling(n).toarray() + np.eye(n) + (form is np.array) / n
    given = aslinearoperator(sp.csr_array(J)) if form is aslinearoperator else form(J)
    S = sensitivity(lambda x: given @ (x - 1), np.ones(n), jac=lambda x: given)
    V = np.random.default_rng(0).normal(size=(20 if n > 200 else 1000, n))
    with ThreadPoolExecutor(4) as pool:
        assert_allclose(list(pool.map(S.dot, V)), -np.linalg.solve(J, V.T).T, atol=1e-9)


def test_the_shapes_that_scipy_hands_over():
    J, X = coupling(3).toarray(), np.arange(18.0).reshape(2, 3, 3)
    S, exact = sensitivity(lambda x: J @ (x - 1), np.ones(3), jac=lambda x: J), -np.linalg.inv(J)
    assert_allclose(S._matvec(X[0]), X[0] @ exact.T)  # rows, from version 1.18
    assert_allclose(S._matmat(X), exact @ X)
    assert_allclose(X[0] @ S, X[0] @ exact)
    assert_allclose(S._matvec(X[0, :, :1]), exact @ X[0, :, :1])  # a column, before that
    assert_allclose((S @ S + 1j * S) @ X[0], (exact @ exact + 1j * exact) @ X[0])
    assert_array_equal(copy.deepcopy(S) @ X[0], S @ sp.csr_array(X[0]))
