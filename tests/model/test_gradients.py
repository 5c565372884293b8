"""Graphs of derivatives, against differences; and their sizes."""

import numpy as np
import pytest
from nl_files import (
    IF,
    INF,
    LE,
    LOG,
    MEANINGS,
    PLUS,
    POWER,
    SUM,
    TIMES,
    File,
    Row,
    operators_in,
    random_file,
)
from numpy.testing import assert_allclose, assert_array_equal

from scipy_ncp._model.auxiliary import long_shared_nodes, with_variables
from scipy_ncp._model.files.nl import NlFile
from scipy_ncp._model.gradients import gradients
from scipy_ncp._model.graph import OPERATORS, Graph, widened
from scipy_ncp._model.routes import passed
from scipy_ncp._model.tape import Tape

FREE = -INF, INF
MAX, ABS, SQRT, LOG10, ATANH, ACOSH = 12, 15, 39, 42, 47, 52


@pytest.fixture
def read(tmp_path):
    return lambda file: NlFile(file.write(tmp_path / "model.nl")).model().expressions


def tape_of(graph):
    return Tape(graph, graph.rows, np.arange(graph.n), np.zeros(graph.n), INF)


def gradient(graph, weights):
    """Of a weighted sum of the rows, by all variables."""
    one = np.zeros(len(weights), int)
    return gradients(graph, np.zeros(graph.n, int), one, np.arange(one.size), weights, one - 1)[0]


def differences(fun, x, step=1e-5):
    return np.transpose([fun(x + h) - fun(x - h) for h in step * np.eye(x.size)]) / (2 * step)


@np.errstate(invalid="ignore")
def test_three_derivatives_of_random_expressions(read):
    """Each is held to the differences of the one before, and the first to a plain evaluator's."""
    seen, poles = set(), 0
    for seed in range(150):
        file, x = random_file(rng := np.random.default_rng(seed))
        first = gradient(read(file), w := rng.normal(size=6))
        second = gradient(first, v := rng.normal(size=4))
        slopes, bends = tape_of(first), tape_of(second)
        pairs = [
            (slopes.values(x), w @ differences(file.values, x)),
            (slopes.jacobian(x).toarray(), differences(slopes.values, x)),
            (bends.values(x), v @ differences(slopes.values, x)),
            (bends.jacobian(x).toarray(), differences(bends.values, x)),
        ]
        for found, wanted in pairs:
            finite = np.isfinite(found + wanted)  # acos(x / x) is constant, but has a pole inside
            atol = 1e-5 * (1 + abs(wanted[finite]).max(initial=0))
            assert_allclose(found[finite], wanted[finite], rtol=1e-4, atol=atol)
            poles += (~finite).sum()
        seen = seen.union(*(operators_in(row.expression) for row in file.rows))
    assert poles < 0.03 * 150 * 40 and seen == {*MEANINGS, IF}


def test_each_player_differentiates_its_own_rows_by_its_own_variables(read):
    for seed in range(60):
        file, x = random_file(rng := np.random.default_rng(seed))
        owner, players, rows = (
            rng.integers(-1, 3, 4),
            rng.integers(3, size=9),
            rng.integers(6, size=9),
        )
        weights, factors, u = rng.normal(size=9), rng.choice([-1, 4, 5], 9), rng.normal(size=2)
        graph, reached = gradients(
            widened(read(file), 2), np.append(owner, [-1, -1]), players, rows, weights, factors
        )
        J, found = differences(file.values, x), tape_of(graph).values(np.append(x, u))[:4]
        terms = (weights * np.r_[x, u, 1][factors])[:, None] * J[rows] * (players[:, None] == owner)
        assert_allclose(
            found[np.isfinite(found)], terms.sum(axis=0)[np.isfinite(found)], rtol=1e-4, atol=1e-5
        )
        assert (abs(terms[~reached]) < 1e-9).all()


@pytest.mark.parametrize(
    "expression, x, slope, bend",
    [
        ((IF, (LE, 0, 0.0), (TIMES, 0, 0), (LOG, 0)), -1, -2, 2),
        ((IF, (LE, 0, 0.0), 1.0, (TIMES, (SQRT, 0), (LOG, 0))), -1, 0, 0),
        ((SQRT, (MAX, 0, 0.0)), -1, 0, 0),
        ((TIMES, 0, (ABS, 0)), 0, 0, 2),
        ((POWER, 0, 3.0), 0, 0, 0),
        ((POWER, 0, 3.0), -2, 12, -12),
        ((POWER, 0, 1.5), 0, 0, INF),
        ((POWER, 0.0, 0), 2, 0, 0),
        ((LOG, 0), 0, INF, -INF),
        ((37, 0), 800, 0, 0),
        ((79, 0), -800, 0, 0),
    ],
)
def test_the_edges_of_domains(read, expression, x, slope, bend):
    first, x = gradient(read(File([FREE], [Row(expression)])), [1.0]), np.array([float(x)])
    second = tape_of(gradient(first, [1.0])).values(x)[0]
    assert_allclose(
        [tape_of(first).values(x)[0], tape_of(first).entries(x).sum(), second], [slope, bend, bend]
    )


@pytest.mark.parametrize(
    "expression, x",
    [((LOG, 0), -1), ((LOG10, 0), -1), ((ATANH, 0), 2), ((ACOSH, 0), -2), ((SQRT, 0), -1),
     ((MAX, (LOG, 0), 0), -1), ((TIMES, (POWER, 0, 0.3), (POWER, 0, 0.7)), 0)],
)  # fmt: skip
def test_there_is_no_slope_where_there_is_no_function(read, expression, x):
    first = gradient(read(File([FREE], [Row(expression)])), [1.0])
    assert np.isnan(tape_of(first).values(np.array([float(x)]))[0])


def test_a_shared_node_is_differentiated_once(read):
    """Written out, this would have 2 ** 200 terms."""
    defined = [Row((PLUS, (41, k), k)) for k in range(200)]
    first = gradient(read(File([FREE], [Row((SUM, 200, 0, 0))], defined=defined)), [1.0])
    assert first.operands.nnz < 3000
    assert_allclose(tape_of(first).values(np.array([3.0])), 2)


def aggregates(n, running):
    """Row j is x[j] times the square of the whole sum, or of the sum up to j."""
    graph, sums = Graph(), []
    for j in range(n):
        graph.variable(j)
        if running:
            graph.recall(sums[-1]) if j else graph.constant(0)
            graph.apply(OPERATORS["sum"], 2)
            sums.append(graph.keep())
    if not running:
        graph.apply(OPERATORS["sum"], n)
        sums = [graph.keep()] * n
    for j in range(n):
        graph.variable(j), graph.recall(sums[j]), graph.constant(2)
        graph.apply(OPERATORS["**"], 2), graph.apply(OPERATORS["*"], 2), graph.add_to_row(j)
    return graph.finish(n, n)


@pytest.mark.parametrize("running", [False, True])
@pytest.mark.parametrize("players", [1, 7, 20_000])
def test_long_sums_leave_all_sparse(running, players):
    n, rng = 20_000, np.random.default_rng(0)
    owner = rng.permutation(players)[np.arange(n) * players // n]
    graph = gradients(
        aggregates(n, running), owner, owner, np.arange(n), np.ones(n), np.full(n, -1)
    )[0]
    slots = long_shared_nodes(graph, 10)
    tape, x = tape_of(with_variables(graph, slots)), rng.uniform(size=n) / n
    assert graph.operands.nnz < 20 * n and tape.indices.size < 30 * n
    sums = np.cumsum(x) if running else x.sum()
    later = [np.cumsum(part[::-1])[::-1] if running else np.full(part.size, part.sum())
             for part in np.split(2 * x * sums, 1 + np.flatnonzero(np.diff(owner)))]  # fmt: skip
    assert_allclose(tape.values(np.append(x, slots))[:n], sums**2 + np.concatenate(later))


@pytest.mark.parametrize("running", [False, True])
def test_eliminating_the_auxiliary_variables_gives_the_full_jacobian(running):
    n, owner = 60, np.arange(60) // 20
    graph = gradients(
        aggregates(n, running), owner, owner, np.arange(n), np.ones(n), np.full(n, -1)
    )[0]
    slots, x = long_shared_nodes(graph, 10), np.random.default_rng(0).normal(size=n)
    tape = tape_of(with_variables(graph, slots))
    J = tape.jacobian(point := np.append(x, slots)).toarray()
    assert slots.size and not tape.values(point)[n:].any()
    reduced = J[:n, :n] - J[:n, n:] @ np.linalg.solve(J[n:, n:], J[n:, :n])
    assert_allclose(reduced, differences(tape_of(graph).values, x), rtol=1e-6, atol=1e-6)


def test_the_nodes_between_a_player_s_rows_and_its_variables():
    """The k-th running sum is under the rows from k on, and above the variables up to k."""
    graph, owner = aggregates(6, True), np.array([2, 2, 0, -1, 0, 1])
    slots = 1 + 6 + np.arange(5)  # the sums up to 1, 2, ..., 5
    players, places = passed(graph, owner, np.array([2, 0, 1]), np.array([1, 4, 5]), slots)
    assert_array_equal(
        sorted(zip(players, places + 1, strict=True)), [(0, 2), (0, 3), (0, 4), (1, 5), (2, 1)]
    )
