"""Each form of `preconditioner`, and what a bad one gets."""

import sys
from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import diffusion, natural_residual
from scipy.sparse.linalg import LinearOperator, aslinearoperator, spilu, splu

from scipy_ncp import solve_lcp, solve_ncp

SIDE = 40
N = SIDE * SIDE
M = diffusion(SIDE, lambda u, v: 10 ** (np.sin(6 * u) * np.cos(5 * v)))
Q = np.sin(np.linspace(0, 9, N)) / 100


@cache
def expected():
    """By policy iteration, which is exact for an M-matrix."""
    x = np.zeros(N)
    for _ in range(N):
        free, before = x > M @ x + Q, x
        x = np.zeros(N)
        x[free] = splu(M[free][:, free].tocsc()).solve(-Q[free])
        if np.array_equal(x, before):
            return x


def operator(function, n=N):
    return LinearOperator((n, n), function, dtype=float)


FORMS = {
    "amg": "amg",
    "inverse": operator(splu(M.tocsc()).solve),
    "diagonal": aslinearoperator(sp.diags_array(1 / M.diagonal())),
    "exact": lambda A: splu(A.tocsc()).solve,
    "incomplete": lambda A: operator(spilu(A.tocsc(), drop_tol=0.01).solve),
}


@pytest.mark.parametrize("scales", [{}, {"x_scale": np.linspace(1, 9, N), "f_scale": 0.1}])
@pytest.mark.parametrize("method", [None, "fbsn"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_solution(form, method, scales):
    if form == "amg":
        pytest.importorskip("pyamg")
    given = {"method": method, "preconditioner": FORMS[form], "tol": 1e-11, **scales}
    for result in (
        solve_lcp(M, Q, **given),
        solve_ncp(lambda x: M @ x + Q, np.zeros(N), jac=lambda x: M, **given),
        solve_ncp(lambda x: M @ x + Q, np.zeros(N), **given),
    ):
        np.testing.assert_allclose(result.x, expected(), atol=1e-7)


def test_a_callable_gets_the_sparse_newton_matrix_even_from_a_dense_jacobian():
    seen, dense = [], np.array([[2.0, 1], [0, 3]])

    def build(A):
        seen.append(A)
        return splu(A.tocsc()).solve

    result = solve_lcp(dense, [-4, -6], bounds=(None, None), preconditioner=build)
    np.testing.assert_allclose(result.x, [1, 2])
    assert sp.issparse(seen[0])
    np.testing.assert_allclose(seen[0].toarray(), dense)


def test_an_operator_is_kept_and_a_good_preconditioner_spares_its_products():
    def solve(preconditioner):
        calls = []
        J = operator(lambda v: calls.append(0) or M @ v)
        result = solve_ncp(
            lambda x: M @ x + Q, np.zeros(N), jac=lambda x: J, bounds=(None, None),
            preconditioner=preconditioner,
        )  # fmt: skip
        assert abs(M @ result.x + Q).max() <= 1e-8 and result.nfev < 50
        return len(calls)

    assert solve(FORMS["inverse"]) < solve(FORMS["diagonal"]) / 5


def test_amg_leaves_the_global_random_state_alone():
    pytest.importorskip("pyamg")
    state = np.random.get_bit_generator().state["state"]
    assert solve_lcp(M, Q, preconditioner="amg").success
    assert np.random.get_bit_generator().state["state"]["pos"] == state["pos"]


def test_amg_without_pyamg_gives_the_pip_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyamg", None)
    with pytest.raises(ImportError, match="pip install pyamg"):
        solve_lcp(M, Q, preconditioner="amg")


@pytest.mark.parametrize(
    ("preconditioner", "error", "words"),
    [
        ("ilu", ValueError, "must be None, 'amg'"),
        (M, TypeError, "aslinearoperator"),
        (operator(np.copy, 3), ValueError, "shape"),
        (lambda A: operator(np.copy, 3), ValueError, "shape"),
        (lambda A: lambda r: r[1:], ValueError, "length"),
        (lambda A: A, TypeError, "must return a function"),
        (operator(lambda r: r * np.nan), ValueError, "finite"),
    ],
)
def test_a_bad_one_is_named(preconditioner, error, words):
    with pytest.raises(error, match=f"`preconditioner`.*{words}"):
        solve_lcp(M, Q, preconditioner=preconditioner)


def test_one_that_needs_entries_refuses_an_operator():
    with pytest.raises(ValueError, match="needs the entries"):
        solve_lcp(aslinearoperator(M), Q, preconditioner=FORMS["exact"])


@pytest.mark.parametrize("useless", [np.zeros_like, np.negative, np.flip])
def test_a_useless_one_leaves_the_status_honest(useless):
    result = solve_lcp(M, Q, preconditioner=operator(useless), options={"maxiter": 20})
    assert result.success == (natural_residual(result.x, M @ result.x + Q) <= 1e-8)
    assert result.status in (0, 1, 4)


def test_a_method_that_has_no_use_for_one_warns():
    with pytest.warns(RuntimeWarning, match="does not use `preconditioner`"):
        solve_lcp([[1.0]], [-1], method="mbnls", preconditioner=operator(np.copy, 1))


@pytest.mark.parametrize("kind", [np.linalg.LinAlgError, ZeroDivisionError, StopIteration])
@pytest.mark.parametrize("place", ["product", "preconditioner"])
def test_an_exception_passes_through_a_krylov_solve(place, kind):
    error, calls = kind("mine"), []

    def failing(v):
        calls.append(0)
        if len(calls) > 20:
            raise error
        return M @ v

    J = operator(failing) if place == "product" else M
    with pytest.raises(kind) as caught:
        solve_ncp(
            lambda x: M @ x + Q, np.zeros(N), method="fbsn", jac=lambda x: J,
            preconditioner=None if place == "product" else operator(failing),
        )  # fmt: skip
    assert caught.value is error
