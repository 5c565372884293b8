"""One problem on several MPI ranks, against the same on one. The cases are in ranks.py."""

import pickle
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from scipy_ncp import solve_ncp

HERE = Path(__file__).parent
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
needs_mpi = pytest.mark.skipif(not (MPIEXEC and find_spec("mpi4py")), reason="needs MPI")


def launch(ranks, *arguments):
    command = [MPIEXEC, "-n", str(ranks), sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=-1, stderr=-1, text=True) as process:
        try:
            output, errors = process.communicate(timeout=240)
        except subprocess.TimeoutExpired:
            process.terminate()  # which, unlike a kill, mpiexec passes on
            pytest.fail("A deadlock after: " + process.communicate()[1][-300:])
    assert process.returncode == 0, errors
    return output


def outcomes_of(parts, folder):
    launch(len(parts), HERE / "ranks.py", folder / "outcomes", *parts)
    everything = pickle.loads((folder / "outcomes").read_bytes())
    return {name: [rank[name] for rank in everything] for name in everything[0]}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return {name: each[0] for name, each in outcomes_of([40], tmp_path_factory.mktemp("a")).items()}


@pytest.fixture(scope="module", params=[(29, 11), (13, 0, 27)], ids=str)
def team(request, tmp_path_factory):
    return outcomes_of(request.param, tmp_path_factory.mktemp("team"))


def joined(results):
    """One result, after a check that all but its vectors is the same on every rank: the stages too,
    with their exits."""
    vectors = "x", "fun", "active_mask"
    common = [{k: v for k, v in result.items() if k not in vectors} for result in results]
    assert common == [common[0]] * len(results)
    whole = {name: np.concatenate([result[name] for result in results]) for name in vectors}
    return type(results[0])(common[0], **whole)


@needs_mpi
@pytest.mark.parametrize(
    "case",
    ["default", "mbnls", "weights", "paper", "lqp", "differences", "operator", "paired",
     "preconditioned", "pole", "same tol", "hole"],
)  # fmt: skip
def test_the_answer_is_that_of_one_process(case, team, alone):
    result = joined(team[case])
    assert result.success and alone[case].success
    assert_allclose([result.x, result.fun], [alone[case].x, alone[case].fun], atol=1e-7)
    if case in ("mbnls", "paper", "lqp"):
        assert result.nfev == alone[case].nfev


@needs_mpi
@pytest.mark.parametrize(
    ("case", "status", "words"),
    [
        ("maxiter", 1, "`maxiter`"),
        ("maxfev", 2, "`maxfev`"),
        ("maxtime", 3, "`maxtime`"),
        ("nan later", 4, "Stalled"),
        ("float32", 4, "float32"),
        ("no solution", 4, "component 38"),
        ("fades", 0, "row 38, where f only fades"),
        ("wrong jac", 4, "row 38 "),
        ("nan at the start", 5, "not finite"),
        ("callback", 99, "StopIteration"),
        ("tiny", 0, "default `tol`"),
    ],
)
def test_what_ends_the_solve_on_one_rank_ends_it_on_all(case, status, words, team, alone):
    result = joined(team[case])
    assert result.status == alone[case].status == status and words in result.message
    if case in ("maxiter", "callback"):
        assert result.message == alone[case].message and result.nit == alone[case].nit


@needs_mpi
@pytest.mark.parametrize(
    "case",
    ["fun raises", "fun raises at once", "fun raises last", "jac raises", "product raises",
     "preconditioner raises", "callback raises"],
)  # fmt: skip
def test_an_exception_is_raised_on_all_and_is_the_same_object_where_it_arose(case, team):
    *others, last = team[case]
    assert last == ("KeyError", "'mine'", True) and set(others) == {("KeyError", "'mine'", False)}


@needs_mpi
@pytest.mark.parametrize(
    ("case", "kind", "words"),
    [
        ("bad x0", "ValueError", "`x0` must be finite"),
        ("bad option", "ValueError", "maxiter"),
        ("bad shape", "ValueError", "one value for each variable"),
        ("bad callback", "TypeError", "`callback`"),
        ("other tol", "ValueError", "the same `method`, `tol`"),
        ("matrix", "ValueError", "must return a LinearOperator"),
        ("names", "ValueError", "not a mapping"),
        ("ctrl-c", "KeyboardInterrupt", ""),
        ("frozen", "Frozen", ""),
    ],
)
def test_bad_input_on_one_rank_is_an_error_on_all(case, kind, words, team):
    assert all(name == kind and words in text for name, text, _ in team[case])


@needs_mpi
def test_an_exception_that_cannot_be_pickled(team):
    assert [outcome[:2] for outcome in team["no copy"][-2:]] == [
        ("RuntimeError", "Local: mine"), ("Local", "mine")
    ]  # fmt: skip


@needs_mpi
def test_a_message_is_the_same_on_all(team):
    assert {outcome[:2] for outcome in team["own constructor"]} == {("BadCell", "bad cell 3")}


@needs_mpi
def test_a_failed_call_of_mpi_is_raised(team):
    assert all(outcomes == {"raised"} for outcomes in team["mpi fails"])


@needs_mpi
def test_one_all_reduce_an_evaluation_and_one_rank_prints(team, alone):
    assert team["reductions"][0] == [1, 1]
    assert "Converged" in team["printed"][0] and not any(team["printed"][1:])
    assert alone["names"].success and alone["matrix"].nit  # one rank has no restrictions


@needs_mpi
def test_the_example_in_strips():
    script = HERE.parents[1] / "examples" / "strips.py"
    outputs = [launch(ranks, script).split() for ranks in (1, 2)]
    assert [words[1] for words in outputs] == ["1.", "2."]
    assert outputs[0][-1] == outputs[1][-1] and float(outputs[0][-1]) < (4 / 60) ** 2


def test_comm_must_be_a_communicator_and_mpi_is_not_imported():
    with pytest.raises(TypeError, match="`comm` must be an mpi4py communicator"):
        solve_ncp(lambda x: x, [1.0], comm="world")
    code = "import sys, scipy_ncp; scipy_ncp.solve_ncp(abs, 1); print('mpi4py' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
