"""A solver object takes Newton steps from a start that is within tol, so that x does move."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from scipy_ncp import LCPSolver, NCPSolver, solve_ncp


def cubes(x, c):
    return x**3 - np.array([c, -1, 2 * c])


@pytest.mark.parametrize("method", [None, "fbsn"])
@pytest.mark.parametrize("jac", [None, lambda x, c: np.diag(3 * x**2)])
@pytest.mark.parametrize("step", [1e-9, 1e-11])
def test_a_tiny_change_moves_the_solution(method, jac, step):
    solver = NCPSolver(cubes, [2, 0, 16 ** (1 / 3)], method, jac)
    before, after = solver.solve(8), solver.solve(8 + step)
    assert_allclose((after.x - before.x) / step, [1 / 12, 0, 2 / 3 / 16 ** (2 / 3)], rtol=1e-3)
    assert after.stages[-1].name == "refinement" and after.nit == sum(s.nit for s in after.stages)
    assert solver.solve(8 + step).nit == 0


@pytest.mark.parametrize("preconditioner", [None, sp.linalg.aslinearoperator(sp.eye_array(40))])
def test_it_needs_no_factors(preconditioner):
    M = sp.diags_array([-1.0, 4, -1], offsets=[-1, 0, 1], shape=(40, 40))
    solver = LCPSolver(M, np.ones(40), preconditioner=preconditioner)
    assert_allclose(solver.solve(-M @ np.full(40, 1 + 1e-10)).x - 1, 1e-10, rtol=1e-3)


def test_limits_leave_the_success_and_the_plain_function_takes_no_step():
    x0, c = [2, 0, 16 ** (1 / 3)], 8 + 1e-10
    for options in {"maxiter": 0}, {"maxfev": 1}:
        result = NCPSolver(cubes, x0, options=options).solve(c)
        assert result.success and result.x[0] == 2
    assert solve_ncp(cubes, x0, (c,)).nit == NCPSolver(cubes, x0, "mbnls").solve(c).nit == 0
