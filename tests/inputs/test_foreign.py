"""Containers of other libraries: sparse ones stay sparse, and unknown ones are refused at once."""

import collections
import dataclasses
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from oracles import laplacian

from scipy_ncp import batch, sensitivity, solve_lcp, solve_ncp

N = 3000
A = sp.csr_array(laplacian(N) + sp.eye_array(N) + 0.5 * sp.eye_array(N, k=2))
X = np.linspace(1, 2, N)


class Lazy:
    """What NumPy would read one item at a time."""

    shape = N, N

    def __len__(self):
        return N

    def __getitem__(self, index):
        raise AssertionError("An item was read.")


class Coordinates(Lazy):
    """As much of JAX's BCOO as the package relies on, with an entry of padding."""

    def __init__(self, matrix):
        entries = matrix.tocoo()
        self.indices = np.r_[np.c_[entries.row, entries.col], [[N, N]]]
        self.data = np.append(entries.data, 99)

    nse = property(lambda self: self.data.size)


def from_casadi(matrix):
    return pytest.importorskip("casadi").DM(sp.csc_matrix(matrix))


def from_jax(name):
    def convert(matrix):
        jax = pytest.importorskip("jax.experimental.sparse")
        value = jax.BCOO.from_scipy_sparse(matrix.astype("f4"))
        return jax.BCSR.from_bcoo(value) if name == "BCSR" else value

    return convert


@pytest.mark.parametrize("convert", [Coordinates, from_casadi, from_jax("BCOO"), from_jax("BCSR")])
def test_a_foreign_sparse_matrix_is_not_made_dense(convert):
    M = convert(A)
    tracemalloc.start()
    results = [
        solve_lcp(M, -A @ X, method="fbsn"),
        solve_ncp(lambda x: A @ (x - X), 0 * X, method="fbsn", jac=lambda x: M),
        solve_ncp(lambda x: A @ (x - X), 0 * X, method="fbsn", jac_sparsity=M),
    ]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < N * N
    for result in results:
        assert_allclose(result.x, X, atol=1e-7)
        assert result.nit < 10


def test_a_pattern_of_casadi():
    pattern = from_casadi(A).sparsity()
    result = solve_ncp(lambda x: A @ (x - X), 0 * X, method="fbsn", jac_sparsity=pattern)
    assert result.success and result.nfev < 60


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: solve_lcp(Lazy(), X), "`M`"),
        (lambda: solve_lcp(A, Lazy()), "`q`"),
        (lambda: solve_ncp(np.cos, Lazy()), "`x0`"),
        (lambda: solve_ncp(lambda x: Lazy(), X), "`fun`"),
        (lambda: solve_ncp(np.cos, X, method="fbsn", jac=lambda x: Lazy()), "`jac`"),
        (lambda: solve_ncp(np.cos, X, jac_sparsity=Lazy()), "`jac_sparsity`"),
        (lambda: solve_ncp(np.cos, X, bounds=Lazy()), "`bounds`"),
        (lambda: solve_ncp(np.cos, X, x_scale=Lazy()), "`x_scale`"),
        (lambda: batch.solve_lcp(Lazy(), X[None]), "`M`"),
        (lambda: sensitivity(np.cos, Lazy()), "`x`"),
    ],
)
def test_an_unknown_container_is_refused(call, name):
    with pytest.raises(TypeError, match=name + ".* a Lazy. Convert it"):
        call()


def test_an_unknown_sparse_matrix_that_would_turn_dense_is_refused():
    kind = type("Odd", (Lazy,), {"nnz": 5, "__array__": lambda self, *a, **k: A.toarray()})
    with pytest.raises(TypeError, match="`M` is a sparse Odd"):
        solve_lcp(kind(), X)


def test_nested_names_and_dataclasses_are_refused():
    for inner in ({"a": 1.0}, collections.UserDict({0: 1.0})):
        with pytest.raises(TypeError, match=r"`x0`\['firm'\].*cannot be nested"):
            solve_ncp(lambda x: x, {"firm": inner})
        with pytest.raises(TypeError, match="in 'firm'.*cannot be nested"):
            solve_ncp(lambda x, inner=inner: {"firm": inner}, {"firm": 1.0})
    with pytest.raises(TypeError, match="`x0`.*a State.*use a dict"):
        solve_ncp(lambda x: x, dataclasses.make_dataclass("State", ["price"])(1.0))


def test_a_plain_vector_class_still_serves():
    kind = type("Pair", (), {"__len__": lambda _: 2, "__getitem__": lambda _, i: [3.0, 4.0][i]})
    assert_allclose(solve_lcp(-np.eye(2), kind(), kind()).x, [3, 4])
