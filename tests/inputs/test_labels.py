"""The one rule for labels: the same answer by label, or else an error or a warning."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeWarning

from scipy_ncp import batch, errors, residual, sensitivity, solve_lcp, solve_ncp

PLANTS = pd.Index(["wind", "coal", "gas"], name="plant")
COST, CAPACITY = pd.Series([1.0, 2, 3], PLANTS), pd.Series([5.0, 20, 30], PLANTS)
MIXED = "another order than x"


class Table:
    """Variables over two axes, which may have the same labels, and whose data come in any order.

    f = slope * (x - goal) + a little of the sum of all, so the truth is an LCP in plain arrays.
    """

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.rows = pd.Index(["n", "s", "e"], name="from")
        self.columns = pd.Index([["n", "s", "e"], [2030, 2020], list("zyx")][seed % 3], name="to")
        self.shape = len(self.rows), len(self.columns)
        self.slope, self.goal, self.top = rng.uniform(1, 3, (3, *self.shape))
        self.M = np.diag(self.slope.ravel()) + 0.05
        self.q = -(self.slope * self.goal).ravel()
        self.pairs = np.c_[0 * self.q, self.top.ravel()]
        self.x = solve_lcp(self.M, self.q, bounds=self.pairs, tol=1e-12).x.reshape(self.shape)
        self.cells = pd.MultiIndex.from_product([self.rows, self.columns])
        self.misspelt = seed % 5 == 4

    def f(self, x):
        return (self.M @ np.ravel(x) + self.q).reshape(self.shape)

    def frame(self, values):
        return pd.DataFrame(values, self.rows, self.columns)

    def spoil(self, value):
        return (
            value.rename(index={"s": "S"}) if self.misspelt and self.rng.random() < 0.3 else value
        )

    def table(self, values, same_shape=False):
        """Shuffled along both axes, perhaps transposed, in pandas or xarray."""
        table = self.spoil(self.frame(values)).iloc[*map(self.rng.permutation, self.shape)]
        table = table.T if self.rng.random() < 0.5 else table
        table = table.T if same_shape and table.shape != self.shape else table
        return xr.DataArray(table) if self.rng.random() < 0.5 else table

    def long(self, values):
        """With a row for each cell: shuffled, and perhaps with the levels swapped."""
        kind = pd.Series if np.ndim(values) == 1 else pd.DataFrame
        value = self.spoil(kind(values, self.cells)).iloc[self.rng.permutation(self.q.size)]
        return value.swaplevel() if self.rng.random() < 0.5 else value

    def series(self, values):
        return self.long(np.ravel(values))

    def matrix(self):
        M = self.long(self.M).set_axis(self.cells, axis=1)
        M = M.iloc[:, self.rng.permutation(self.q.size)]
        return M.swaplevel(axis=1) if self.rng.random() < 0.5 else M

    def start(self, kind):
        zeros = self.frame(np.zeros(self.shape))
        return {"frame": zeros, "xarray": xr.DataArray(zeros), "series": zeros.stack()}[kind]

    def check(self, solve, expected=None, allowed=None):
        """Only a misspelt label may bring an error, or any warning but the one that is allowed."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                found = np.reshape(np.asarray(solve()), self.shape)
            except ValueError as error:
                assert self.misspelt, error
                return
        texts = [str(each.message) for each in caught]
        if odd := [text for text in texts if not (allowed and allowed in text)]:
            assert self.misspelt and "'S'" in odd[0]
        else:
            assert_allclose(found, self.x if expected is None else expected, atol=1e-6)


SEEDS = pytest.mark.parametrize("seed", range(15))
KINDS = pytest.mark.parametrize("kind", ["frame", "xarray", "series"])


@SEEDS
@KINDS
def test_any_order_in_a_named_block(kind, seed):
    t = Table(seed)
    form, J = t.series if kind == "series" else t.table, t.matrix()
    t.check(
        lambda: solve_ncp(
            lambda x: {"flow": form(t.f(x["flow"]))}, {"flow": t.start(kind)}, jac=lambda x: J,
            bounds={"flow": (0, form(t.top))}, x_scale={"flow": form(t.goal)},
        ).x["flow"]
    )  # fmt: skip


@SEEDS
@KINDS
def test_any_order_beside_a_bare_start(kind, seed):
    t = Table(seed)
    form = t.series if seed % 2 else t.table
    t.check(
        lambda: solve_ncp(
            lambda x: form(t.f(x)), t.start(kind), jac_sparsity=t.matrix(), bounds=t.long(t.pairs),
            f_scale=t.table(t.slope), options={"maxfev": 200},
        ).x,
        allowed=MIXED,
    )  # fmt: skip


@SEEDS
@pytest.mark.parametrize("named", [False, True])
def test_a_start_without_labels_takes_those_of_f(named, seed):
    t, points = Table(seed), []
    top = t.table(t.top, same_shape=True)

    def fun(x):
        points.append(np.ravel(x["flow"] if named else x).copy())
        f = t.frame(t.f(points[-1]))
        return {"flow": f} if named else f

    def solve():
        if named:
            return solve_ncp(fun, {"flow": 9 + t.x}, bounds={"flow": (0, top)}).x["flow"]
        result = solve_ncp(fun, 9 + t.x, bounds=t.long(t.pairs), x_scale=top)
        assert result.nfev == len(points)
        return result.x

    t.check(solve)
    assert t.misspelt or (np.array(points) <= t.top.ravel()).all()


@SEEDS
@KINDS
def test_any_order_in_a_linear_problem(kind, seed):
    t = Table(seed)
    q = t.series(t.q) if seed % 2 else t.table(t.q.reshape(t.shape))
    t.check(lambda: solve_lcp(t.matrix(), q, t.start(kind), bounds=t.long(t.pairs)).x)


@SEEDS
@KINDS
def test_any_order_in_a_shock(kind, seed):
    t = Table(seed)
    form, shock = t.series if kind == "series" else t.table, t.rng.normal(size=t.shape)
    x = t.start(kind) + np.linalg.solve(t.M, -t.q).reshape(t.start(kind).shape)
    S = sensitivity(
        lambda x: {"a": t.f(x["a"]).reshape(x["a"].shape)}, {"a": x}, bounds=(None, None)
    )
    expected = -np.linalg.solve(t.M, shock.ravel()).reshape(t.shape)
    t.check(lambda: (S @ {"a": form(shock)})["a"], expected)
    t.check(lambda: (np.int64(-1) * -S.T) @ t.series(shock), expected)


@SEEDS
@pytest.mark.parametrize("kind", ["frame", "xarray"])
def test_any_order_in_a_batch(kind, seed):
    t = Table(seed)

    def fun(x, slope, goal):
        return np.asarray(slope) * (x - np.asarray(goal))

    args = t.table(t.slope, same_shape=True), t.table(t.goal, same_shape=True)
    bounds = 0, t.table(t.top)
    t.check(
        lambda: batch.solve_ncp(fun, t.start(kind), args, bounds=bounds).x, t.goal.clip(0, t.top)
    )
    M, order = np.diag(t.slope[0]), t.rng.permutation(t.shape[1])
    M = pd.DataFrame(M, t.columns, t.columns).iloc[order, ::-1]
    expected = (t.goal / t.slope[0]).clip(0, t.top)
    t.check(lambda: batch.solve_lcp(M, t.table(-t.goal), t.start(kind), bounds=bounds).x, expected)


def test_a_plain_x_with_data_in_another_order_warns_once_at_the_users_line():
    with pytest.warns(OptimizeWarning, match=MIXED + ".*a dict as `x0`") as caught:
        solve_ncp(lambda q: COST.sort_index() - 10 + q.sum() + q, 0 * COST)
    assert [each.filename for each in caught] == [__file__]


def test_some_labels_in_common_are_named():
    odd, table = "lacks 'gas' and adds 'Gas'", pd.DataFrame({"min": 0, "max": CAPACITY})
    with pytest.warns(OptimizeWarning, match="`bounds` goes by position.*" + odd) as caught:
        solve_ncp(lambda x: x - 99, 0 * COST, bounds=table.rename({"gas": "Gas"}))
    assert len(caught) == 1
    with pytest.warns(OptimizeWarning, match="`q` goes by position.*" + odd):
        solve_lcp(pd.DataFrame(np.eye(3), PLANTS, PLANTS), -COST.rename({"gas": "Gas"}))
    with pytest.raises(ValueError, match="`x_scale` must have the labels.*lacks 'gas'"):
        solve_ncp(lambda x: x - 99, 0 * COST, x_scale=CAPACITY[:2])


def test_equations_with_names_of_their_own_keep_the_order_of_f():
    x0, scale = pd.Series(0.0, ["price", "output"]), pd.Series({"cost": 1, "supply": 100})
    result = solve_ncp(
        lambda x: pd.Series(x - [300, 2], ["supply", "cost"]), x0, f_scale=scale,
        options={"maxiter": 0},
    )  # fmt: skip
    assert result.residual == 3 and result.fun.tolist() == [-300, -2]


def test_a_table_of_equations_with_names_of_their_own():
    x0 = pd.DataFrame(0.0, ["a", "b"], ["x", "y"])
    q = pd.DataFrame([[-1.0, -2], [-3, -4]], ["A", "B"], ["X", "Y"])
    for scale in (-q.iloc[::-1, ::-1], -q.stack()[::-1]):
        given = {"f_scale": scale, "options": {"maxiter": 0}}
        assert solve_lcp(np.eye(4), q, x0, **given).residual == 1
        for form in (pd.DataFrame.copy, pd.DataFrame.stack):
            assert solve_ncp(lambda x, form=form: form(x + q), x0, **given).residual == 1


def test_a_block_of_zeros_pairs_costs_with_capacities():
    result = solve_ncp(
        lambda x: {"q": COST - x["p"], "p": x["q"].sum() - 30}, {"q": np.zeros(3), "p": 0.0},
        bounds={"q": (0, CAPACITY.sort_index())},
    )  # fmt: skip
    assert_allclose([*result.x["q"], result.x["p"]], [5, 20, 5, 3], atol=1e-7)


def test_a_series_goes_along_the_axis_that_has_its_labels():
    x0 = pd.DataFrame(0.0, PLANTS, ["day", "night", "peak"])
    for start in (x0, xr.DataArray(x0)):
        result = solve_ncp(
            lambda x: {"q": x["q"] - 99}, {"q": start}, bounds={"q": (0, CAPACITY[::-1])}
        )
        assert_allclose(result.x["q"], np.c_[[CAPACITY] * 3].T)
    result = solve_ncp(lambda x: x - 30, x0, f_scale=CAPACITY[::-1], options={"maxiter": 0})
    assert result.residual == 6 and "x[0, 0]" in result.message


def test_a_dataset_gives_blocks_with_their_coordinates():
    start = xr.Dataset({"q": xr.DataArray(0 * COST), "p": 1.0})

    def fun(x):
        return xr.Dataset({"p": x["p"] - x["q"].sel(plant="gas", drop=True), "q": x["q"] - 4})

    result = solve_ncp(fun, start, bounds={"q": (0, xr.DataArray(COST).sortby("plant"))})
    xr.testing.assert_allclose(result.x["q"], xr.DataArray(COST))
    assert result.x["p"] == pytest.approx(3)
    assert "q['wind']" in solve_ncp(fun, start, options={"maxiter": 0}).message


def test_dimensions_without_coordinates_go_by_name():
    goal = xr.DataArray(np.arange(8.0).reshape(2, 2, 2), dims=list("ijk"))
    result = solve_ncp(lambda x: {"a": (x["a"] - goal).transpose(*"kij")}, {"a": 0 * goal})
    assert_allclose(result.x["a"], goal, atol=1e-7)
    assert residual(goal, (1 + 0 * goal).where(goal == 0, 0).T) == 0
    assert errors(goal, goal.T).equals(goal)


def test_a_jacobian_over_several_blocks_is_matched():
    names = ["p", "gas", "wind", "coal"]
    J = pd.DataFrame(np.diag([8.0, 3, 1, 2]), names, names)
    S = sensitivity(
        lambda x: {"q": COST * (x["q"] - 1), "p": 8 * (x["p"] - 1)}, {"q": 1 + 0 * COST, "p": 1},
        jac=lambda x: J,
    )  # fmt: skip
    assert_allclose(S @ pd.Series([8.0, 6, 3, 8], names), [-3, -4, -2, -1])


def test_labels_that_only_count_do_not_turn_a_table():
    goal = pd.DataFrame(np.arange(9.0).reshape(3, 3), columns=PLANTS)
    result = solve_ncp(lambda x: pd.DataFrame(x - goal.to_numpy(), list("abc")), 0 * goal)
    assert_allclose(result.x, goal, atol=1e-7)
    result = batch.solve_ncp(lambda x: x - 9, 0 * goal, bounds=(0, pd.Series([1.0, 2, 3])))
    assert_allclose(result.x, [[1, 2, 3]] * 3)


def test_an_order_that_only_the_bounds_give_is_a_guess():
    J, table = pd.DataFrame(np.eye(3), PLANTS, PLANTS), pd.DataFrame({"min": 0, "max": COST[::-1]})
    with pytest.warns(OptimizeWarning, match="`jac` is put in the order of `bounds`"):
        solve_ncp(lambda x: x - 2, np.zeros(3), jac=lambda x: J, bounds=table)
    with pytest.warns(OptimizeWarning, match="`x_scale` is put in the order of `bounds`"):
        solve_lcp(np.eye(3), -np.ones(3), bounds=table, x_scale=COST)
    with pytest.warns(OptimizeWarning, match=r"`args\[1\]` is put in the order of `args\[0\]`"):
        batch.solve_ncp(lambda x, a, b: x - 1, np.zeros((3, 3)), (J, J.iloc[:, ::-1]))


def test_a_feasible_start_shows_the_order_of_f():
    table = pd.DataFrame({"min": 2 * COST, "max": 2 * COST + 1}).sort_index()

    def fun(x):
        assert ((2 * COST <= x) & (x <= 2 * COST + 1)).all()
        return x - 0 * COST

    assert_allclose(solve_ncp(fun, [2.5, 4.5, 6.5], bounds=table).x, 2 * COST)


@pytest.mark.parametrize("filler", ["", 0])
def test_a_table_by_block_and_label(filler):
    tops = pd.concat({"q": COST + 3, "z": pd.Series({filler: 7.0}), "p": COST[::-1]})
    x = solve_ncp(
        lambda x: {name: x[name] - 9 for name in x}, {"p": 0 * COST, "q": 0 * COST, "z": 0.0},
        bounds=pd.DataFrame({"min": 0, "max": tops}),
    ).x  # fmt: skip
    assert_allclose([*x["p"], *x["q"], x["z"]], np.arange(1, 8))


def test_dimensions_of_linear_problems():
    X = xr.DataArray([[1.0, 2], [3, 4]], dims=["i", "j"])
    for x0 in (0 * X, (0 * X).assign_coords(i=["a", "b"], j=["c", "d"])):
        assert_allclose(solve_lcp(np.eye(4), -X.T, x0).x, X)
    M, q = (
        np.array([[[3.0, 2], [1, 3]], [[5, 3], [1, 5]]]),
        pd.DataFrame(-6.0, ["s", "t"], ["a", "b"]),
    )
    stack = xr.DataArray(M, {"case": q.index, "i": q.columns, "j": q.columns})
    result = batch.solve_lcp(stack.transpose("i", "j", "case"), q)
    assert_allclose(result.x, np.linalg.solve(M, np.full((2, 2, 1), 6))[..., 0])


def test_default_labels_on_something_that_broadcasts_are_no_fault():
    x0 = pd.Series(0.0, range(3))
    for bounds in (pd.Series([0, 1.0]), pd.DataFrame({"min": [0], "max": [1]})):
        assert_allclose(solve_ncp(lambda x: x - 5, x0, bounds=bounds, x_scale=pd.Series([2])).x, 1)


def test_repeated_labels_in_args_go_by_position_with_a_warning():
    args = pd.Series([1.0, 2, 3], list("aab")), pd.Series(1.0, list("abb")), xr.Dataset({"a": 1})
    with pytest.warns(OptimizeWarning, match="goes by position"):
        result = batch.solve_ncp(lambda x, c, *_: x - c.to_numpy()[:, None], np.zeros((3, 1)), args)
    assert_allclose(result.x.ravel(), [1, 2, 3])
