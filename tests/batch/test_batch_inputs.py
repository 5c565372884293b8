"""A batch reads its data, and warns, as a loop over its rows would."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeWarning

from scipy_ncp import batch, solve_ncp

C = np.array([[4.0], [9.0], [16.0]])


@pytest.mark.parametrize("bad", [np.nan, -1, pd.NA])
def test_a_row_with_bad_bounds_ends_alone(bad):
    bounds, x0, seen = (0, [[5.0], [bad], [3.0]]), np.full((3, 1), 0.5), []
    for result in (
        batch.solve_ncp(lambda x, c: seen.append(c) or x - c, x0, (C,), bounds=bounds),
        batch.solve_lcp([[1.0]], -C, x0, bounds=bounds),
    ):
        assert result.status.tolist() == [0, 5, 0] and np.isnan(result.fun[1])
        assert_allclose(result.x, [[4], [0.5], [3]])
        assert (
            "1 had `bounds` with nan or with lb > ub (status 5), first in row 1" in result.message
        )
    assert 9 not in np.concatenate(seen)


@pytest.mark.parametrize(
    ("fun", "bounds", "words"),
    [
        (lambda x, s: s * (x**2 - 4), (0, None), "f is not much larger"),
        (
            lambda x, s: np.where([True, False], 1e-3 * s * (x**3 - 64), x - 4),
            (None, None),
            "f stays below",
        ),
        (  # undefined on its lower bound, so that x cannot be put there
            lambda x, s: np.where(x > -1e-9, s + 1, np.nan),
            (-1e-9, 1e-9),
            "Some bounds are about as close",
        ),
    ],
)
def test_the_warnings_of_a_loop(fun, bounds, words):
    sizes, x0 = np.array([[1e-9], [1e-9], [1.0]]), np.full((3, 2), 10.0)
    warned = []
    for size, start in zip(sizes, x0, strict=True):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            solve_ncp(fun, start, (size,), bounds=bounds)
        warned += [words in str(each.message) for each in caught]
    assert len(warned) >= 2 and all(warned)
    with pytest.warns(
        OptimizeWarning, match=f"{words}.* in {len(warned)} rows, first in row 0"
    ) as caught:
        result = batch.solve_ncp(fun, x0, (sizes,), bounds=bounds)
    assert words in result.message and [each.filename for each in caught] == [__file__]
    batch.solve_ncp(fun, x0, (sizes,), bounds=bounds, tol=1e-8)


def test_a_wrong_jacobian_is_named():
    result = batch.solve_ncp(
        lambda x, c: x**3 - c, np.ones((3, 1)), (C,), lambda x, c: -1e-3 + 0 * x[:, :, None],
        bounds=(None, None),
    )  # fmt: skip
    assert result.success.all() and "The Jacobian from `jac` disagrees" in result.message


@pytest.mark.parametrize("x0", [[[2.0], [1], [1]], [[2.0], [3], [1]]])
def test_data_that_is_not_cut_is_blamed(x0):
    with pytest.raises(ValueError) as caught:
        batch.solve_ncp(lambda x, p: x**2 - p["c"], x0, ({"c": C},))
    (note,) = caught.value.__notes__
    assert "of the 3 rows" in note and "directly in `args`" in note


def test_an_exception_that_counted_as_nan_is_named():
    result = batch.solve_ncp(
        lambda x: x + np.ones(3), np.ones((2, 2)), options={"undefined": ValueError}
    )
    assert "`fun` raised ValueError: operands could not be broadcast" in result.message


def test_args_and_bounds_follow_the_rows_of_x0():
    start = pd.DataFrame(1.0, ["north", "south", "east"], ["q"])
    data = pd.Series([16.0, 4, 9], ["east", "north", "south"])
    limit = pd.Series([10, 3.5, 10], ["south", "east", "north"])
    for x0, expected in ((start, [2, 3, 3.5]), (np.ones((3, 1)), [3.5, 2, 3])):
        result = batch.solve_ncp(
            lambda x, c: x**2 - c.to_numpy()[:, None], x0, (data,), bounds=(0, limit)
        )
        assert_allclose(result.x.ravel(), expected)


def test_rows_of_f_in_another_order_are_matched_with_a_warning():
    goal = pd.DataFrame(np.arange(1.0, 7).reshape(3, 2), list("cab"), list("yx"))
    with pytest.warns(OptimizeWarning, match="another order"):
        result = batch.solve_ncp(lambda x, c: (x**3 - c**3).sort_index(), 0 * goal + 1, (goal,))
    assert_allclose(result.x, goal)


def test_variables_without_labels_take_those_of_f_or_m():
    top = pd.Series({"b": 0.1, "a": 5.0})
    result = batch.solve_ncp(
        lambda x: pd.DataFrame(x - 1, columns=["a", "b"]), np.ones((3, 2)), bounds=(0, top)
    )
    assert_allclose(result.x, [[1, 0.1]] * 3)
    M = pd.DataFrame(np.diag([1.0, 2]), ["a", "b"], ["a", "b"])
    assert_allclose(batch.solve_lcp(M, -np.ones((3, 2)), bounds=(0, top)).x, [[1, 0.1]] * 3)


def test_a_series_over_the_variables_is_shared_even_if_it_is_as_long_as_the_batch():
    x0, cost = pd.DataFrame(1.0, ["one", "two"], ["a", "b"]), pd.Series({"b": 8.0, "a": 1.0})
    result = batch.solve_ncp(lambda x, c: x**3 - c.to_numpy(), x0.assign(b=[2, 5]), (cost,))
    assert_allclose(result.x, [[1, 2]] * 2)
