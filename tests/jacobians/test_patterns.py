"""Large models from f alone: long rows, dense rows, and patterns that miss entries."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from oracles import laplacian
from scipy.optimize import brentq

from scipy_ncp import problems, sensitivity, solve_ncp


@pytest.mark.parametrize("name", ["spatial-market", "road-network", "growth", "power-dispatch"])
def test_the_large_models(name):
    problem = problems.get(name, problems.get(name).sizes[name == "spatial-market"])
    result = solve_ncp(problem.fun, problem.x0(), bounds=problem.bounds, tol=1e-6)
    assert result.success and result.nfev < 6000


class Budgets:
    """Households with utility sum(w log(1 + x)), each with a budget row over all its goods."""

    def __init__(self, households, goods):
        rng, self.shape = np.random.default_rng(0), (households, goods)
        self.weights, self.prices = rng.uniform(0.1, 3, (2, *self.shape))
        self.n, self.income = households * (goods + 1), 0.3 * goods

    def fun(self, z):
        x, worth = z[: -self.shape[0]].reshape(self.shape), z[-self.shape[0] :]
        loss = worth[:, None] * self.prices - self.weights / (1 + x)
        return np.r_[loss.ravel(), self.income - (self.prices * x).sum(axis=1)]

    def pattern(self):
        spend = sp.kron(sp.eye_array(self.shape[0]), np.ones((1, self.shape[1])), "csr")
        return sp.block_array([[sp.eye_array(spend.shape[1]), spend.T], [spend, None]])

    def worth(self):
        def left(worth, w, p):
            return (w / worth - p).clip(0).sum() - self.income

        pairs = zip(self.weights, self.prices, strict=True)
        return [brentq(left, 0.01, 99, pair) for pair in pairs]


@pytest.mark.parametrize("method", [None, "fbsn"])
@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("shape", [(1, 20_000), (4, 3000)])
def test_dense_rows_cost_few_calls(shape, given, method):
    model = Budgets(*shape)
    pattern = model.pattern() if given else None
    result = solve_ncp(model.fun, np.ones(model.n), method=method, jac_sparsity=pattern, tol=1e-7)
    assert_allclose(result.x[-shape[0] :], model.worth(), rtol=1e-7)
    assert result.success and result.nfev < 2500


def test_a_sensitivity_has_every_entry_of_a_dense_row():
    model = Budgets(1, 1500)
    x = solve_ncp(model.fun, np.ones(model.n)).x
    # With more income the multiplier sum(w) / (income + sum(p)), over what is bought, falls.
    slope = -x[-1] ** 2 / model.weights.ravel()[x[:-1] > 0].sum()
    last = np.arange(model.n) == model.n - 1
    assert (sensitivity(model.fun, x).T @ last)[-1] == pytest.approx(slope, rel=1e-6)


def test_a_dependence_that_starts_on_the_way_is_found():
    n = 1000
    A, far = laplacian(n) + sp.eye_array(n) / 10, (7 * np.arange(n) + 500) % n
    solution = 3 + np.sin(np.arange(n))

    def left(x):
        return A @ x + 5 * (x[far] - 1).clip(0) ** 2 + x**3

    def jac(x):
        late = sp.csr_array((10 * (x[far] - 1).clip(0), (np.arange(n), far)))
        return A + late + sp.diags_array(3 * x**2)

    exact, alone = (
        solve_ncp(lambda x: left(x) - left(solution), np.zeros(n), (), "fbsn", given, bounds=(0, 5))
        for given in (jac, None)
    )
    assert_allclose(alone.x, solution, atol=1e-7)
    assert alone.nit <= exact.nit + 2
