"""Every method, and a problem with a known solution, for the tests of the public promises."""


import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from oracles import laplacian, mixed_bounds, natural_residual, planted_point
from scipy.optimize import Bounds

from scipy_ncp import solve_lcp, solve_ncp

FIELDS = {
    "x", "fun", "residual", "success", "status", "reason", "message", "active_mask", "nit", "nfev",
    "njev", "method", "stages",
}  # fmt: skip
NAMES = ["mbnls", "fbsn", "lqp"]
PLAIN = ["default", *NAMES]
NONLINEAR = [*PLAIN, *(f"{name}-paper" for name in NAMES)]
NEWTON = ["default", "fbsn", "fbsn-paper"]
INSIDE = [solver for solver in NONLINEAR if solver != "fbsn-paper"]
# A start from which no method gets to the solution within a few iterations.
START = 5.0

nonlinear = pytest.mark.parametrize("solver", NONLINEAR)
plain = pytest.mark.parametrize("solver", PLAIN)
linear = pytest.mark.parametrize("solver", [*NONLINEAR, "lemke"])
every = pytest.mark.parametrize(
    "case", [*(f"ncp:{s}" for s in NONLINEAR), *(f"lcp:{s}" for s in [*NONLINEAR, "lemke"])]
)


def keywords(solver, **options):
    name, _, preset = solver.partition("-")
    if preset:
        options = {"preset": preset, **options}
    return {"method": None if name == "default" else name, "options": options}


def tolerance(solver):
    return 1e-4 if solver.endswith("mbnls-paper") else 1e-8


class Planted:
    """A strongly monotone problem whose one solution is known."""

    def __init__(self, n=12, cubic=0.1, mixed=False, seed=0):
        rng = np.random.default_rng(seed)
        self.lb, self.ub = mixed_bounds(n, rng) if mixed else (np.zeros(n), np.full(n, np.inf))
        self.bounds = Bounds(self.lb, self.ub) if mixed else None
        self.solution, force = planted_point(self.lb, self.ub, rng)
        M = sp.csr_array(laplacian(n) + sp.eye_array(n))
        self.M, self.cubic = M.toarray() if n < 50 else M, cubic
        self.q = force - self.M @ self.solution - cubic * self.solution**3
        self.x0 = np.full(n, START)

    def __call__(self, x):
        return self.M @ x + self.cubic * x**3 + self.q

    def jac(self, x):
        return sp.csr_array(self.M) + sp.diags_array(3 * self.cubic * x**2)


class Recorder:
    def __init__(self, fun):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x):
        self.points.append(x.copy())
        self.values.append(self.fun(x))
        return self.values[-1]


def run(case, callback=None, mixed=False, **options):
    kind, solver = case.split(":")
    problem = Planted(cubic=0.1 * (kind == "ncp"), mixed=mixed)
    rest = {"bounds": problem.bounds, "callback": callback, **keywords(solver, **options)}
    if kind == "ncp":
        return problem, solve_ncp(problem, problem.x0, **rest)
    return problem, solve_lcp(problem.M, problem.q, problem.x0, **rest)


def assert_consistent(result, problem):
    assert set(result) == FIELDS
    assert result.success is (result.status == 0)
    assert sum(stage.nit for stage in result.stages) == result.nit
    assert sum(stage.nfev for stage in result.stages) == result.nfev
    assert result.stages[-1].exit == result.reason or result.status == 4
    assert_allclose(result.fun, problem(result.x), atol=1e-12)
    assert result.residual == natural_residual(result.x, result.fun, problem.lb, problem.ub)


def assert_solved(result, problem, solver):
    assert result.success, result.message
    assert_consistent(result, problem)
    assert result.residual <= tolerance(solver)
    assert_allclose(result.x, problem.solution, atol=100 * tolerance(solver))


def assert_same(result, expected):
    assert set(result) == set(expected)
    for field in FIELDS:
        assert_array_equal(result[field], expected[field], err_msg=field)


def with_habit(function, habit):
    """The same function, handling its arrays in another way."""
    kept = []

    def keeps(x):
        kept.append((x, x.copy(), value := function(x), value.copy()))
        return value

    def overwrites(x):
        value = function(x)
        x[:] = np.nan
        return value

    def returns_argument(x):
        x[:] = function(x)
        return x

    def returns_view_of_argument(x):
        x[::-1] = function(x)
        return x[::-1]

    def freezes_argument(x):
        assert x.flags.writeable
        x.flags.writeable = False
        return function(x)

    def reuses(x, buffer=[]):  # noqa: B006
        if not buffer:
            buffer.append(function(x))
        buffer[0][...] = function(x)
        return buffer[0]

    habits = {
        "keeps": keeps,
        "overwrites": overwrites,
        "returns argument": returns_argument,
        "returns view of argument": returns_view_of_argument,
        "freezes argument": freezes_argument,
        "reuses": reuses,
        "view of reused": lambda x: reuses(x)[:],
        "read-only": lambda x: np.broadcast_to(value := reuses(x), value.shape),
        "list": lambda x: function(x).tolist(),
    }
    return habits[habit], kept
