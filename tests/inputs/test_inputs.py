"""The forms that each argument may take, and the error for each that it may not."""

import array
import ctypes
import inspect
import types
from decimal import Decimal
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from oracles import mixed_bounds
from scipy import LowLevelCallable
from scipy.optimize import Bounds, OptimizeWarning
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from scipy_ncp import ncpres, residual, show_options, solve_lcp, solve_ncp

INF, NAN = np.inf, np.nan
M = np.array([[4.0, 1, 0], [-1, 3, 1], [0, 2, 5]])
Q = np.array([-4.0, 2, -10])
SOLUTION = [1, 0, 2]
X0 = np.array([3.0, 1, 2])
FORMATS = ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"]
SPARSE = {
    f"{f}_{kind}": getattr(sp, f"{f}_{kind}") for f in FORMATS for kind in ("array", "matrix")
}
VECTORS = {
    "list": np.ndarray.tolist,
    "tuple": tuple,
    "int8": lambda v: v.astype(np.int8),
    "float32": lambda v: v.astype(np.float32),
    "longdouble": lambda v: v.astype(np.longdouble),
    "byte-swapped": lambda v: v.astype(v.dtype.newbyteorder()),
    "object": lambda v: v.astype(object),
    "strided": lambda v: np.repeat(v, 2, axis=-1)[..., ::2],
    "reversed": lambda v: v[::-1].copy()[::-1],
    "read-only": lambda v: np.broadcast_to(v, v.shape),
    "masked": np.ma.array,
}
MATRICES = (
    VECTORS
    | SPARSE
    | {
        "fortran": np.asfortranarray,
        "matrix": lambda A: A.view(np.matrix),
        "sparse int": lambda A: sp.csr_array(A.astype(int)),
        "sparse float32": lambda A: sp.csc_array(A.astype(np.float32)),
    }
)
OPERATORS = {
    "operator": aslinearoperator,
    "matvec only": lambda A: LinearOperator(A.shape, lambda v: A @ v),
}


def fun(x):
    return M @ x + Q


def assert_solved(result, expected=SOLUTION):
    assert result.success, result.message
    assert_allclose(result.x, expected, atol=1e-7)


def each(name, table):
    return pytest.mark.parametrize(name, table.values(), ids=table)


def assert_refused(call, kind, *words):
    with pytest.raises(kind) as caught:
        call()
    for word in words:
        assert word in str(caught.value)


class TestStart:
    @each("form", VECTORS | {"array.array": partial(array.array, "d"), "memoryview": memoryview})
    def test_forms(self, form):
        result = solve_ncp(fun, form(X0), options={"maxiter": 0})
        assert type(result.x) is np.ndarray and result.x.dtype == np.float64
        assert_array_equal(result.x, X0)
        assert_solved(solve_lcp(M, form(Q), form(X0)))

    @pytest.mark.parametrize(
        "x0", [1, 1.0, True, np.float32(1), np.array(1.0), Fraction(1), Decimal(1)]
    )
    def test_a_scalar_is_one_variable(self, x0):
        result = solve_ncp(lambda x: x[0] ** 2 - 4, x0, jac=lambda x: 2 * x[0])
        assert result.x.shape == (1,)
        assert_solved(result, [2])

    def test_series(self):
        series = pytest.importorskip("pandas").Series
        assert_solved(solve_ncp(lambda x: series(fun(x)), series(X0, index=list("abc"))))

    @pytest.mark.parametrize(
        ("x0", "kind", "came"),
        [
            ([1, NAN, 1], ValueError, "nan"),
            ([1, 1, INF], ValueError, "inf"),
            (np.ma.array(X0, mask=[0, 1, 0]), ValueError, "entry 1"),
            ([1, 10**400, 1], ValueError, "too large"),
            ([[1, 2], [3]], ValueError, "list"),
            (None, TypeError, "None"),
            ([1, None, 1], TypeError, "None"),
            (X0 + 0j, TypeError, "complex"),
            (np.array([1, np.complex64(1j), 1], dtype=object), TypeError, ""),
            (["1", "2", "3"], TypeError, "real numbers"),
            ({1, 2, 3}, TypeError, "set"),
            (sp.csr_array(M), TypeError, "sparse"),
        ],
    )
    def test_bad(self, x0, kind, came):
        assert_refused(lambda: solve_ncp(fun, x0), kind, "`x0`", came)


class TestFunction:
    @pytest.mark.parametrize(
        ("args", "expected"),
        [((), ()), (2, (2,)), ([1, 2], ([1, 2],)), (None, (None,)), ((1, "a"), (1, "a"))],
    )
    def test_args_reach_fun_and_jac(self, args, expected):
        def given(value):
            return lambda x, *rest: value(x) if rest == expected else None

        assert_solved(solve_ncp(given(fun), X0, args, jac=given(lambda x: M)))

    def test_an_array_is_one_argument(self):
        assert_solved(solve_ncp(lambda x, q: M @ x + q, X0, Q))

    @each("form", VECTORS | {"column": lambda f: f[:, None], "row": lambda f: f[None]})
    def test_forms_of_f(self, form):
        result = solve_ncp(lambda x: form(np.array([1.0, -2, 3])), X0, bounds=(0, 5))
        assert_solved(result, [0, 5, 0])
        assert type(result.fun) is np.ndarray and result.fun.tolist() == [1, -2, 3]

    @pytest.mark.parametrize("method", [None, "mbnls", "fbsn", "lqp"])
    @pytest.mark.parametrize("good_calls", [0, 2])
    @pytest.mark.parametrize(
        ("value", "kind", "words"),
        [
            (np.ones(2), ValueError, ["(3,)", "(2,)"]),
            (np.ones(4), ValueError, ["(3,)", "(4,)"]),
            (np.ones((3, 3)), ValueError, ["(3,)", "(3, 3)"]),
            (1.0, ValueError, ["(3,)", "()"]),
            ((Q, M), ValueError, ["tuple"]),
            (None, TypeError, ["None"]),
            ([1, None, 1], TypeError, ["None"]),
            (Q + 1j, TypeError, ["complex"]),
            ("abc", TypeError, ["real numbers"]),
        ],
    )
    def test_bad_values(self, method, good_calls, value, kind, words):
        good = iter([fun] * good_calls)

        def bad(x):
            return next(good, lambda x: value)(x)

        assert_refused(lambda: solve_ncp(bad, X0, method=method), kind, "`fun`", *words)

    def test_transposed_f_is_refused(self):
        assert_refused(lambda: solve_ncp(np.transpose, np.ones((2, 3))), ValueError, "(3, 2)")

    def test_not_callable(self):
        assert_refused(lambda: solve_ncp(M, X0), TypeError, "`fun`", "ndarray", "callable")
        assert_refused(lambda: solve_ncp(fun, X0, callback=1), TypeError, "`callback`", "int")

    def test_low_level_callable(self):
        pointer = ctypes.POINTER(ctypes.c_double)

        @ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_ssize_t, pointer, pointer, ctypes.c_void_p)
        def shifted(n, x, f, data):
            for i in range(n):
                f[i] = x[i] - ctypes.cast(data, pointer)[i]
            return 0

        compiled = LowLevelCallable(shifted, ctypes.c_void_p(X0.ctypes.data))
        solve = partial(solve_ncp, compiled, np.zeros(3))
        assert_solved(solve(), X0)
        assert_solved(solve(jac=lambda x: np.eye(3)), X0)
        assert_refused(partial(solve, args=(1,)), ValueError, "`args`", "user_data")
        assert_refused(partial(solve, jac=True), ValueError, "jac=True")
        assert_refused(partial(solve, jac="cs"), ValueError, "jac='cs'")
        wrong = LowLevelCallable(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs))
        assert_refused(lambda: solve_ncp(wrong, X0), ValueError, "double (double)", "intptr_t")


class TestMethod:
    @pytest.mark.parametrize("name", ["MBNLS", "Fbsn", "lQp", "Lemke"])
    def test_any_letter_case(self, name):
        assert solve_lcp(M, Q, method=name).method == name.lower()

    @pytest.mark.parametrize(
        ("method", "kind"),
        [("newton", ValueError), ("", ValueError), ("lemke", ValueError), (1, TypeError)],
    )
    def test_bad(self, method, kind):
        call = partial(solve_ncp, fun, X0, method=method)
        assert_refused(call, kind, "`method`", repr(method), "'fbsn'")

    def test_lemke_refuses_a_large_problem(self):
        call = partial(solve_lcp, sp.eye_array(2001), np.ones(2001), method="lemke")
        assert_refused(call, ValueError, "2000", "2001")


class TestBounds:
    TARGET = np.array([-5.0, 0.5, 5.0])

    @pytest.mark.parametrize(
        ("bounds", "expected"),
        [
            (None, [0, 0.5, 5]),
            (Bounds(), [-5, 0.5, 5]),
            (Bounds(-1, 1), [-1, 0.5, 1]),
            (Bounds([-1, 2, -INF], 3, keep_feasible=True), [-1, 2, 3]),
            (Bounds([None, 2, 0], [1, None, 0]), [-5, 2, 0]),
            ((None, None), [-5, 0.5, 5]),
            ((None, 0), [-5, 0, 0]),
            ([1, INF], [1, 1, 5]),
            ((np.float32(1), np.array(2)), [1, 1, 2]),
            (np.array([-1, 1]), [-1, 0.5, 1]),
            ([(0, None), (1, 1), (None, 2)], [0, 1, 2]),
            (([0, None], [1, 1], [-INF, 2]), [0, 1, 2]),
            (np.array([(0, 9), (1, 1), (0, 2)]), [0, 1, 2]),
            (np.array([(0, None), (1, 1), (None, 2)]), [0, 1, 2]),
        ],
    )
    def test_forms(self, bounds, expected):
        assert_solved(solve_ncp(lambda x: x - self.TARGET, X0, bounds=bounds), expected)
        assert_solved(solve_lcp(np.eye(3), -self.TARGET, bounds=bounds), expected)
        assert residual(expected, expected - self.TARGET, bounds) == 0

    @pytest.mark.parametrize("form", [list, tuple, iter, np.array, lambda p: [list(b) for b in p]])
    def test_two_pairs_for_two_variables(self, form):
        assert_solved(solve_lcp(np.eye(2), [9, -9], bounds=form([(0, 1), (2, 3)])), [0, 3])

    @pytest.mark.parametrize(
        "lb", [np.arange(6).reshape(2, 3), np.arange(6), [1, 2, 3], [[1], [2]]]
    )
    def test_bounds_of_a_grid(self, lb):
        result = solve_ncp(lambda x: x + 1, np.ones((2, 3)), bounds=Bounds(lb, INF))
        assert_solved(result, np.reshape(lb, (2, 3)) if np.size(lb) == 6 else lb + np.zeros((2, 3)))

    @pytest.mark.parametrize("n", [1, 2, 3])
    @pytest.mark.parametrize("form", [np.array, list])
    def test_two_arrays_are_ambiguous(self, n, form):
        bounds = (form(np.zeros(n)), form(np.ones(n)))
        call = partial(solve_ncp, lambda x: x, np.ones(n), bounds=bounds)
        assert_refused(call, ValueError, "Bounds(lb, ub)")

    @pytest.mark.parametrize(
        ("bounds", "kind", "came"),
        [
            ((2, 1), ValueError, "lb = 2"),
            ([(0, 1), (3, 2), (0, 1)], ValueError, "variable 1"),
            ((NAN, 1), ValueError, "nan"),
            (Bounds(0, [1, 1, NAN]), ValueError, "variable 2"),
            ((INF, INF), ValueError, "inf"),
            ((None, -INF), ValueError, "-inf"),
            (Bounds([0, 0], [1, 1]), ValueError, "(2,)"),
            ([(0, 1)] * 4, ValueError, "4 items"),
            ([(0, 1, 2)] * 3, ValueError, "pair"),
            ([0, 1, 2], ValueError, "pair"),
            ((0, np.ones(3)), ValueError, "Bounds(lb, ub)"),
            ((0, 1j), TypeError, "complex"),
            ([("0", "1")] * 3, TypeError, "real numbers"),
            (1, TypeError, "int"),
            ({0: 1, 2: 3}, TypeError, "dict"),
        ],
    )
    def test_bad(self, bounds, kind, came):
        assert_refused(lambda: solve_ncp(fun, X0, bounds=bounds), kind, "`bounds`", came)
        assert_refused(lambda: residual(X0, Q, bounds), kind, "`bounds`", came)


class TestJacobian:
    @each("form", MATRICES | OPERATORS)
    def test_forms(self, form):
        assert_solved(solve_ncp(fun, X0, method="fbsn", jac=lambda x: form(M)))
        assert_solved(solve_ncp(lambda x: (fun(x), form(M)), X0, method="fbsn", jac=True))

    def test_the_form_may_change_between_calls(self):
        forms = iter([np.array, sp.csr_array, aslinearoperator] * 100)
        assert_solved(solve_ncp(fun, 100 * X0, method="fbsn", jac=lambda x: next(forms)(M)))

    @pytest.mark.parametrize("jac", [None, False, "2-point", "3-point", "cs"])
    @pytest.mark.parametrize(
        "pattern", [None, M, M != 0, M.tolist(), sp.coo_matrix(M != 0), sp.dia_array(M)]
    )
    def test_differences(self, jac, pattern):
        assert_solved(solve_ncp(fun, X0, method="fbsn", jac=jac, jac_sparsity=pattern))

    def test_a_pattern_groups_the_columns(self):
        n = 100
        result = solve_ncp(lambda x: x**3 - 8, np.ones(n), method="fbsn", jac_sparsity=np.eye(n))
        assert_solved(result, np.full(n, 2))
        assert result.nfev < n

    @pytest.mark.parametrize(
        ("jac", "kind", "words"),
        [
            ("4-point", ValueError, ["4-point", "'2-point'"]),
            (M, TypeError, ["ndarray", "callable"]),
            (aslinearoperator(M), TypeError, ["LinearOperator", "callable"]),
            (True, TypeError, ["pair", "ndarray"]),
            (lambda x: None, TypeError, ["None"]),
            (lambda x: x, ValueError, ["(3, 3)", "(3,)"]),
            (lambda x: M[:2], ValueError, ["(3, 3)", "(2, 3)"]),
            (lambda x: sp.eye_array(4), ValueError, ["(3, 3)", "(4, 4)"]),
            (lambda x: aslinearoperator(np.eye(2)), ValueError, ["(3, 3)", "(2, 2)"]),
            (lambda x: M * 1j, TypeError, ["complex"]),
            (lambda x: sp.csr_array(M * 1j), TypeError, ["complex"]),
            (lambda x: aslinearoperator(M * 1j), TypeError, ["complex"]),
        ],
    )
    def test_bad(self, jac, kind, words):
        assert_refused(lambda: solve_ncp(fun, X0, jac=jac), kind, "`jac", *words)

    def test_complex_steps_need_a_complex_f(self):
        assert_refused(lambda: solve_ncp(lambda x: fun(x.real), X0, jac="cs"), TypeError, "'cs'")

    @pytest.mark.parametrize("pattern", [np.eye(2), sp.eye_array(3, 4), np.ones(3)])
    def test_bad_pattern(self, pattern):
        call = partial(solve_ncp, fun, X0, jac_sparsity=pattern)
        assert_refused(call, ValueError, "`jac_sparsity`", "(3, 3)", str(pattern.shape))


class TestLinear:
    @pytest.mark.parametrize("method", [None, "mbnls", "fbsn", "lqp", "lemke"])
    @each("form", MATRICES | OPERATORS)
    def test_forms_of_M(self, method, form):
        assert_solved(solve_lcp(form(M), Q, method=method))

    def test_shapes(self):
        assert_solved(solve_lcp(2, -4), [2])
        assert solve_lcp(M, Q[:, None]).x.shape == (3, 1)
        assert solve_lcp(M, Q[:, None], X0).x.shape == (3,)

    @pytest.mark.parametrize(
        ("arguments", "kind", "words"),
        [
            ((M[:2], Q), ValueError, ["`M`", "(3, 3)", "(2, 3)"]),
            ((M, Q[:2]), ValueError, ["`q` must", "(2,)", "(3, 3)"]),
            ((sp.eye_array(2), Q), ValueError, ["`q` must", "(2, 2)"]),
            ((aslinearoperator(M[:2]), Q), ValueError, ["`M`", "(2, 3)"]),
            ((M + NAN, Q), ValueError, ["`M`", "nan"]),
            ((sp.csr_array(M + INF), Q), ValueError, ["`M`", "inf"]),
            ((M * 1j, Q), TypeError, ["`M`", "complex"]),
            ((sp.csr_array(M * 1j), Q), TypeError, ["`M`", "complex"]),
            ((aslinearoperator(M * 1j), Q), TypeError, ["`M`", "complex"]),
            ((None, Q), TypeError, ["`M`", "None"]),
            ((fun, Q), TypeError, ["`M`", "function"]),
            ((M, [1, NAN, 1]), ValueError, ["`q`", "nan"]),
            ((M, Q * 1j), TypeError, ["`q`", "complex"]),
            ((M, None), TypeError, ["`q`", "None"]),
            ((M, Q, [1, 2]), ValueError, ["`x0`", "3", "2"]),
            ((M, Q, [1, 2, NAN]), ValueError, ["`x0`", "nan"]),
        ],
    )
    def test_bad(self, arguments, kind, words):
        assert_refused(lambda: solve_lcp(*arguments), kind, *words)


class TestOptions:
    PARAMETERS = {
        "mbnls": {
            "alpha0": 0.01,
            "alpha_max": 0.1,
            "c": 1e-3,
            "beta": 0.3,
            "theta": 5,
            "T0": 1,
            "gamma": 0.5,
        },
        "fbsn": {"beta": 0.1, "rho": 1e-6, "p": 2.5},
        "lqp": {"beta0": 0.1, "eta": 0.8, "mu": 0.1, "gamma": 1.5, "sigma": 0.9},
        "lemke": {},
    }

    @pytest.mark.parametrize(
        "options",
        [
            {},
            {"maxiter": 1e3, "maxfev": np.int16(999), "maxtime": 600, "disp": 0},
            {"maxiter": INF, "maxfev": 10**30, "maxtime": INF},
            dict.fromkeys(["tol", "maxiter", "maxfev", "maxtime", "disp", "rng"]),
            {"tol": np.array(1e-9), "rng": [1, 2]},
            {"rng": np.random.PCG64(1)},
            types.MappingProxyType({"rng": 2**70}),
        ],
    )
    @pytest.mark.parametrize("method", [None, "mbnls"])
    def test_forms(self, options, method):
        assert_solved(solve_ncp(fun, X0, method=method, options=options))

    def test_the_option_wins_over_tol(self):
        assert solve_ncp(fun, X0, tol=10).nit == 0
        assert solve_ncp(fun, X0, tol=1e-9, options={"tol": 10}).nit == 0
        assert_solved(solve_ncp(fun, X0, tol=10, options={"tol": 1e-9}))

    @pytest.mark.parametrize(("f", "success"), [(1e-8, True), (1.01e-8, False)])
    def test_default_tol(self, f, success):
        assert solve_ncp(lambda x: (x - 1) + f, 1, options={"maxiter": 0}).success is success

    @pytest.mark.parametrize("method", PARAMETERS)
    def test_parameters_by_name(self, method):
        assert_solved(solve_lcp(M, Q, method=method, options=self.PARAMETERS[method]))
        for name in self.PARAMETERS[method]:
            for value in (-1, 0, NAN):
                call = partial(solve_lcp, M, Q, method=method, options={name: value})
                assert_refused(call, ValueError, repr(name), repr(value), "must be")

    @pytest.mark.parametrize(
        ("name", "value", "kind"),
        [
            ("tol", -1, ValueError),
            ("tol", NAN, ValueError),
            ("tol", "1e-3", TypeError),
            ("maxiter", -1, ValueError),
            ("maxiter", 2.5, ValueError),
            ("maxiter", True, TypeError),
            ("maxfev", 0, ValueError),
            ("maxtime", -1, ValueError),
            ("maxtime", NAN, ValueError),
            ("disp", "no", TypeError),
            ("rng", -1, ValueError),
            ("rng", 0.5, TypeError),
            ("preset", "book", ValueError),
            ("beta", 1, ValueError),
        ],
    )
    def test_bad_values(self, name, value, kind):
        call = partial(solve_ncp, fun, X0, method="mbnls")
        assert_refused(partial(call, options={name: value}), kind, name, repr(value), "must be")
        if name == "tol":
            assert_refused(partial(call, tol=value), kind, "`tol`", repr(value))

    def test_not_a_mapping(self):
        assert_refused(lambda: solve_ncp(fun, X0, options=[1]), TypeError, "`options`", "list")

    @pytest.mark.parametrize("method", PARAMETERS)
    def test_show_options(self, method, capsys):
        text = show_options(method.upper(), disp=False)
        assert capsys.readouterr().out == "" and text in show_options(disp=False)
        listed = {line.split()[0] for line in text.splitlines()}
        assert listed >= {"maxiter", "maxfev", "maxtime", "disp", "rng", *self.PARAMETERS[method]}
        assert show_options(method) is None and capsys.readouterr().out == text + "\n"

    def test_show_options_of_an_unknown_method(self):
        assert_refused(lambda: show_options("newton"), ValueError, "newton", "'mbnls'")


@pytest.mark.parametrize(
    ("solve", "keywords", "category", "text"),
    [
        (solve_ncp, {"options": {"max_iter": 1}}, OptimizeWarning, "max_iter"),
        (solve_ncp, {"method": "fbsn", "options": {"T0": 1, 5: 1}}, OptimizeWarning, "T0, 5"),
        (solve_lcp, {"options": {"max_iter": 1}}, OptimizeWarning, "max_iter"),
        (solve_lcp, {"method": "lemke", "options": {"preset": "paper"}}, OptimizeWarning, "preset"),
        (solve_ncp, {"method": "mbnls", "jac": lambda x: 1 / 0}, RuntimeWarning, "`jac`"),
        (solve_ncp, {"method": "lqp", "jac": "cs"}, RuntimeWarning, "`jac`"),
        (solve_ncp, {"method": "lqp", "jac_sparsity": M}, RuntimeWarning, "`jac_sparsity`"),
    ],
)
def test_warnings_point_at_the_caller(solve, keywords, category, text):
    arguments = (fun, X0) if solve is solve_ncp else (M, Q)
    with pytest.warns(category, match=text) as caught:
        result, line = solve(*arguments, **keywords), inspect.currentframe().f_lineno
    assert [(warning.filename, warning.lineno) for warning in caught] == [(__file__, line)]
    assert_solved(result)


def test_a_pair_from_fun_serves_a_method_without_a_jacobian():
    with pytest.warns(RuntimeWarning, match="`jac`"):
        assert_solved(solve_ncp(lambda x: (fun(x), M), X0, method="mbnls", jac=True))


class TestMeasures:
    @pytest.mark.parametrize("seed", range(10))
    def test_against_the_definitions(self, seed):
        rng = np.random.default_rng(seed)
        (x, f), (lb, ub) = rng.normal(size=(2, 9)), mixed_bounds(9, rng)
        expected = abs(x - np.clip(x - f, lb, ub)).max()
        assert residual(x, f, Bounds(lb, ub)) == pytest.approx(expected)
        assert residual(x.reshape(3, 3), f.reshape(3, 3)) == abs(np.minimum(x, f)).max()
        parts = np.linalg.norm(x[x < 0]), np.linalg.norm(f[f < 0]), abs(sum(x * f))
        assert ncpres(x, f) == pytest.approx(max(parts))

    def test_extreme_sizes(self):
        assert residual([1e20], [1e-3]) == residual([1e20], [-1e-3], (None, None)) == 1e-3
        assert residual([1e308], [-1e308], (-1e308, None)) == 1e308
        assert ncpres([0, 0], [-3e200, -4e200]) == pytest.approx(5e200)
        assert ncpres([0, 0], [-3e-200, -4e-200]) == pytest.approx(5e-200, abs=0)

    @pytest.mark.parametrize("measure", [residual, ncpres])
    def test_edges(self, measure):
        assert measure([], []) == 0 and measure(1, 2) > 0 and type(measure(1, 2)) is float
        for bad in (NAN, INF, -INF):
            assert measure([0, 1], [bad, 0]) == measure([bad, 1], [0, 0]) == INF
        assert_refused(lambda: measure([1, 2], [1]), ValueError, "`f`", "(2,)", "(1,)")
        assert_refused(lambda: measure(np.ones((2, 3)), np.ones((3, 2))), ValueError, "(3, 2)")
        assert_refused(lambda: measure([1j], [1]), TypeError, "`x`", "complex")
        assert_refused(lambda: measure([1], None), TypeError, "`f`", "None")
