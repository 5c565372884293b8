"""`sensitivity` at solutions that are not isolated, against NumPy's pseudoinverse."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeWarning

from scipy_ncp import sensitivity, solve_ncp

LEAST, FREE = {"least_norm": True}, (-np.inf, np.inf)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_it_is_the_pseudoinverse_in_the_users_units(seed, given):
    rng, n = np.random.default_rng(seed), 6 + 3 * seed
    rank, (rows, columns) = rng.integers(n // 3, n), 10 ** rng.uniform(-1.5, 1.5, (2, n))
    A = rows[:, None] * (rng.normal(size=(n, rank)) @ rng.normal(size=(rank, n))) * columns
    x = rng.uniform(1, 2, n)
    with pytest.warns(OptimizeWarning, match="not isolated, and S gives the smallest change"):
        S = sensitivity(
            lambda y: A @ np.log(y / x), x, jac=(lambda y: A / y) if given else None, options=LEAST
        )
    inverse, df, g = np.linalg.pinv(A / x, 1e-13), A @ rng.normal(size=(n, 2)), rng.normal(size=n)
    for found, expected in (S @ df, -inverse @ df), (S.T @ g, -inverse.T @ g):
        assert_allclose(found, expected, atol=1e-5 * abs(expected).max())
    with pytest.raises(np.linalg.LinAlgError, match="No small change of x makes up for this"):
        S @ rng.normal(size=n)


def test_tied_plants_share_the_change_and_are_named():
    cost, bounds = np.array([5.0, 40, 40]), {"q": (0, np.array([30.0, 50, 50]))}

    def market(x):
        return {"q": cost - x["p"], "p": x["q"].sum() - (100 - x["p"])}

    x = solve_ncp(market, {"q": np.zeros(3), "p": 0.0}, bounds=bounds).x
    with pytest.raises(np.linalg.LinAlgError, match="least_norm"):
        sensitivity(market, x, bounds=bounds)
    with pytest.warns(OptimizeWarning, match=r"as good in .*q.*1.* and .*q.*2[^p]*$"):
        S = sensitivity(market, x, bounds=bounds, options=LEAST)
    moved = S @ {"q": np.array([7.0, 1, 1])}
    assert_allclose([*moved["q"], moved["p"]], [0, -0.5, -0.5, 1], atol=1e-7)
    with pytest.raises(np.linalg.LinAlgError, match=r"sets .*q.*1.* and .*q.*2.* at odds"):
        S @ {"q": np.array([0.0, 1, 0])}


def test_a_long_chain_with_no_anchor_loses_only_its_level():
    n = 5000
    D = sp.diags_array([-1.0, 1], offsets=[0, 1], shape=(n - 1, n))
    L, wave = (D.T @ D).tocsr(), np.cos(np.pi * (np.arange(n) + 0.5) / n)
    with pytest.warns(OptimizeWarning, match="not isolated"):
        S = sensitivity(L.dot, np.ones(n), jac=lambda x: L, bounds=FREE, options=LEAST)
    assert_allclose(S @ (L @ wave), -wave, atol=1e-6)


def test_it_changes_nothing_where_the_solution_is_isolated():
    S = sensitivity(lambda x: x**2 - 4, [2.0], options=LEAST)
    assert_allclose(S @ [1], -0.25)
    with pytest.raises(TypeError, match="least_norm.* must be True or False"):
        sensitivity(lambda x: x**2 - 4, [2.0], options={"least_norm": "yes"})
