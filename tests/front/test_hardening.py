"""Extreme input ends in a true success, an honest failure or a clear error, and in silence."""

import itertools
import os

import numpy as np
import pytest
import scipy.sparse as sp
from contract import NAMES, NEWTON, linear, nonlinear
from contract import keywords as usual_keywords
from numpy.testing import assert_allclose, assert_array_equal
from oracles import laplacian, mixed_bounds, natural_residual, planted_point
from scipy.optimize import Bounds
from scipy.sparse.linalg import aslinearoperator

from scipy_ncp import residual, solve_lcp, solve_ncp

FINITE = [
    0.0,
    -0.0,
    5e-324,
    -1e-310,
    1e-300,
    1e-160,
    1e160,
    -1e160,
    1e300,
    -1e300,
    1.7e308,
    -1.7e308,
]
EXTREME = [*FINITE, np.nan, np.inf, -np.inf]
# Set this variable for a longer search.
SEEDS = range(int(os.environ.get("SCIPY_NCP_TEST_SEEDS", 24)))


@pytest.fixture(autouse=True)
def silence(capfd):
    yield
    assert capfd.readouterr() == ("", "")


def keywords(solver, **options):
    return usual_keywords(solver, **options) | {"tol": 1e-8}


def planted(n, rng, mixed=True):
    """M, q, the bounds and the one solution of a strongly monotone LCP."""
    lb, ub = mixed_bounds(n, rng) if mixed else (np.zeros(n), np.full(n, np.inf))
    x, f = planted_point(lb, ub, rng)
    M = 3 * np.eye(n) - np.eye(n, k=1) - 0.5 * np.eye(n, k=-1)
    return M, f - M @ x, lb, ub, x


def spoiled(array, rng, values=FINITE):
    """A copy with one to three entries replaced."""
    array, count = np.array(array), rng.integers(1, 4)
    array.flat[rng.integers(array.size, size=count)] = rng.choice(values, count)
    return array


def assert_honest(result, fun, lb, ub, solver, note=None):
    """`fun` is called again, and must give what the result holds."""
    assert_array_equal(result.fun, fun(result.x), err_msg=str(note))
    assert result.status in (0, 1, 2, 4, 5) and result.success is (result.status == 0), note
    assert np.isfinite(result.x).all(), note
    assert result.residual == natural_residual(result.x, result.fun, lb, ub), note
    if result.success or "paper" not in solver:
        assert result.success == (result.residual <= 1e-8), note
    if solver != "fbsn-paper":
        assert ((lb <= result.x) & (result.x <= ub)).all(), note


def affine(M, q, claimed):
    """M @ x + q, but what was claimed where the order of the sums could explain the difference."""

    @np.errstate(all="ignore")
    def fun(x):
        f, rounding = M @ x + q, 1e-14 * (abs(M) @ abs(x) + abs(q)) + 1e-300
        return np.where((abs(f - claimed) <= rounding) | ~np.isfinite(rounding), claimed, f)

    return fun


def checked(function, lb, ub, solver, note):
    """The function, refusing points that are not finite or are outside the bounds."""

    def wrapper(x):
        assert np.isfinite(x).all(), (note, x)
        assert solver == "fbsn-paper" or ((lb <= x) & (x <= ub)).all(), (note, x)
        with np.errstate(all="ignore"):
            return function(x)

    return wrapper


@nonlinear
@pytest.mark.parametrize("where", ["f", "x0", "bounds", "scale"])
def test_extreme_ncp(solver, where):
    def trial(seed):
        rng = np.random.default_rng(seed)
        n = rng.integers(1, 12)
        M, q, lb, ub, _ = planted(n, rng, mixed=seed % 2)
        x0, scale, cut = rng.normal(size=n), 1.0, rng.uniform(0, 3)
        index, value = rng.integers(n), rng.choice(EXTREME)
        if where == "x0":
            x0 = spoiled(x0, rng)
        elif where == "bounds":
            lb, ub = np.sort([spoiled(lb, rng), spoiled(ub, rng)], axis=0)
        elif where == "scale":
            scale = spoiled(np.ones(n), rng)

        def fun(x):
            f = scale * (M @ x + q + np.arctan(x))
            if where == "f" and x.sum() > cut:
                f[index] = value
            return f

        fun = checked(fun, lb, ub, solver, seed)
        result = solve_ncp(fun, x0, bounds=Bounds(lb, ub), **keywords(solver, maxfev=600))
        assert_honest(result, fun, lb, ub, solver, seed)

    for seed in SEEDS:
        trial(seed)


@nonlinear
def test_f_that_is_pure_noise(solver):
    for seed in SEEDS[:10]:
        rng = np.random.default_rng(seed)
        n = 210 if seed % 5 == 0 else 7
        lb, ub = mixed_bounds(n, rng)

        def noise(x):
            rng = np.random.default_rng(x.view(np.uint64))
            return spoiled(rng.normal(size=x.size), rng, EXTREME)

        fun = checked(noise, lb, ub, solver, seed)
        result = solve_ncp(fun, np.ones(n), bounds=Bounds(lb, ub), **keywords(solver, maxfev=800))
        assert_honest(result, fun, lb, ub, solver, seed)


@pytest.mark.parametrize("solver", NEWTON)
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, aslinearoperator])
def test_extreme_jacobian(solver, form):
    def trial(seed):
        rng = np.random.default_rng(seed)
        n = rng.integers(1, 12)
        M, q, lb, ub, _ = planted(n, rng)
        J = form(spoiled(M, rng, EXTREME) if seed % 4 else np.full((n, n), rng.choice(EXTREME)))
        fun, jac = (checked(g, lb, ub, solver, seed) for g in (lambda x: M @ x + q, lambda x: J))
        with np.errstate(all="ignore" if form is aslinearoperator else "raise"):
            result = solve_ncp(
                fun, np.ones(n), jac=jac, bounds=Bounds(lb, ub), **keywords(solver, maxiter=30)
            )
        assert_honest(result, fun, lb, ub, solver, seed)

    for seed in SEEDS[: len(SEEDS) // (6 if form is aslinearoperator else 2)]:
        trial(seed)


@linear
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_extreme_lcp(solver, form):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        n = rng.integers(1, 12)
        parts = [*planted(n, rng, mixed=seed % 2)[:4], rng.normal(size=n)]
        for k in rng.integers(5, size=2):
            parts[k] = spoiled(parts[k], rng)
        M, q, lb, ub, x0 = parts
        lb, ub = np.minimum(lb, ub), np.maximum(lb, ub)
        with np.errstate(all="raise"):
            result = solve_lcp(
                form(M), q, x0, bounds=Bounds(lb, ub), **keywords(solver, maxiter=60)
            )
        assert_honest(result, affine(M, q, result.fun), lb, ub, solver, seed)


@pytest.mark.parametrize("where", ["M", "q", "x0", "bounds"])
def test_a_nan_is_refused_wherever_it_lies(each_variant, where):
    for n in range(1, 36):
        for i in range(n):
            parts = {name: np.ones(n) for name in ("M", "q", "x0", "bounds")}
            parts[where][i] = np.nan
            with pytest.raises(ValueError, match=f"`{where}`.*nan"):
                solve_lcp(
                    np.diag(parts["M"]), parts["q"], parts["x0"], bounds=Bounds(parts["bounds"])
                )


def test_residual_sees_every_component(each_variant):
    for n in range(1, 71):
        for i, value in itertools.product(range(n), (-3.0, np.nan, np.inf)):
            f = np.zeros(n)
            f[i] = value
            assert residual(np.zeros(n), f) == natural_residual(np.zeros(n), f), (n, i)


@linear
def test_every_small_size(each_variant, solver):
    for n in range(71):
        rng = np.random.default_rng(n)
        M, q, lb, ub, x = planted(n, rng, mixed="paper" not in solver)
        bounds = Bounds(lb, ub) if n else []  # SciPy 1.18 has no empty Bounds
        result = solve_lcp(M, q, np.ones(n), bounds=bounds, **keywords(solver))
        assert result.success, (n, result.message)
        assert natural_residual(result.x, M @ result.x + q, lb, ub) <= 1.001e-8
        assert_allclose(result.x, x, atol=1e-6)


def unaligned(array):
    result = np.zeros(array.nbytes + 1, np.uint8)[1:].view(float).reshape(array.shape)
    result[...] = array
    return result


def off_by_one(array):
    """Aligned for a double, but not for a vector register."""
    return np.append(0, array)[1:].reshape(array.shape)


def strided(array):
    return np.stack([array[::-1], np.full(array.shape, np.nan)], axis=-1)[::-1, ..., 0]


@linear
@pytest.mark.parametrize("layout", [unaligned, off_by_one, strided])
def test_memory_layout_does_not_matter(each_variant, solver, layout):
    M, q, lb, ub, _ = planted(19, np.random.default_rng(0))

    def solutions(form):
        rest = {"bounds": Bounds(form(lb), form(ub)), **keywords(solver, maxiter=50)}
        yield solve_lcp(form(M), form(q), form(np.ones(19)), **rest).x
        if solver != "lemke":
            jac = (lambda x: form(M)) if solver in NEWTON else None
            yield solve_ncp(lambda x: form(M @ x + q), form(np.ones(19)), jac=jac, **rest).x

    assert_allclose(list(solutions(layout)), list(solutions(np.array)), atol=1e-7)


def untidy(M, rng, kind, index_type):
    """M with each entry stored as two halves, some stored zeros, and all in random order."""
    n = len(M)
    rows, columns = np.nonzero((M != 0) | (rng.random(M.shape) < 2 / n))
    order = rng.permutation(2 * rows.size) % rows.size
    rows, columns = rows[order], columns[order]
    values = M[rows, columns] / 2
    if kind == "coo":
        return sp.coo_array(
            (values, (rows.astype(index_type), columns.astype(index_type))), M.shape
        )
    major, minor = (rows, columns) if kind == "csr" else (columns, rows)
    order = np.argsort(major, kind="stable")
    starts = np.searchsorted(major[order], np.arange(n + 1))
    matrix = getattr(sp, f"{kind}_array")((values[order], minor[order], starts), M.shape)
    matrix.indices, matrix.indptr = (a.astype(index_type) for a in (matrix.indices, matrix.indptr))
    return matrix


@linear
@pytest.mark.parametrize("kind", ["csr", "csc", "coo"])
@pytest.mark.parametrize("index_type", [np.int32, np.int64])
def test_untidy_sparse_matrices(solver, kind, index_type):
    rng = np.random.default_rng(0)
    M, q, _, _, x = planted(60, rng, mixed=False)
    matrix = untidy(M, rng, kind, index_type)
    stored = matrix.data.copy()
    results = [solve_lcp(matrix, q, np.ones(60), **keywords(solver))]
    if solver in NEWTON:
        for given in ({"jac": lambda x: matrix}, {"jac_sparsity": matrix}):
            results.append(solve_ncp(lambda x: M @ x + q, np.ones(60), **given, **keywords(solver)))
    for result in results:
        assert result.success
        assert_allclose(result.x, x, atol=1e-6)
    assert_array_equal(matrix.data, stored)


@pytest.mark.parametrize("index", [-1, 3, 2**32 + 1])
def test_a_sparse_index_out_of_range_is_refused(index):
    matrix = sp.csr_array(np.eye(3))
    matrix.indices, matrix.indptr = np.array([0, index, 2], np.int64), np.arange(4, dtype=np.int64)
    with pytest.raises(ValueError, match="`M`"):
        solve_lcp(matrix, -np.ones(3))


def singular_matrices(n, rng):
    neumann = laplacian(n).toarray()
    neumann[0, 0] = neumann[-1, -1] = 1
    scattered = rng.integers(-1, 2, (n, n)) * (rng.random((n, n)) < 2 / n)
    scattered[0] = 0
    order = rng.permutation(n)
    return [
        np.zeros((n, n)),
        np.ones((n, n)),
        np.eye(n, k=1),
        neumann,
        neumann[order][:, order],
        scattered,
    ]


@linear
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("n", [2, 40])
def test_exactly_singular(solver, form, n):
    rng = np.random.default_rng(n)
    for M, lb in itertools.product(singular_matrices(n, rng), (0, -np.inf)):
        q = rng.integers(-2, 3, n)
        result = solve_lcp(form(M), q, bounds=(lb, None), **keywords(solver, maxiter=25))
        assert_honest(result, affine(M, q, result.fun), lb, np.inf, solver)


@pytest.mark.parametrize("solver", ["default", *NAMES, "lemke"])
@pytest.mark.parametrize("far", [1e6, 1e10, 1e12, 1e20])
def test_distant_bounds_act_as_none(solver, far):
    M, q = np.array([[0.74, 0.37], [0.37, 0.74]]), np.array([1.1, -1.3])
    result = solve_lcp(M, q, bounds=(-far, far), **keywords(solver))
    assert result.success, result.message
    assert_allclose(result.x, np.linalg.solve(M, -q), atol=1e-6)
