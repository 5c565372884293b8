"""Models stated by names, and `errors`."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds

from scipy_ncp import errors, residual, sensitivity, solve_ncp

GOODS, PLACES = pd.Index(["wheat", "corn", "rye"], name="good"), ["north", "south"]
TARGET = {
    "income": 3.0,
    "grid": np.array([[1.0, -2], [3, 4]]),
    "price": pd.Series([5.0, -6, 7], GOODS, name="p"),
    "flow": pd.DataFrame([[8.0, 9.0], [-10, 11], [12, 13]], GOODS, PLACES),
}
FLAT = np.array([3.0, 1, -2, 3, 4, 5, -6, 7, 8, 9, -10, 11, 12, 13])
X0 = {name: 0 * block + 1 for name, block in TARGET.items()}


def fun(x):
    return {name: x[name] - TARGET[name] for name in x}


def flat(blocks):
    return np.concatenate([np.ravel(block) for block in blocks.values()])


def assert_like_x0(x):
    assert type(x) is dict and list(x) == list(X0) and isinstance(x["income"], float)
    assert type(x["grid"]) is np.ndarray and x["grid"].shape == (2, 2)
    pd.testing.assert_series_equal(0 * x["price"], 0 * X0["price"])
    pd.testing.assert_frame_equal(0 * x["flow"], 0 * X0["flow"])


def test_every_function_and_the_result_get_blocks_like_those_of_x0():
    seen = {}

    def jac(x, factor):
        seen["jac"] = x
        return factor * np.eye(14)

    def callback(intermediate_result):
        seen["x"], seen["f"] = intermediate_result.x, intermediate_result.fun

    result = solve_ncp(
        lambda x, _: fun(seen.setdefault("fun", x) and x), X0, (1,), jac=jac, callback=callback
    )
    solve_ncp(fun, X0, callback=lambda x: seen.setdefault("plain", x))
    for blocks in (*seen.values(), result.x, result.fun, pickle.loads(pickle.dumps(result)).x):
        assert_like_x0(blocks)
    assert len(seen) == 5 and (flat(seen["fun"]) == 1).all()  # what fun kept is not overwritten
    assert_allclose(flat(result.x), FLAT.clip(0), atol=1e-8)
    assert_allclose(flat(result.fun), (-FLAT).clip(0), atol=1e-8)


@pytest.mark.parametrize("jac", [None, "3-point", "cs", True])
def test_keys_and_labels_may_come_in_any_order(jac):
    def shuffled(x):
        f = dict(reversed(fun(x).items()))
        f["price"], f["flow"] = f["price"].iloc[[2, 0, 1]], f["flow"].iloc[::-1, ::-1].T
        return (f, np.eye(14)) if jac is True else f

    assert_allclose(flat(solve_ncp(shuffled, X0, jac=jac).x), FLAT.clip(0), atol=1e-8)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda f: f.pop("grid"), "lacks 'grid'"),
        (lambda f: f.update(wage=1.0), "adds 'wage'"),
        (lambda f: f.update(price=f["price"].drop("corn")), "'price'.*lacks 'corn'"),
        (lambda f: f.update(price=f["price"].rename({"rye": "oat"})), "lacks 'rye' and adds 'oat'"),
        (lambda f: f.update(price=f["price"].iloc[[0, 1, 2, 2]]), "'price'.*repeats"),
        (lambda f: f.update(flow=f["flow"].assign(east=1.0)), "'flow'.*adds 'east'"),
        (lambda f: f.update(grid=f["grid"].ravel()), r"'grid'.*\(2, 2\), not \(4,\)"),
        (lambda f: f.update(price=1.0), r"'price'.*\(3,\), not \(\)"),
        (lambda f: f.update(income=[1.0, 2]), "'income'.*shape"),
    ],
)
def test_a_wrong_key_label_or_shape_is_named(spoil, words):
    def spoilt(x):
        f = fun(x)
        spoil(f)
        return f

    with pytest.raises(ValueError, match=words):
        solve_ncp(spoilt, X0)


def test_other_wrong_values_of_f():
    with pytest.raises(TypeError, match="must be a mapping"):
        solve_ncp(lambda x: flat(fun(x)), X0)
    with pytest.raises(TypeError, match="'price'.*booleans"):
        solve_ncp(lambda x: fun(x) | {"price": x["price"] == 1}, X0)
    with pytest.raises(ValueError, match=r"price\['corn'\] is nan"):
        solve_ncp(fun, X0 | {"price": pd.Series([1, np.nan, 1], GOODS)})


def test_bounds_by_name_are_numbers_arrays_or_labelled_blocks():
    bounds = {
        "flow": (pd.Series({"south": 12.0, "north": -20}), pd.Series(GOODS.size * [12.5], GOODS)),
        "price": (None, pd.Series({"rye": 2.0, "wheat": np.inf, "corn": 0})),
        "grid": Bounds([[2, -1]], 3.5),
    }
    expected = [3, 2, -1, 3, 3.5, 5, -6, 2, 8, 12, -10, 12, 12, 12.5]
    assert_allclose(flat(solve_ncp(fun, X0, bounds=bounds).x), expected, atol=1e-8)
    assert_allclose(flat(solve_ncp(fun, X0, bounds=(None, 4)).x), FLAT.clip(max=4), atol=1e-8)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"bounds": {"wage": (0, 1)}}, "`bounds`.*adds 'wage'"),
        ({"bounds": {"price": 3}}, r"\['price'\] must be a \(min, max\) pair"),
        ({"bounds": {"price": ([0, 1], None)}}, r"\['price'\] must fit"),
        ({"bounds": {"price": (pd.Series({"rye": 1}), None)}}, "lacks 'wheat', 'corn'"),
        ({"bounds": {"flow": (TARGET["flow"], 12.5)}}, r"flow\['rye', 'south'\] has lb = 13"),
        ({"x_scale": {"wage": 2}}, "`x_scale`.*adds 'wage'"),
        ({"f_scale": {"grid": [[1, 1], [0, 1]]}}, r"0.0 for grid\[1, 0\]"),
    ],
)
def test_wrong_bounds_and_scales_are_named(given, words):
    with pytest.raises(ValueError, match=words):
        solve_ncp(fun, X0, **given)


def test_scales_by_name_set_the_units_of_the_residual():
    scale = {"flow": 100, "price": pd.Series({"rye": 0.1, "corn": 1e3, "wheat": 1})}
    result = solve_ncp(fun, X0, f_scale=scale, x_scale={"income": 7}, options={"maxiter": 0})
    assert result.residual == pytest.approx(60)
    assert "price['rye'] = 1, whose f is -6" in result.message


def test_jac_and_its_pattern_go_over_the_blocks_in_order():
    M = np.eye(14) + np.diag(np.linspace(0.1, 0.5, 13), 1)
    cuts = dict(zip(X0, np.split(np.arange(14), [1, 5, 8]), strict=True))

    def coupled(x):
        f = M @ (flat(x) - FLAT)
        return {name: f[cut].reshape(np.shape(X0[name])) for name, cut in cuts.items()}

    for given in ({"jac": lambda x: M}, {"jac_sparsity": M}):
        result = solve_ncp(coupled, X0, method="fbsn", bounds=(None, None), **given)
        assert_allclose(flat(result.x), FLAT, atol=1e-8)
        assert result.nit <= 3
    S = sensitivity(coupled, result.x, bounds=dict.fromkeys(X0, (None, None)))
    assert_allclose(S @ np.eye(14), -np.linalg.inv(M), atol=1e-8)


def test_messages_use_names():
    wrong = np.diag(np.where(np.arange(14) == 11, -1.0, 1))
    result = solve_ncp(fun, X0, method="fbsn", jac=lambda x: wrong)
    assert "worst in the row of flow['corn', 'south']" in result.message
    assert "worst in income = " in solve_ncp(lambda x: {"income": -1}, {"income": 1}).message
    pairs = {"trade": pd.Series(1.0, pd.MultiIndex.from_tuples([("a", 2020), ("b", 2030)]))}
    result = solve_ncp(lambda x: {"trade": x["trade"] - [1, 9]}, pairs, options={"maxiter": 0})
    assert "trade['b', 2030]" in result.message and "component" not in result.message


def test_a_bare_series_stays_an_array_and_pandas_is_not_imported():
    result = solve_ncp(lambda x: x - 2 if type(x) is np.ndarray else None, X0["price"])
    assert type(result.x) is np.ndarray
    code = (
        "import sys, scipy_ncp; r = scipy_ncp.solve_ncp(lambda x: {'a': x['a'] - 2}, {'a': [1]});"
        "scipy_ncp.errors(r.x, r.fun); print(r.x['a'].round(), 'pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[2.] False\n"


def test_errors_have_the_form_of_x_and_the_residual_is_their_largest():
    bounds = {"flow": (None, 4)}
    found = errors(X0, dict(reversed(fun(X0).items())), bounds)
    assert_like_x0(found)
    lb, ub = np.repeat([0, -np.inf], [8, 6]), np.repeat([np.inf, 4], [8, 6])
    assert_allclose(flat(found), abs(1 - FLAT.clip(lb, ub)))
    assert residual(X0, fun(X0), bounds) == flat(found).max() == 11
    assert errors(2.0, 3.0) == 2 and errors([[0, 1e20]], [[5, 1e-3]]).tolist() == [[0, 1e-3]]
    assert errors([0, np.nan, 1], [np.inf, 0, 0]).tolist() == [np.inf, np.inf, 0]
    labelled = errors(X0["price"], TARGET["price"][::-1] / 10)
    assert labelled.to_dict() == {"wheat": 0.5, "corn": 0.6, "rye": 0.7}


def test_tables_with_a_row_for_each_variable_are_matched_by_label():
    table = pd.DataFrame({"low": 0, "high": [1, 5]}, ["b", "a"])
    result = solve_ncp(lambda x: {k: x[k] - 9 for k in x}, {"a": 0, "b": 0}, bounds=table)
    assert result.x == pytest.approx({"a": 5, "b": 1})
    x, J = {"p": pd.Series({"a": 1, "b": 1})}, pd.DataFrame(np.diag([10, 1]), *[table.index] * 2)
    S = sensitivity(lambda x: {"p": (x["p"] - 1) * [1, 10]}, x, jac=lambda x: J)
    assert_allclose(S @ [1, 1], [-1, -0.1])


@pytest.mark.parametrize("jac", [None, True])
def test_an_exception_that_means_undefined(jac):
    def log(x):
        f = {"p": math.log(x["p"]) + 5}
        return (f, [[1 / x["p"]]]) if jac else f

    result = solve_ncp(log, {"p": 10}, jac=jac, options={"undefined": ValueError})
    assert result.x["p"] == pytest.approx(math.exp(-5))


def test_axis_names_tell_rows_from_columns_with_the_same_labels():
    sources, sinks = (pd.Index(["a", "b"], name=name) for name in ("from", "to"))
    wanted = pd.DataFrame([[9.0, 8], [1, 7]], sources, sinks)
    result = solve_ncp(
        lambda x: {"trade": (x["trade"] - wanted).T}, {"trade": 0 * wanted},
        bounds={"trade": (0, pd.Series([2, 3], sources))},
    )  # fmt: skip
    assert_allclose(result.x["trade"], [[2, 2], [1, 3]], atol=1e-8)


def test_two_pairs_for_a_block_of_two_are_refused():
    with pytest.raises(ValueError, match="not a pair for each variable"):
        solve_ncp(lambda x: x, {"a": [0, 0]}, bounds={"a": [(0, 1), (3, 5)]})
