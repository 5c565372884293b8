"""What attempts share: the limits, the restarts and the records. And what a problem declares."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from scipy_ncp import LCPSolver, NCPSolver, solve_lcp, solve_ncp
from scipy_ncp._front.driver import solve_task
from scipy_ncp._front.nonlinear import Nonlinear
from scipy_ncp._front.options import resolve
from scipy_ncp._methods.own_blocks import KKTStructure


def skew(rng):
    A, (a, b) = rng.normal(size=(6, 6)), 10 ** rng.uniform(-2.5, 2.5, (2, 6))
    x, M = rng.random(6) * (rng.random(6) < 0.5), a[:, None] * (A - A.T) / b
    return M, a * (x == 0) * rng.random(6) - M @ (x * b)


@pytest.mark.parametrize("options", [{}, {"maxiter": 400}, {"maxfev": 3000}], ids=str)
def test_a_warm_start_leaves_the_limits_to_a_cold_one(options):
    exits = set()
    for seed in range(700, 900):
        rng = np.random.default_rng(seed)
        (M0, q0), (M1, q1) = skew(rng), skew(rng)
        solver = LCPSolver(M0, method="fbsn", options=options)
        first, cold = solver.solve(q0), solve_lcp(M1, q1, method="fbsn", options=options)
        modest = all(r.nit <= 200 and r.nfev <= 1500 for r in (first, cold))
        if first.success and cold.success and (modest or not options):
            result = solver.solve(q1, M=M1)
            assert result.success, seed
            assert result.nit <= options.get("maxiter", np.inf)
            assert result.nfev <= options.get("maxfev", np.inf)
            exits |= {stage.exit for stage in result.stages if stage.name != "chord steps"}
    assert "out of budget" in exits


def test_a_limit_that_a_cold_start_could_not_meet_is_all_for_the_warm_one():
    solver = NCPSolver(lambda x, c: x**3 - c, [100.0], "fbsn", options={"maxiter": 20})
    assert 10 < solver.solve(1.0).nit <= 20
    result = solver.solve(2.0, x0=[100.0])
    assert result.success and result.nit > 10


def test_the_restarts_are_once_for_a_call():
    rng, compared = np.random.default_rng(0), 0
    while compared < 3:
        M, q = rng.normal(size=(4, 4)), rng.normal(size=4)
        solver = LCPSolver(M, np.full(4, 2.0))
        if (plain := solve_lcp(M, q)).reason == "stalled" and solver.solve(-M @ np.ones(4)).success:
            assert len(solver.solve(q).stages) < 1.5 * len(plain.stages)
            compared += 1


@pytest.mark.parametrize(
    ("fun", "x0", "method", "name", "exit"),
    [
        (lambda x: x - 1, [1.0], None, "start", "converged"),
        (lambda x: x * np.nan, [1.0], None, "start", "not finite"),
        (lambda x: (x - 1) ** 2 - 1.01, [0.0], None, "semismooth Newton", "slow"),
        (lambda x: -np.ones(1), [0.0], "mbnls", "MBNLS", "diverged"),
        (lambda x: (x + 1e11) - 1e11 - 0.3, [1.0], "fbsn", "noise estimate", "rounding"),
    ],
)
def test_a_stage_says_why_it_ended(fun, x0, method, name, exit):
    result = solve_ncp(fun, x0, method=method)
    assert (name, exit) in [(stage.name, stage.exit) for stage in result.stages]
    assert sum(stage.nit for stage in result.stages) == result.nit
    assert sum(stage.nfev for stage in result.stages) == result.nfev


def test_the_exits_of_the_checks_and_of_negative_curvature():
    def exits(result):
        return {stage.name: stage.exit for stage in result.stages}

    wrong = solve_ncp(lambda x: x**3 - 8, [9.0], jac=lambda x: -np.eye(1))
    assert wrong.success and exits(wrong)["Jacobian check"] == "wrong Jacobian"
    assert solve_lcp([[0.0]], [-1.0]).stages[-1].exit == "infeasible"
    hill = solve_ncp(lambda x: x**3 - x, [0.4], bounds=(-9, 9))
    assert "negative curvature" in exits(hill).values()
    assert_allclose(hill.x, 1)


def test_a_declared_structure_is_not_guessed():
    """The least x0^2 + 2 x1^2 on a circle is at (1, 0). Bounds on the multiplier hide the form."""

    def conditions(z):
        return np.append(2 * ([1, 2] - z[2]) * z[:2], z[:2] @ z[:2] - 1)

    def solve(structure):
        bounds = [(None, None), (None, None), (-1e6, 1e6)]
        task = Nonlinear(conditions, [0.3, 1, 0], (), None, bounds).task(())
        task.structure = structure
        return abs(solve_task(task, resolve(None, None, None), None).x)

    declared = np.array([0, 0, -1]), np.zeros(3, int), np.arange(3), np.zeros(3, bool)
    assert_allclose(solve(None), [0, 1, 2], atol=1e-6)
    assert_allclose(solve(KKTStructure(*declared)), [1, 0, 1], atol=1e-6)
