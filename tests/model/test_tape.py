"""The values and derivatives of expressions, against a plain evaluator and its differences."""

import numpy as np
import pytest
import scipy.sparse as sp
from nl_files import (
    IF,
    INF,
    LE,
    LOG,
    MEANINGS,
    MINUS,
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
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import maximum_bipartite_matching

from scipy_ncp import solve_nl
from scipy_ncp._model.assignment import assign
from scipy_ncp._model.files.nl import NlFile

FORMATS = [("g", "<"), ("b", "<"), ("b", ">"), ("z", "<"), ("h", "<"), ("h", ">")]
FREE = -INF, INF
DIVIDE, MIN, MAX, ABS, SQRT, SIN = 3, 11, 12, 15, 39, 41


@pytest.fixture
def read(tmp_path):
    return lambda file, *form: NlFile(file.write(tmp_path / "model.nl", *form)).model()


def differences(file, x, step=1e-6):
    moves = step * np.eye(x.size)
    return np.transpose([file.values(x + h) - file.values(x - h) for h in moves]) / (2 * step)


def test_random_expressions_in_every_format(read):
    seen, poles = set(), 0
    for seed in range(120):
        file, x = random_file(np.random.default_rng(seed))
        model = read(file, *FORMATS[seed % len(FORMATS)])
        assert_allclose(model.tape.values(x), file.values(x), rtol=1e-10, atol=1e-12)
        J = model.jacobian(x).toarray()
        finite = np.isfinite(J)  # acos(x / x) is constant, but the chain rule meets a pole
        assert_allclose(J[finite], differences(file, x)[finite], rtol=1e-5, atol=1e-6)
        poles += not finite.all()
        seen = seen.union(*(operators_in(row.expression) for row in file.rows))
    assert poles <= 5 and seen == {*MEANINGS, IF}


def test_a_jacobian_owes_nothing_to_the_one_before(read):
    shared = Row((SUM, *[(LOG, (PLUS, j % 2, float(j))) for j in range(12)]))
    file = File([FREE] * 2, [Row((TIMES, 2, j)) for j in range(2)], defined=[shared])
    model, x = read(file), np.array([0.5, 2.0])
    assert np.isnan(model.jacobian(-x).data).any()
    assert_allclose(model.jacobian(x).toarray(), differences(file, x), rtol=1e-7)


@pytest.mark.parametrize(
    "expression, x, value, slope",
    [
        ((IF, (LE, 0, 0.0), (TIMES, 3.0, 0), (LOG, 0)), -1, -3, 3),
        ((IF, (21, (29, 0, 0.0), (LE, (LOG, 0), 1.0)), 7.0, 0), -1, -1, 1),
        ((SQRT, (MAX, 0, 0.0)), -1, 0, 0),
        ((TIMES, 0, (SQRT, 0)), 0, 0, 0),
        ((TIMES, 0, (ABS, 0)), 0, 0, 0),
        ((POWER, 0, 3.0), 0, 0, 0),
        ((POWER, 0, 3.0), -2, -8, 12),
        ((POWER, 0, 0.5), 0, 0, INF),
        ((POWER, 0.0, 0), 2, 0, 0),
        ((DIVIDE, 1.0, (PLUS, 1.0, (44, 0))), 800, 0, 0),
        ((TIMES, 0.0, (LOG, 0)), -1, 0, 0),
        ((76, 0, 3.0), 2, 8, 12),
        ((78, 2.0, 0), 3, 8, 8 * np.log(2)),
    ],
)
def test_the_edges_of_domains(read, expression, x, value, slope):
    model, x = read(File([FREE], [Row(expression)])), np.array([float(x)])
    assert_allclose([model.tape.values(x)[0], model.jacobian(x).sum()], [value, slope])


@pytest.mark.parametrize(
    "expression",
    [(MIN, 1.0, (LOG, 0)), (MAX, (LOG, 0), 1.0), (IF, (LE, (LOG, 0), 1.0), 1.0, 2.0),
     (POWER, 1.0, (LOG, 0)), (IF, (34, (LE, (LOG, 0), 1.0)), 1.0, 2.0), (POWER, 0, 0.5)],
)  # fmt: skip
def test_nothing_hides_an_undefined_value(read, expression):
    assert np.isnan(read(File([FREE], [Row(expression)])).tape.values(np.array([-1.0]))[0])


def test_depth_is_no_limit(tmp_path):
    depth, expression = 100_000, 0
    for _ in range(depth):
        expression = (PLUS, (SIN, 0), expression)
    file = File([FREE], [Row((MINUS, expression, 0), (depth / 2, depth / 2))])
    result = solve_nl(file.write(tmp_path / "deep.nl"), tol=1e-5)
    assert result.success and result.x == pytest.approx(np.pi / 6)


def test_defined_variables_are_not_written_out(read):
    """Each is used twice by the next, which would make 2 ** 200 terms."""
    defined = [Row((PLUS, (SIN, k), k)) for k in range(200)]
    file, x = File([FREE], [Row(200)], defined=defined), np.array([3.0])
    model = read(file)
    assert_allclose(model.tape.values(x), np.pi)
    assert_allclose(model.jacobian(x).toarray(), 0, atol=1e-12)


def test_chains_take_room_in_proportion(read):
    """Gradients at every link of the first would take n ** 2 / 2 entries, and sweeps through all of
    the second for every row as many steps. A file of this size has room for neither."""
    n = 5000
    sums = [Row((SIN, 0))] + [Row((PLUS, n + k - 1, (SIN, k))) for k in range(1, n)]
    file = File([FREE] * n, [Row(2 * n - 1)], defined=sums)
    file._columns = lambda: [range(n)]
    x = np.linspace(0, 1, n)
    assert_allclose(read(file).jacobian(x).toarray()[0], np.cos(x))

    sines = [Row((SIN, k)) for k in range(n)]
    file = File([FREE], [Row(k + 1) for k in range(n)], defined=sines)
    x = np.array([1.0])
    assert_allclose(read(file).jacobian(x).toarray(), differences(file, x), rtol=1e-3)


def test_a_jacobian_far_larger_than_its_file_is_refused(tmp_path):
    n = 4000
    total = Row(0.0, linear=dict.fromkeys(range(n), 1.0))
    file = File([FREE] * n, [Row((SIN, n))] * n, defined=[total])
    file._columns = lambda: [[]] * n
    with pytest.raises(ValueError, match="too many entries.*share a long sum"):
        solve_nl(file.write(tmp_path / "full.nl"))


def test_the_pattern_is_that_of_the_expressions(read):
    file = File([FREE] * 3, [Row((TIMES, 2, 0)), Row(1.0), Row(0.0, linear={1: 2.0})])
    J = read(file).jacobian(np.zeros(3))
    assert_array_equal(J.indptr, [0, 2, 2, 3])
    assert_array_equal(J.indices, [0, 2, 1])


def test_an_assignment_has_the_most_pairs_and_the_largest_product():
    rng, complete = np.random.default_rng(0), 0
    for trial in range(300):
        n = rng.integers(1, 25)
        shape = (n if trial % 2 else rng.integers(1, 25), n)
        sizes = rng.lognormal(0, 3, shape) if trial % 3 else rng.integers(1, 3, shape)
        A = sizes * (rng.random(shape) < rng.uniform(0.05, 0.5)) * 1.0
        rows = assign(sp.csr_array(A * rng.choice([-1, 1], shape)))
        columns = np.flatnonzero(rows >= 0)
        most = (maximum_bipartite_matching(sp.csr_array(A)) >= 0).sum()
        assert len(set(rows[columns])) == columns.size == most and A[rows[columns], columns].all()
        if min(shape) == most:
            best = A[linear_sum_assignment(-np.log(A + 1e-300))]
            assert np.log(A[rows[columns], columns]).sum() == pytest.approx(np.log(best).sum())
            complete += 1
    assert complete > 50
