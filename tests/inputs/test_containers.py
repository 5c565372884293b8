"""No container, order of labels or sparse format changes the answer, or gets past the checks."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from oracles import laplacian, mixed_bounds, planted_point
from scipy.optimize import Bounds, OptimizeWarning
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from scipy_ncp import ncpres, residual, solve_lcp, solve_ncp

FORMATS = ["csr", "csc", "coo", "bsr", "dia", "lil", "dok"]


class Tensor:
    """As much of a JAX or PyTorch array as the package may rely on."""

    def __init__(self, values):
        self._values = np.asarray(values)
        self.shape, self.ndim, self.item = self._values.shape, self._values.ndim, self._values.item

    def __array__(self, dtype=None, copy=None):
        return self._values

    def __float__(self):
        return float(self._values)


class Market:
    """A problem with one solution and labelled variables, whose parts come in random forms."""

    def __init__(self, seed, n=7):
        self.rng = rng = np.random.default_rng(seed)
        self.lb, self.ub = mixed_bounds(n, rng)
        self.x, f = planted_point(self.lb, self.ub, rng)
        self.M = 5 * np.eye(n) + rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.5)
        self.q = f - self.M @ self.x
        kinds = [list("gfedcba"), range(n), pd.MultiIndex.from_arrays([list("aabbccd"), range(n)])]
        self.index = pd.Index(kinds[seed % 3], tupleize_cols=False) if seed % 3 < 2 else kinds[2]

    def shuffle(self):
        return self.rng.permutation(self.x.size)

    def series(self, values):
        return pd.Series(values, self.index).iloc[self.shuffle()]

    def frame(self, values):
        return pd.DataFrame(values, self.index, self.index).iloc[self.shuffle(), self.shuffle()]

    def table(self):
        return pd.DataFrame({"lb": self.lb, "ub": self.ub}, self.index).iloc[self.shuffle()]

    def pick(self, *forms):
        return forms[self.rng.integers(len(forms))]

    def any_vector(self):
        return self.pick(
            np.array, list, tuple, Tensor, self.series, lambda v: self.series(v).to_frame()
        )

    def any_matrix(self):
        sparse = self.pick(*FORMATS)
        return self.pick(
            np.array, np.ndarray.tolist, Tensor, self.frame, self.frame, aslinearoperator,
            lambda M: sp.coo_array(M).asformat(sparse), lambda M: sp.coo_matrix(M).asformat(sparse),
        )  # fmt: skip

    def any_bounds(self):
        pairs = np.c_[self.lb, self.ub]
        numbers = [(Tensor(low), Tensor(high)) for low, high in pairs]
        series = self.series(list(map(tuple, pairs)))
        return self.pick(
            Bounds(self.lb, self.ub), pairs, Tensor(pairs), numbers, series, self.table()
        )


@pytest.mark.filterwarnings("ignore:The value of `fun` has labels in another order")
@pytest.mark.parametrize("seed", range(60))
def test_any_forms_of_a_nonlinear_problem(seed):
    m = Market(seed)
    vector, matrix = m.any_vector(), m.any_matrix()
    given = m.pick({"jac": lambda x: matrix(m.M)}, {"jac_sparsity": m.frame(m.M)}, {"jac": "cs"})
    result = solve_ncp(
        lambda x: vector(m.M @ x + m.q), pd.Series(1.0, m.index), method="fbsn", **given,
        bounds=m.any_bounds(), x_scale=m.pick(None, m.series(np.arange(1.0, 8))),
    )  # fmt: skip
    assert result.success and result.nit < 12 and "disagrees" not in result.message
    assert_allclose(result.x, m.x, atol=1e-6)


@pytest.mark.parametrize("seed", range(60))
def test_any_forms_of_a_linear_problem(seed):
    m = Market(seed)
    q, x0, M = pd.Series(m.q, m.index), m.pick(None, m.series(np.zeros(7))), m.any_matrix()(m.M)
    if isinstance(M, pd.DataFrame):
        q = m.series(m.q)
    result = solve_lcp(M, q, x0, bounds=m.table(), method=m.pick(None, "lemke"))
    order = q.index if x0 is None else x0.index
    assert_allclose(result.x, pd.Series(m.x, m.index)[order], atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_without_labels_on_the_start_the_variables_follow_f(seed):
    m, calls = Market(seed), []

    def fun(x):
        calls.append(x)
        return pd.Series(m.M @ x + m.q, m.index)

    result = solve_ncp(fun, np.ones(7), jac=lambda x: m.frame(m.M), bounds=m.table())
    assert_allclose(result.x, m.x, atol=1e-6)
    assert result.nfev == len(calls)
    M = m.frame(m.M)
    result = solve_lcp(M, pd.Series(m.q, m.index)[M.index].to_numpy(), bounds=m.table())
    assert_allclose(result.x, pd.Series(m.x, m.index)[M.index], atol=1e-6)


@pytest.mark.parametrize("form", ["shuffled", "transposed", "stacked"])
def test_a_table_of_variables(form):
    goal = pd.DataFrame([[1.0, 2, 3], [4, 5, 6]], ["south", "north"], list("cab"))
    change = {
        "shuffled": lambda f: f.sort_index().sort_index(axis=1),
        "transposed": lambda f: f.T,
        "stacked": lambda f: f.unstack().swaplevel().sort_index(),
    }[form]
    with pytest.warns(OptimizeWarning, match="another order.*a dict as `x0`"):
        assert_allclose(solve_ncp(lambda x: change(x - goal), 0 * goal).x, goal)


def test_other_labels_go_by_position_and_repeated_ones_are_refused():
    x0 = pd.Series(0.0, ["price", "output"])
    assert_allclose(solve_ncp(lambda x: pd.Series(x - [1, 2], ["supply", "cost"]), x0).x, [1, 2])
    with pytest.raises(ValueError, match="repeated"):
        solve_ncp(lambda x: pd.Series(x - 1, list("aba")), pd.Series(0.0, list("aab")))


def test_the_measures_match_labels():
    x, f = pd.Series([0.0, 2], list("ab")), pd.Series([0.0, 5], list("ba"))
    assert residual(x, f) == ncpres(x, f) == 0


@pytest.mark.parametrize("n", [1, 2, 4])
def test_a_table_of_bounds_is_a_pair_for_each_variable(n):
    tops = np.arange(5.0, 5 + n)
    result = solve_ncp(lambda x: x - 9, np.ones(n), bounds=pd.DataFrame(np.c_[0 * tops, tops]))
    assert_allclose(result.x, tops)


def test_an_array_with_no_axes_is_a_number():
    result = solve_ncp(
        lambda x: x - 9, np.ones(2), bounds=(Tensor(0.0), Tensor(3.0)), tol=Tensor(1e-6),
        options={"maxiter": Tensor(50)}, x_scale=Tensor(2.0),
    )  # fmt: skip
    assert_allclose(result.x, 3)


def test_pandas_is_not_imported():
    code = "import sys, scipy_ncp; scipy_ncp.solve_ncp(lambda x: [x[0] - 1], [0]); "
    subprocess.run([sys.executable, "-c", code + "assert 'pandas' not in sys.modules"], check=True)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: x == 3,
        lambda x: [x[0] + x[1] == 3, x[0] - x[1] - 1],
        lambda x: (x[0] - 1, bool(x[1] >= 2)),
        lambda x: [x[:1] - 1, x[1:] == 2],
        lambda x: np.array([x[0] - 1, x[1] == 2], dtype=object),
        lambda x: pd.Series(x) >= 2,
        lambda x: pd.DataFrame({"a": x[:1], "b": x[1:] == 2}),
        lambda x: Tensor(x == 2),
    ],
)
def test_comparisons_are_no_equations(fun):
    with pytest.raises(TypeError, match="write the difference"):
        solve_ncp(fun, [1, 5])


@pytest.mark.parametrize("shape", [(2, 3, 2, 3), (6, 2, 3), (2, 3, 6)])
@pytest.mark.parametrize("paired", [False, True])
def test_a_jacobian_in_the_shape_that_autodiff_gives(shape, paired):
    A = laplacian(6).toarray() + np.eye(6, k=2)

    def fun(x):
        f = A @ (x.ravel() - np.arange(6))
        return (f, A.reshape(shape)) if paired else f

    jac = True if paired else lambda x: A.reshape(shape)
    result = solve_ncp(fun, np.zeros((2, 3)), method="fbsn", jac=jac, bounds=(None, None))
    assert result.success and result.nit == 1
    assert_allclose(result.x.ravel(), np.arange(6), atol=1e-9)


def spoil(matrix, part, change):
    if part in ("row", "col"):
        getattr(matrix, part)[:] = change(getattr(matrix, part))
    else:
        setattr(matrix, part, change(getattr(matrix, part)))


def last(value):
    return lambda array: np.append(array[:-1], value)


@pytest.mark.parametrize(
    ("form", "part", "change"),
    [
        *((form, "indices", last(k)) for form in ("csr", "csc", "bsr") for k in (-1, 10**9)),
        *((form, "indptr", last(k)) for form in ("csr", "csc", "bsr") for k in (-5, 10**9)),
        *((form, "indptr", lambda a: a[:-1]) for form in ("csr", "csc", "bsr")),
        *((form, "data", lambda a: a[:-1]) for form in ("csr", "csc", "bsr", "coo", "dia", "lil")),
        *(("coo", part, last(k)) for part in ("row", "col") for k in (-1, 10**9)),
        ("lil", "rows", lambda rows: [[10**9] * len(row) for row in rows]),
        ("lil", "rows", lambda rows: [row + [0] for row in rows]),
    ],
)
def test_a_broken_sparse_matrix_is_refused(form, part, change):
    matrix, ones = laplacian(6).astype(np.float32).asformat(form), np.ones(6)
    spoil(matrix, part, change)
    with pytest.raises(ValueError, match="`M` is not a valid"):
        solve_lcp(matrix, ones)
    with pytest.raises(ValueError, match="`jac_sparsity` is not a valid"):
        solve_ncp(np.cos, ones, jac_sparsity=matrix)


@pytest.mark.parametrize("form", FORMATS)
def test_stored_zeros_count_in_a_pattern(form):
    A = laplacian(40)
    zeros = A.asformat(form, copy=True)
    if form in ("lil", "dok"):
        zeros = sp.csr_array((0 * A.data, A.indices, A.indptr)).asformat(form)
    else:
        zeros.data[...] = 0
    result = solve_ncp(
        lambda x: A @ (x - 1), np.zeros(40), method="fbsn", jac_sparsity=zeros, bounds=(None, None)
    )
    assert result.success and result.nfev < 15


@pytest.mark.parametrize("product", ["matvec", "rmatvec"])
@pytest.mark.parametrize("length", [1, 51])
def test_a_product_of_the_wrong_length_is_refused(product, length):
    operator = LinearOperator((50, 50), np.zeros_like, np.zeros_like, dtype=float)
    setattr(operator, product, lambda v: np.zeros(length))
    with pytest.raises(ValueError, match="length 50"):
        solve_ncp(np.ones_like, np.ones(50), (), "fbsn", lambda x: operator, bounds=(None, None))
