"""The interface of NCPSolver and LCPSolver. tests/strategy/test_sequences.py has their cache."""

import copy
import gc
import math
import pickle
import threading
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from contract import (
    FIELDS,
    NONLINEAR,
    Planted,
    assert_same,
    assert_solved,
    keywords,
    tolerance,
)
from numpy.testing import assert_allclose, assert_array_equal
from oracles import low_level, natural_residual
from scipy.optimize import Bounds, OptimizeWarning
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

from scipy_ncp import LCPSolver, NCPSolver, solve_lcp, solve_ncp

M = np.array([[2.0, 1.0], [1.0, 2.0]])


def squares(x, c):
    return x**2 - c


def shifted(x, problem, shift):
    return problem(x) + shift


def pair(kind, **rest):
    """A solver of M @ x + q, as a function of q."""
    if kind is LCPSolver:
        solver = LCPSolver(M, **rest)
    else:
        solver = NCPSolver(affine, np.zeros(2), **rest)
    return solver, lambda q, on=solver, **more: on.solve(np.array(q, float), **more)


def affine(x, q):
    return M @ x + q


both = pytest.mark.parametrize("kind", [NCPSolver, LCPSolver])


@pytest.mark.parametrize("solver", NONLINEAR)
@pytest.mark.parametrize("n", [12, 60])
def test_every_method_starts_as_the_function_does_and_goes_on(solver, n):
    problem = Planted(n)
    kept = NCPSolver(shifted, problem.x0, **keywords(solver))
    first = kept.solve((problem, 0.1))
    assert_same(first, solve_ncp(shifted, problem.x0, (problem, 0.1), **keywords(solver)))
    assert_solved(kept.solve((problem, 0)), problem, solver)


@pytest.mark.parametrize("solver", [*NONLINEAR, "lemke"])
def test_every_linear_method(solver):
    problem = Planted(cubic=0)
    kept = LCPSolver(problem.M, problem.x0, **keywords(solver))
    expected = solve_lcp(problem.M, problem.q + 0.1, problem.x0, **keywords(solver))
    assert_same(kept.solve(problem.q + 0.1), expected)
    assert_solved(kept.solve(problem.q), problem, solver)
    assert tolerance(solver) >= kept.solve(problem.q).residual


def test_where_a_solve_starts():
    def two_roots(x, shift):
        seen.append(x[0])
        return (x - 1) * (x - 2) * (x - 3) + shift

    seen, solver = [], NCPSolver(two_roots, [0.9])
    assert solver.solve(0.0).x == pytest.approx(1) and seen[0] == 0.9
    assert solver.solve(0.0, x0=[3.1]).x == pytest.approx(3)
    seen.clear()
    assert solver.solve(0.01).x == pytest.approx(2.995, abs=1e-3)
    assert seen[0] == pytest.approx(3)


@both
def test_bounds_stay_in_force(kind):
    _, solve = pair(kind)
    assert_allclose(solve([-4, -5]).x, [1, 2], atol=1e-7)
    assert_allclose(solve([-4, -5], bounds=(0, 1.5)).x, [1.25, 1.5], atol=1e-7)
    assert_allclose(solve([-4, -6]).x, [1.25, 1.5], atol=1e-7)
    assert_allclose(solve([4, -1], bounds=(None, None)).x, [-3, 2], atol=1e-7)


def test_a_new_matrix_stays_in_force():
    solver = LCPSolver(M)
    solver.solve([-4, -5])
    assert_allclose(solver.solve([-4, -5], M=sp.eye_array(2)).x, [4, 5])
    assert_allclose(solver.solve([-1, 5]).x, [1, 0])


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_later_edits_to_arrays_have_no_effect(form):
    matrix, x0, upper, scale = form(M), np.ones(2), np.full(2, 1.5), np.ones(2)
    options = {"maxiter": 50}
    solver = LCPSolver(matrix, x0, bounds=Bounds(0, upper), x_scale=scale, options=options)
    for _ in range(2):
        matrix *= -3
        x0[:], upper[:], scale[:], options["maxiter"] = np.nan, -1, 0, 0
        result = solver.solve(q := np.array([-4.0, -5.0]))
        assert_allclose(result.x, [1.25, 1.5], atol=1e-7)
        result.x[:] = result.fun[:] = q[:] = np.nan
    assert_allclose(solver.sensitivity() @ np.eye(2), [[-0.5, 0], [0, 0]])
    solver.solve([-1, -1], M=(matrix := form(np.eye(2))), bounds=Bounds(0, upper := np.ones(2)))
    matrix *= 5
    upper[:] = 0
    assert_allclose(solver.solve([-0.5, -2]).x, [0.5, 1], atol=1e-7)


@both
def test_results_outlast_later_solves(kind):
    _, solve = pair(kind)
    results = [solve([-4 - k, -5 + k]) for k in range(6)]
    for k, result in enumerate(results):
        assert set(result) == FIELDS
        assert_allclose(result.fun, M @ result.x + [-4 - k, -5 + k], atol=1e-12)
        assert natural_residual(result.x, result.fun) <= 1e-8


def test_an_operator_is_read_at_each_solve():
    diagonal = np.ones(40)
    solver = LCPSolver(LinearOperator((40, 40), lambda v: diagonal * v.ravel(), dtype=float))
    for k in range(1, 4):
        diagonal[:] = np.geomspace(k, 1000 / k, 40)
        assert_allclose(solver.solve(-np.ones(40)).x, 1 / diagonal, atol=1e-8)


def test_limits_and_counts_are_for_each_call():
    calls = []

    def counted(x, c):
        calls.append(1)
        return squares(x, c)

    solver = NCPSolver(counted, np.ones(3), options={"maxfev": 60})
    for c in np.linspace(2, 9, 50):
        calls.clear()
        result = solver.solve(c)
        assert result.success and result.nfev == len(calls)
    calls.clear()
    result = solver.solve(1e200)
    assert (result.status, result.nfev, len(calls)) == (2, 60, 60)


def test_counts_and_the_callback_span_the_attempts():
    def hopeless(x, level):
        calls.append(x.copy())
        return np.sin(x) - level

    calls, seen = [], []
    solver = NCPSolver(hopeless, [0.5])
    solver.solve(0.3)
    calls.clear()
    result = solver.solve(2, callback=lambda intermediate_result: seen.append(intermediate_result))
    assert not result.success and result.nfev == len(calls)
    assert [each.nit for each in seen] == list(range(1, result.nit + 1))
    assert result.residual == min(natural_residual(x, np.sin(x) - 2) for x in calls)
    count = len(seen)
    assert solver.solve(0.5).x == pytest.approx(np.pi / 6) and len(seen) == count


@both
def test_bad_input_loses_nothing(kind):
    solver, solve = pair(kind)
    solve([-4, -5], bounds=(0, 1.5))
    bad = [{"bounds": (2, 1)}, {"x0": [1, 2, 3]}, {"x0": [np.nan, 0], "bounds": (0, 9)}]
    for more in bad + [{"M": np.eye(3)}, {"M": M * np.inf}] * (kind is LCPSolver):
        with pytest.raises(ValueError, match="|".join(more)):
            solve([-4, -5], **more)
    result = solve([-4, -5])
    assert result.stages[0].name == "start" and result.stages[0].exit == "converged"
    assert_allclose(result.x, [1.25, 1.5], atol=1e-7)


@pytest.mark.parametrize("q", [[1, 2, 3], [np.nan, 1], None, "ab", {"a": 1}])
@pytest.mark.parametrize("started", [False, True])
def test_bad_q(q, started):
    solver = LCPSolver(M)
    if started:
        solver.solve([1, 1])
    with pytest.raises((ValueError, TypeError), match="`q`"):
        solver.solve(q)
    assert_allclose(solver.solve([-4, -5]).x, [1, 2])


@pytest.mark.parametrize(
    "make, name",
    [
        (lambda: LCPSolver(np.ones((2, 3))), "`M`"),
        (lambda: LCPSolver(None), "`M`"),
        (lambda: LCPSolver(M * np.nan), "`M`"),
        (lambda: LCPSolver(M, [1, 2, 3]), "`x0`"),
        (lambda: LCPSolver(M, bounds=(1, 0)), "bound"),
        (lambda: LCPSolver(M, tol=-1), "tol"),
        (lambda: NCPSolver(3, [1]), "`fun`"),
        (lambda: NCPSolver(squares, [np.inf]), "`x0`"),
        (lambda: NCPSolver(squares, [1], "lemke"), "lemke"),
        (lambda: NCPSolver(squares, [1], jac=M), "`jac`"),
        (lambda: NCPSolver(squares, [1], f_scale=0), "`f_scale`"),
    ],
)
def test_the_constructor_checks_its_input(make, name):
    with pytest.raises((ValueError, TypeError), match=name):
        make()


def test_one_call_at_a_time():
    def nested(x, inner):
        inner()
        return x - 1

    solver, errors = NCPSolver(nested, [0.0]), []
    for inner in (lambda: solver.solve(int), solver.sensitivity):
        with pytest.raises(RuntimeError, match="middle of a call"):
            solver.solve(inner)

    def intrude():
        try:
            solver.solve(int)
        except RuntimeError as error:
            errors.append(error)

    def from_a_thread():
        (thread := threading.Thread(target=intrude)).start()
        thread.join()

    result = solver.solve(from_a_thread)
    assert result.x == pytest.approx(1) and len(errors) == result.nfev


def through_pickle(solver):
    return pickle.loads(pickle.dumps(solver))


copies = pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, through_pickle])


@both
@copies
def test_a_copy_has_the_problem_and_the_solution(kind, duplicate):
    solver, solve = pair(kind)
    assert_allclose(solve([-4, -5], duplicate(solver)).x, [1, 2], atol=1e-7)
    solve([-4, -5])
    solve([-4, -5], bounds=(0, 1.5))
    other = duplicate(solver)
    solve([1, 1], bounds=(0, 9))
    assert_allclose(other.sensitivity() @ np.eye(2), [[-0.5, 0], [0, 0]], atol=1e-7)
    again = solve([-4, -5], other)
    assert again.stages[0].name == "start" and again.stages[0].exit == "converged"
    assert_allclose(again.x, [1.25, 1.5], atol=1e-7)
    assert_allclose(solve([-4, -5]).x, [1, 2], atol=1e-7)


@both
def test_a_pickle_names_nothing_private(kind):
    solver, solve = pair(kind, bounds=(0, 9), x_scale=2)
    solve([-4, -5], bounds=(0, 1.5))
    assert b"scipy_ncp." not in pickle.dumps(solver)


def test_a_pickle_has_no_factors_and_needs_no_args():
    problem = Planted(400)
    solver = LCPSolver(problem.M)
    before = len(pickle.dumps(solver))
    for shift in (0, 0.1):
        solver.solve(problem.q + shift)
    assert len(pickle.dumps(solver)) < before + 4 * problem.q.nbytes
    solver = NCPSolver(shifted, [1.0])
    solver.solve((lambda x: x, -2))
    other = through_pickle(solver)
    with pytest.raises(ValueError, match="could not be pickled"):
        other.sensitivity()
    assert other.solve((lambda x: x, -2)).stages[0][::4] == ("start", "converged")


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, aslinearoperator])
def test_the_sensitivity_of_a_linear_problem(form):
    problem = Planted(40, cubic=0, mixed=True)
    solver = LCPSolver(form(problem.M), bounds=problem.bounds, x_scale=2, f_scale=0.5)
    with pytest.raises(ValueError, match="no solution yet"):
        solver.sensitivity()
    solver.solve(problem.q + 0.1)
    solver.solve(problem.q)
    S = solver.sensitivity()
    solver.solve(-problem.q, M=form(2 * problem.M))
    free = (problem.lb < problem.solution) & (problem.solution < problem.ub)
    expected = np.zeros((40, 40))
    expected[np.ix_(free, free)] = -np.linalg.inv(problem.M[np.ix_(free, free)])
    assert_allclose(S @ np.eye(40), expected, atol=1e-6)


def test_a_sensitivity_never_uses_an_old_jacobian():
    solver = NCPSolver(squares, np.ones(2))
    for c in (4, 4.001, 4.002):
        result = solver.solve(np.array([c, -1]))
    assert result.njev == 0
    assert_allclose(solver.sensitivity() @ np.eye(2), [[-0.5 / 4.002**0.5, 0], [0, 0]], rtol=1e-7)


def test_a_sensitivity_after_a_failure_says_so():
    solver = LCPSolver(M)
    solver.solve([-4, -5])
    assert not solver.solve([-1, -1], M=-M).success
    with pytest.warns(OptimizeWarning, match="last solve failed"):
        assert_allclose(solver.sensitivity() @ np.eye(2), -np.linalg.inv(M))


def test_a_solution_that_is_not_isolated():
    solver = LCPSolver(np.full((2, 2), 0.1), [1, 1])
    assert solver.solve([-0.3, -0.3]).x.min() > 0
    with pytest.raises(np.linalg.LinAlgError, match="not isolated"):
        solver.sensitivity()


def test_names_shapes_and_scales():
    def market(v, income):
        return {"price": v["sold"] - income / v["price"], "sold": v["sold"] - v["price"]}

    start = {"price": np.ones((2, 2)), "sold": np.ones((2, 2))}
    solver = NCPSolver(market, start, bounds={"price": (0.01, None)}, x_scale={"sold": 10})
    for income in (4.0, 4.41):
        assert_allclose(solver.solve(income).x["price"], np.full((2, 2), income**0.5), rtol=1e-6)
    result = solver.solve(9.0, bounds={"price": (0.01, 2)}, x0=start)
    assert_allclose(result.x["sold"], np.full((2, 2), 2), rtol=1e-6)
    assert_allclose((solver.sensitivity() @ {"sold": np.ones((2, 2))})["sold"], -1, rtol=1e-6)


@copies
def test_later_inputs_are_matched_by_label(duplicate):
    pd = pytest.importorskip("pandas")
    matrix = pd.DataFrame([[1.0, 0], [1, 2]], list("ab"), list("ab"))
    q = pd.Series({"b": -9.0, "a": -1.0})
    limits = pd.DataFrame({"low": 0, "high": {"a": 9, "b": 3}})
    solver = LCPSolver(matrix)
    assert_allclose(solver.solve(q).x, [4, 1])  # in the order of the first q
    assert_allclose(solver.solve(q, bounds=limits).x, [3, 1])
    assert_allclose(solver.solve(q, M=4 * matrix.iloc[::-1]).x, [1, 0.25])
    for each in (solver, solver, duplicate(solver)):
        with pytest.warns(OptimizeWarning, match="order of the first solve"):
            assert_allclose(each.solve(2 * q.iloc[::-1]).x, [2, 0.5])

    solver = NCPSolver(np.subtract, np.zeros(2))
    assert_allclose(solver.solve(-q).x, [9, 1])
    assert_allclose(solver.solve(-q, bounds=limits).x, [3, 1])
    assert_allclose(duplicate(solver).solve(-2 * q).x, [3, 2])


def test_a_plain_q_goes_by_the_rows_of_the_matrix_in_force():
    pd = pytest.importorskip("pandas")
    matrix = pd.DataFrame([[1.0, 0], [1, 2]], list("ab"), list("ab"))
    turned = matrix.iloc[::-1, ::-1]
    solver = LCPSolver(matrix, pd.Series(0.0, list("ab")))
    assert_allclose(solver.solve([-1, -9]).x, [1, 4])
    assert_allclose(solver.solve([-9, -3], M=turned).x, [3, 3])
    with pytest.warns(OptimizeWarning, match="`M` has none|goes by the rows"):
        assert_allclose(solver.solve([-9, -1], M=turned.to_numpy()).x, [1, 4])
    solver = LCPSolver(matrix)
    solver.solve([-1, -9])
    with pytest.warns(OptimizeWarning, match="order of the first solve"):
        assert_allclose(solver.solve([-9, -3], M=turned).x, [3, 3])


@copies
def test_a_copy_knows_labels_that_came_late(duplicate):
    pd = pytest.importorskip("pandas")
    solver, q = LCPSolver(np.diag([1, 2])), pd.Series({"a": -1.0, "b": -8.0})
    solver.solve([0, 0])
    solver.solve(q)
    for each in (duplicate(solver), solver):
        with pytest.warns(OptimizeWarning, match="another order"):
            assert_allclose(each.solve(q.iloc[::-1]).x, [1, 4])


@pytest.mark.parametrize("matrix", [np.eye(6), np.eye(6).reshape(2, 3, 2, 3)])
def test_the_first_q_may_show_a_table(matrix):
    upper = np.arange(6.0).reshape(2, 3)
    solver = LCPSolver(matrix, bounds=Bounds(0, upper), x_scale=[1, 2, 3])
    for level in (2, 3):
        assert_allclose(solver.solve(np.full((2, 3), -level)).x, upper.clip(0, level), atol=1e-7)
    assert LCPSolver(matrix, upper).solve(upper).x.shape == (2, 3)


def test_an_exception_at_the_last_solution_says_so():
    def root(x, edge):
        return [math.sqrt(x[0] - edge) - 2]

    solver = NCPSolver(root, [10.0])
    solver.solve(3.0)
    with pytest.raises(ValueError) as caught:
        solver.solve(7.5)
    assert "at the last solution" in caught.value.__notes__[0]
    solver = NCPSolver(root, [10.0], options={"undefined": ValueError})
    assert [solver.solve(edge).x[0] for edge in (3, 7.5)] == pytest.approx([7, 11.5])


class Model:
    pickled = 0

    def __init__(self):
        self.level, self.solver = 4, NCPSolver(by_model, [1.0])

    def __getstate__(self):
        Model.pickled += 1
        return vars(self)


def by_model(x, model):
    return squares(x, model.level)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, through_pickle])
def test_args_that_lead_back_to_the_solver(duplicate):
    model, Model.pickled = Model(), 0
    model.solver.solve(model)
    other, model.level = duplicate(model), 9
    assert Model.pickled <= 2
    assert other.solver.sensitivity() @ [1] == pytest.approx(-0.25)


def test_a_row_that_has_become_too_small_for_the_default_tol():
    solver = NCPSolver(lambda x, size, c: size * (x - c), np.ones(2))
    solver.solve((1, 3))
    assert_allclose(solver.solve((np.array([1, 1e-12]), np.array([3, 4]))).x, [3, 4], rtol=0.02)
    with pytest.warns(OptimizeWarning, match="default `tol` in row 1"):
        solver.solve((np.array([1, 1e-16]), np.array([3, 5])))


def test_a_compiled_function():
    target = np.ones(3)
    solver = NCPSolver(low_level(lambda x: x**3 - target), np.ones(3))
    for k in range(1, 6):
        target[:] = [k, -k, 1 / k]
        assert_allclose(solver.solve().x, np.cbrt(target).clip(0), atol=1e-7)


@pytest.mark.parametrize("name", ["amg", "callable", "operator"])
def test_preconditioners(name):
    problem = Planted(300, cubic=0)
    if name == "amg":
        pytest.importorskip("pyamg")
    given = {
        "amg": "amg",
        "callable": lambda A: splu(A.tocsc()).solve,
        "operator": aslinearoperator(sp.eye_array(300) / 3),
    }[name]
    solver = LCPSolver(problem.M, method="fbsn", preconditioner=given)
    solver.solve(problem.q + 1, M=2 * problem.M)
    solver.solve(problem.q + 0.5)
    assert_solved(solver.solve(problem.q, M=problem.M), problem, "fbsn")


@both
def test_memory_stays_flat(kind):
    problem, rng = Planted(60, cubic=0), np.random.default_rng(0)
    if kind is LCPSolver:
        solver = LCPSolver(problem.M)
    else:
        solver = NCPSolver(lambda x, q: problem.M @ x + q, problem.x0, jac=lambda x, q: problem.M)

    def memory_after(count):
        for k in range(count):
            more = {"bounds": (0, rng.uniform(1, 3))} if k % 50 == 0 else {}
            if kind is LCPSolver and k % 70 == 0:
                more["M"] = problem.M * rng.uniform(1, 2)
            jump = 10 if k % 90 == 0 else 0.01
            assert solver.solve(problem.q + jump * rng.normal(size=60), **more).success
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before = memory_after(500)
        assert memory_after(10_000) < before + 30_000
    finally:
        tracemalloc.stop()


def test_copies_in_threads_agree_with_a_loop():
    problem = Planted(80, cubic=0)
    solver, found = LCPSolver(problem.M), {}

    def walk(k, own):
        found[k] = [own.solve(problem.q + np.sin(t)).x for t in range(30)]

    threads = [threading.Thread(target=walk, args=(k, copy.copy(solver))) for k in range(3)]
    for thread in threads:
        thread.start()
    walk(3, solver)
    for thread in threads:
        thread.join()
    assert_array_equal([found[k] for k in range(3)], [found[3]] * 3)
