"""From a file to the problem that its author meant, and the answer against the file."""

import pickle

import numpy as np
import pytest
from generated_files import restated
from nl_files import EXP, INF, LOG, MINUS, PLUS, SUM, TIMES, File, Row
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeWarning

from scipy_ncp import problems, residual, solve_ncp, solve_nl
from scipy_ncp._model.files.nl import NlFile
from scipy_ncp._model.pairing import Square

FREE, POSITIVE = (-INF, INF), (0, INF)
JOSEPHY = [
    ((3, 2, 2), {2: 1, 3: 3}, -6), ((2, 0, 1), {0: 1, 2: 3, 3: 2}, -2),
    ((3, 1, 2), {2: 2, 3: 3}, -1), ((1, 0, 3), {2: 2, 3: 3}, -3),
]  # fmt: skip


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.nl"


@pytest.fixture
def solve(path):
    def run(file, **more):
        result = solve_nl(file.write(path), **more)
        with np.errstate(all="ignore"):
            assert result.residual == pytest.approx(file.violation(result.x), abs=1e-12)
        assert result.success == (result.status == 0)
        return result

    return run


def josephy(lifted):
    """Lifted as Pyomo does it, with a free variable for each f."""
    rows = []
    for i, (squares, linear, constant) in enumerate(JOSEPHY):
        pairs = zip(squares, ((0, 0), (0, 1), (1, 1)), strict=True)
        f = (SUM, *[(TIMES, float(c), (TIMES, *jk)) for c, jk in pairs], float(constant))
        rows += [Row(f, i, linear)] if not lifted else [Row(0.0, i, {4 + i: 1})]
        rows += [Row(f, linear={**linear, 4 + i: -1})] * lifted
    return File([POSITIVE] * 4 + [FREE] * 4 * lifted, rows, dict.fromkeys(range(4), 1))


@pytest.mark.parametrize("lifted", [False, True])
def test_a_file_takes_the_steps_that_its_function_would(solve, lifted):
    problem = problems.get("josephy")
    direct = solve_ncp(problem.fun, np.ones(4), jac=problem.jac)
    result = solve(josephy(lifted))
    assert result.success and result.keys() == {*direct, "objective"}
    assert (result.nit, result.nfev, result.njev) == (direct.nit, direct.nfev, direct.njev)
    assert_allclose(result.x[:4], problem.solution, atol=1e-8)
    assert_allclose(result.fun, [*direct.fun, *[0] * 4 * lifted], atol=1e-12)
    assert_array_equal(pickle.loads(pickle.dumps(result)).x, result.x)


@pytest.mark.parametrize("seed", range(60))
def test_every_way_to_lift_a_condition_is_undone(solve, path, seed):
    file, solution = restated(np.random.default_rng(seed), n := 2 + seed % 5)
    result = solve(file)
    assert result.success
    assert_allclose(result.x[:n], solution, atol=1e-6)
    assert residual(result.x, result.fun, file.bounds) <= 1e-8
    with np.errstate(all="ignore"):
        assert_array_equal(Square(NlFile(path).model()).columns, range(n))


def test_a_large_f_that_a_bound_holds_does_not_count_by_its_rounding(path):
    terms = {0: 0.1, 1: -1.0, 2: 1e12 / 3, 3: 0.7}
    rows = [Row(0.0, 0, {1: 1}), Row(0.3, linear=terms), Row(2, (1.1, 1.1)), Row(3, (0.9, 0.9))]
    result = solve_nl(File([POSITIVE, *[FREE] * 3], rows).write(path))
    assert result.success
    assert_allclose(result.x, [0, 1.1e12 / 3 + 0.93, 1.1, 0.9], rtol=1e-8)


def test_equations_find_their_variables_and_signs(path):
    rng, n = np.random.default_rng(0), 30
    units, order, signs = rng.lognormal(0, 4, n), rng.permutation(n), rng.choice([-1, 1], n)
    M = (np.eye(n) + rng.uniform(-0.3, 0.3, (n, n))) * units
    rows = [Row(1.0, linear=dict(enumerate(signs[i] * units[i - 1] * M[i]))) for i in order]
    with np.errstate(all="ignore"):
        square = Square(NlFile(File([FREE] * n, rows).write(path)).model())
    assert_array_equal(order[square.origin], range(n))
    assert_array_equal(square.combination.sum(axis=1), signs)


def test_constraints_find_their_multipliers(solve, path):
    """Of min |x|^2 / 2 over x >= 0, with x0 + x1 = 1 and x1 + 2 x2 = 3."""
    rows = [
        Row(0, 0, {3: -1}), Row(1, 1, {3: -1, 4: -1}), Row(2, 2, {4: -2}),
        Row(3.0, linear={1: -1, 2: -2}), Row(-1.0, linear={0: 1, 1: 1}),
    ]  # fmt: skip
    result = solve(File([POSITIVE] * 3 + [FREE] * 2, rows))
    assert_allclose(result.x, np.array([2, 7, 10, 2, 5]) / 9, atol=1e-7)
    with np.errstate(all="ignore"):
        square = Square(NlFile(path).model())
    assert_array_equal(square.combination.toarray()[3:, 3:], [[0, 1], [-1, 0]])


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("equation", [(PLUS, 0, 2.0), (MINUS, (EXP, 0), 0.5)])
def test_a_bound_never_excuses_an_equation(solve, sign, equation):
    result = solve(File([POSITIVE], [Row((TIMES, sign, equation))]))
    assert not result.success and result.status == 4 and result.residual > 0.4
    assert "side conditions" in result.message or "no solution" in result.message
    assert "row 0" in result.message or "x[0]" in result.message


@pytest.mark.parametrize("start", [0, 0.5, 3])
@pytest.mark.parametrize("as_row", [False, True])
def test_a_side_condition_chooses_among_the_roots(solve, start, as_row):
    """(x + 0.1) (x - 4) = 0 falls at first, so the bound holds x with the sign that it gets."""
    rows = [Row((TIMES, (PLUS, 0, 0.1), (MINUS, 0, 4.0)))] + [Row(0, POSITIVE)] * as_row
    result = solve(File([FREE if as_row else POSITIVE], rows, {0: start}))
    assert result.success and result.x == pytest.approx(4)


def test_bounds_keep_f_defined(solve):
    result = solve(File([(1e-9, INF)], [Row((LOG, 0), (-12.0, -12.0))], {0: 5}))
    assert result.success and result.x == pytest.approx(np.exp(-12))


@pytest.mark.parametrize("most, holds", [(5.0, True), (3.0, True), (2.9, False)])
def test_a_plain_inequality_is_checked(solve, most, holds):
    rows = [Row(-1.0, 0, {0: 1}), Row(1, (2.0, 2.0)), Row((PLUS, 0, 1), (-INF, most))]
    result = solve(File([POSITIVE, FREE], rows + [Row((EXP, 0), FREE)]))
    assert result.success == holds
    assert holds or "the inequality -inf <= row 2 <= 2.9: it is 3" in result.message


def test_a_fixed_variable_counts_only_if_it_must(solve):
    rows = [Row(0.0, (3.0, 3.0), {0: 1, 1: 1})]
    assert_allclose(solve(File([(1, 1), FREE], rows)).x, [1, 2])
    assert_allclose(solve(File([(1, 1), FREE], rows + [Row(0, (1.0, 1.0))])).x, [1, 2])
    assert not solve(File([(1, 1), FREE], rows + [Row(0, (2.0, 2.0))])).success
    assert_allclose(solve(File([(1, 1), FREE], rows + [Row(5.0, 0)])).x, [1, 2])
    assert_allclose(solve(File([(1, 1), FREE], rows + [Row(2.0, (2.0, 2.0))])).x, [1, 2])
    result = solve(File([(1, 1), POSITIVE], rows + [Row(2.0, (1.0, 1.0))]))
    assert not result.success and "row 1" in result.message and "side" not in result.message


def test_an_objective_is_ignored_and_the_message_says_so(solve):
    file = josephy(False)
    assert "objective" not in solve(file).message
    file.objective = (PLUS, 1.0, 2.0)
    assert "objective" not in solve(file).message
    file.objective = (LOG, (MINUS, -1.0, 0))
    result = solve(file)
    assert result.success and result.message.endswith("The objective is ignored.")


def test_a_bound_that_the_condition_does_not_state_is_a_warning(path):
    content = File([(0, 1)], [Row(-2.0, 0, {0: 1})]).content()
    path.write_bytes(content)
    assert "own bound" not in solve_nl(path).message
    path.write_bytes(content.replace(b"5 3 1", b"5 1 1"))
    with pytest.warns(OptimizeWarning, match=r"own bound holds x\[0\], so f has the other sign"):
        result = solve_nl(path)
    assert result.success and result.x == pytest.approx(1) and "own bound" in result.message


@pytest.mark.parametrize("method", [None, "mbnls", "fbsn", "lqp", "LEMKE"])
def test_methods(solve, method):
    rows = [Row(-4.0, 0, {0: 2, 1: 1}), Row(1.0, 1, {0: 1, 1: 2})]
    result = solve(File([POSITIVE] * 2, rows), method=method, tol=1e-10)
    assert result.success and result.method == (method or "fbsn").lower()
    assert_allclose([*result.x, *result.fun], [2, 0, 0, 3], atol=1e-9)


def test_bad_arguments(solve):
    with pytest.raises(ValueError, match="'lemke' is for linear models.*row 0, row 1"):
        solve(josephy(False), method="lemke")
    with pytest.raises(ValueError, match="`tol` must be"):
        solve(josephy(False), tol=-1)
    with pytest.raises(TypeError, match="`callback` must be callable"):
        solve(josephy(False), callback=1)
    with pytest.warns(OptimizeWarning, match="Unknown solver options: max_iter") as caught:
        solve(josephy(False), options={"max_iter": 1})
    assert caught[0].filename == __file__


HOPELESS = File([POSITIVE], [Row((PLUS, (EXP, 0), 1.0))], {0: 3})


@pytest.mark.parametrize("limit, count, status", [("maxiter", "nit", 1), ("maxfev", "nfev", 2)])
def test_limits_span_all_attempts(solve, limit, count, status):
    for most in range(1, 40):
        result = solve(HOPELESS, options={limit: most})
        assert result.status == status and result[count] == most
    assert solve(HOPELESS, options={"maxtime": 0}).status == 3


def test_the_callback_sees_the_file_and_can_stop(solve):
    file, seen, points = josephy(True), [], []

    def watch(intermediate_result):
        seen.append(intermediate_result)
        assert np.geterr()["divide"] == "raise"

    with np.errstate(divide="raise"):
        result = solve(file, callback=watch)
    assert [state.nit for state in seen] == [*range(1, result.nit + 1)]
    assert_allclose([s.residual for s in seen], [file.violation(s.x) for s in seen], atol=1e-12)
    assert_array_equal(solve(file, callback=points.append).x, result.x)
    assert_array_equal(points, [state.x for state in seen])

    def stop(x):
        raise StopIteration

    result = solve(HOPELESS, callback=stop)
    assert (result.status, result.nit) == (99, 1)


def test_progress_claims_no_success_that_the_file_denies(solve, capsys):
    result = solve(File([POSITIVE], [Row((MINUS, (EXP, 0), 0.5))]), options={"disp": True})
    printed = capsys.readouterr().out
    assert "again, without the bounds" in printed and "Converged" not in printed
    assert result.message in printed


def test_messages_speak_of_no_argument_that_a_file_lacks(solve, path):
    small = File([FREE], [Row((TIMES, 1e-12, (MINUS, (EXP, 0), 2.0)))])
    with pytest.warns(OptimizeWarning, match="Rescale the model"):
        messages = [solve(small).message]
    messages += [
        solve(HOPELESS, options={"maxfev": 2}).message,
        solve(File([FREE], HOPELESS.rows)).message,
        solve_nl(File([FREE], [Row((LOG, 0))], {0: -1}).write(path)).message,
        solve_nl(File([FREE], [Row((EXP, 0), (1e12, 1e12))]).write(path)).message,
    ]
    assert "not finite" in messages[3] and "rounding" in messages[4]
    for message in messages:
        assert not any(word in message for word in ("x0", "_scale", "`fun`", "`jac`", "result.x"))
