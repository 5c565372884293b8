"""The installed command, as a person, AMPL and Pyomo call it."""

import importlib.metadata
import os
import shutil
import signal
import subprocess
import sys
import sysconfig

import numpy as np
import pytest
from _scipy_ncp_command import main
from nl_files import EXP, INF, LOG, MINUS, PLUS, File, Row
from numpy.testing import assert_allclose

from scipy_ncp._model import command, forms, keywords
from scipy_ncp._model.files import nl

SCRIPTS = sysconfig.get_path("scripts")
COMMAND = shutil.which("scipy_ncp", path=SCRIPTS)
FREE, POSITIVE = (-INF, INF), (0, INF)
SOLVABLE = File([POSITIVE, FREE], [Row((MINUS, (EXP, 0), 2.0), 0), Row(1, (-3.0, -3.0))])
STALLS = File([FREE], [Row((PLUS, (EXP, 0), 1.0))])
LACKING = File([POSITIVE, FREE], [Row((PLUS, 0, 1), 0)])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """In this process, in a folder that has `a model.nl`. Gives the status and both outputs."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("scipy_ncp_options", raising=False)

    def call(file, *arguments):
        content = file if isinstance(file, bytes) else file.content()
        (tmp_path / "a model.nl").write_bytes(content)
        monkeypatch.setattr(sys, "argv", ["scipy_ncp", *arguments])
        return main(), *capsys.readouterr()

    return call


def read_sol(folder):
    message, rest = (folder / "a model.sol").read_text("utf-8").split("\n\nOptions\n")
    *numbers, last = rest.splitlines()
    assert last.startswith("objno 0 ") and ":" not in message
    return message, [float(number) for number in numbers], int(last.split()[2])


def test_a_person_gets_the_outcome_and_the_values_by_name(tmp_path):
    path = SOLVABLE.write(tmp_path / "a model.nl")
    (tmp_path / "a model.col").write_text("größe\nprice[1]\n", "utf-8")
    for encoding, name in ("utf-8", "größe"), ("ascii", r"gr\xf6\xdfe"):
        environment = {**os.environ, "PYTHONIOENCODING": encoding}
        done = subprocess.run([COMMAND, path], capture_output=True, env=environment)
        lines = done.stdout.decode().splitlines()
        assert (done.returncode, done.stderr) == (0, b"") and lines[0].startswith("Converged")
        assert [line.split()[0] for line in lines[-2:]] == [name, "price[1]"]
        assert_allclose([float(line.split()[1]) for line in lines[-2:]], [np.log(2), -3])
    assert not (tmp_path / "a model.sol").exists()


@pytest.mark.parametrize("flag", ["-v", "--help"])
def test_flags_answer_without_scipy(flag):
    environment = {**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}
    done = subprocess.run([COMMAND, flag], capture_output=True, text=True, env=environment)
    expected = importlib.metadata.version("scipy_ncp") if flag == "-v" else "-AMPL"
    assert done.returncode == 0 and expected in done.stdout
    assert "import time" in done.stderr and "numpy" not in done.stderr


def test_exit_statuses(run):
    status, out, _ = run(STALLS, "a model")
    assert status == 1 and out.startswith("Stalled") and "x[0]" in out.splitlines()[-1]
    for file, arguments, words in [
        (SOLVABLE, [], "give an .nl file"),
        (SOLVABLE, ["a model", "--fast"], "there is no flag --fast"),
        (SOLVABLE, ["absent.nl"], "absent.nl: No such file"),
        (SOLVABLE, ["a model", "tol=small"], "must be a finite number >= 0, but it is 'small'"),
        (SOLVABLE, ["a model", "method=path"], "Unknown `method` 'path'"),
        (SOLVABLE.content()[:-30], ["a model"], "a model.nl is damaged at line"),
        (LACKING, ["a model"], "not square"),
    ]:
        status, out, err = run(file, *arguments)
        assert (status, out) == (2, "") and words in err


def test_progress_shows_only_on_a_long_solve(run, monkeypatch):
    assert run(SOLVABLE, "a model")[2] == ""
    assert "from residual" in run(SOLVABLE, "a model", "output=yes")[1]
    monkeypatch.setattr(command, "_QUIET", 0)
    _, out, err = run(SOLVABLE, "a model")
    assert "from residual" in err and "from residual" not in out
    assert run(SOLVABLE, "a model", "disp=0")[2] == ""


@pytest.mark.parametrize("arguments", [("a model", "-AMPL"), ("a model.nl", "-AMPLln")])
@pytest.mark.parametrize("form", "gb")
def test_the_sol_file(run, tmp_path, arguments, form):
    status, out, _ = run(SOLVABLE.content(form), *arguments)
    message, numbers, code = read_sol(tmp_path)
    assert (status, code) == (0, 0) and "Converged" in message and "Converged" in out
    assert numbers[:8] == [3, 1, 1, 0, 2, 0, 2, 2]
    assert_allclose(numbers[8:], [np.log(2), -3])
    assert sorted(os.listdir(tmp_path)) == ["a model.nl", "a model.sol"]


def test_the_sol_file_repeats_a_tolerance_from_the_header(run, tmp_path):
    run(SOLVABLE.content().replace(b"g3 1 1 0", b"g3 1 3 0 1e-05"), "a model", "-AMPL")
    assert read_sol(tmp_path)[1][:9] == [5, 1, 3, 0, 2, 0, 2, 2, 1e-5]


@pytest.mark.parametrize(
    "file, word, code",
    [
        (File([(1, 0)], [Row(0)]), "", 200),
        (File([POSITIVE], [Row(-1.0, 0, {0: -1})]), "", 201),
        (STALLS, "major_iteration_limit=1", 400),
        (STALLS, "maxfev=2", 401),
        (STALLS, "time_limit=0", 402),
        (File([FREE], [Row((LOG, 0))], {0: -1}), "", 503),
        (LACKING, "", 504),
        (File([POSITIVE], [Row((MINUS, (EXP, 0), 0.5))]), "", 505),
        (STALLS, "", 510),
    ],
)
def test_codes(run, tmp_path, file, word, code):
    status, out, _ = run(file, "a model", "-AMPL", *word.split())
    message, _, written = read_sol(tmp_path)
    assert (status, written) == (0, code) and message.split()[-3:] == out.split()[-3:]


@pytest.mark.parametrize("calls, values", [(0, 0), (3, 1)])
def test_ctrl_c_keeps_the_best_point(run, tmp_path, monkeypatch, interruptible, calls, values):
    real, count = forms.Nonlinear, iter(range(1000))

    def nonlinear(fun, *more):
        def interrupted(x):
            if next(count) == calls:
                signal.raise_signal(signal.SIGINT)
            return fun(x)

        return real(interrupted, *more)

    monkeypatch.setattr(forms, "Nonlinear", nonlinear)
    assert run(STALLS, "a model", "-AMPL")[0] == 0
    message, numbers, code = read_sol(tmp_path)
    assert code == 403 and "Interrupted." in message and numbers[7] == values
    assert all(x < 0 for x in numbers[8:])


@pytest.mark.parametrize(
    "content, words",
    [(SOLVABLE.content()[:-30], ["-AMPL"]), (SOLVABLE, ["-AMPL", "tol=x"]), (b"", ["-s"]),
     (SOLVABLE, ["-AMPL", "--fast"]), (SOLVABLE, ["wantsol=1", "method=path"])],
)  # fmt: skip
def test_an_old_sol_file_does_not_survive_a_failed_run(run, tmp_path, content, words):
    assert run(SOLVABLE, "a model", "-AMPL")[0] == 0 and run(STALLS, "a model")[0] == 1
    assert read_sol(tmp_path)[2] == 0
    assert run(content, "a model.nl", *words)[0] == 2 and os.listdir(tmp_path) == ["a model.nl"]


def test_every_refusal_of_a_sound_file_reaches_the_sol_file(run, tmp_path, monkeypatch):
    assert run(SOLVABLE, "a model", "-AMPL", "method=lemke")[0] == 0
    assert "is for linear models" in read_sol(tmp_path)[0] and read_sol(tmp_path)[2] == 504
    monkeypatch.setattr(nl, "_LEAST_ROOM", -1e9)
    assert run(SOLVABLE, "a model", "-s")[0] == 2 and "too many entries" in read_sol(tmp_path)[0]
    monkeypatch.setattr(nl, "Segments", lambda *given: bytearray(2**60))
    assert run(SOLVABLE, "a model", "-AMPL")[0] == 0 and "Out of memory" in read_sol(tmp_path)[0]


@pytest.mark.parametrize(
    "words, writes, outcome, values",
    [(["-s"], True, True, False), (["-e", "wantsol=1"], True, True, False),
     (["wantsol", "3"], True, True, True), (["tol=1e-9 wantsol=9"], True, False, False),
     (["wantsol=2"], False, True, True), ([], False, True, True)],
)  # fmt: skip
def test_wantsol_says_what_is_written_and_printed(run, tmp_path, words, writes, outcome, values):
    status, out, err = run(SOLVABLE, "a model", *words)
    assert (status, err, (tmp_path / "a model.sol").exists()) == (0, "", writes)
    assert ("Converged" in out, "x[1]" in out) == (outcome, values)


def test_several_options_in_one_argument(run, tmp_path):
    for words in ["tol=1e-6 maxiter=0"], ["maxiter 0 tol 1e-6"], ["maxiter", "0"]:
        assert run(SOLVABLE, "a model", "-AMPL", *words)[::2] == (0, "")
        assert read_sol(tmp_path)[2] == 400
    assert "from 0 to 15, but it is 'all'" in run(SOLVABLE, "a model", "wantsol=all")[2]


def test_headers_with_few_options_and_integers_with_a_point(run, tmp_path):
    content = SOLVABLE.content().replace(b"priority\n0 7", b"priority\n0 7.0")
    assert b"7.0" in content and run(content.replace(b"g3 1 1 0", b"g0"), "a model", "-s")[0] == 0
    *numbers, last = (tmp_path / "a model.sol").read_text().split("\n\n")[1].splitlines()
    assert last == "objno 0 0" and np.allclose(np.array(numbers, float), [0, 0, np.log(2), -3])
    run(content.replace(b"g3 1 1 0", b"g1 1"), "a model", "-s")
    assert read_sol(tmp_path)[1][:8] == [3, 1, 0, 0, 2, 0, 2, 2]


def test_a_sol_file_is_whole_or_absent(run, tmp_path, monkeypatch):
    status, _, err = run(SOLVABLE.content()[:-30], "a model", "-AMPL")
    assert status == 2 and "damaged" in err and os.listdir(tmp_path) == ["a model.nl"]

    def fill_the_disk(path, text, *more):
        path.write_bytes(text[:20].encode())
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("pathlib.Path.write_text", fill_the_disk)
    status, _, err = run(SOLVABLE, "a model", "-AMPL")
    assert status == 2 and "a model.sol: No space left" in err
    assert os.listdir(tmp_path) == ["a model.nl"]


def test_arguments_win_over_the_environment(run, tmp_path, monkeypatch):
    monkeypatch.setenv("scipy_ncp_options", 'maxiter 1 log="a b" lemke_start=automatic')
    _, _, err = run(SOLVABLE, "a model", "-AMPL")
    assert read_sol(tmp_path)[2] == 400
    assert err.count("warning") == 1 and "Unknown solver options: log, lemke_start." in err
    run(SOLVABLE, "a model", "-AMPL", "major_iteration_limit=50", "log=a b", "empty")
    assert read_sol(tmp_path)[2] == 0


def test_ways_to_write_options():
    text = """Convergence_Tolerance = 1e-6 method="fbsn" time_limit= 5 maxfev =9 output 'no'"""
    name, options, given = keywords.settings(keywords.pairs(keywords.split(text)))
    assert name == "fbsn" and "disp" in given
    expected = {"tol": 1e-6, "maxtime": 5, "maxfev": 9, "disp": False}
    assert {key: options[key] for key in expected} == expected


def test_pyomo_finds_the_command_without_the_plug_in(tmp_path):
    pytest.importorskip("pyomo")
    script = """
import sys
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

m = pyo.ConcreteModel()
m.a, m.x, m.y = pyo.Param(initialize=2, mutable=True), pyo.Var([0, 1]), pyo.Var(initialize=1)
m.e = pyo.Expression(expr=pyo.exp(m.x[0]) + m.x[1])
m.c0 = Complementarity(expr=complements(m.x[0] >= 0, m.e >= m.a))
m.c1 = Complementarity(expr=complements(m.e + m.y >= 0, 2 * m.x[1] + 1 >= 1))
m.c2 = pyo.Constraint(expr=m.y**3 == m.e + 6)
solver = pyo.SolverFactory("scipy_ncp")
assert solver.available() and "scipy_ncp" not in sys.modules
for m.a, options in (2, {"tol": 1e-10, "output_options": "yes"}), (21, {}), (58, {"maxiter": 0}):
    results = solver.solve(m, options=options, symbolic_solver_labels=True)
    print("@", results.solver.termination_condition, m.x[0].value, m.x[1].value, m.y.value)
assert "worst in c0" in results.solver.message
"""
    environment = {**os.environ, "PATH": SCRIPTS + os.pathsep + os.environ["PATH"]}
    arguments = sys.executable, "-c", script
    done = subprocess.run(arguments, capture_output=True, text=True, env=environment, cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    lines = [line.split()[1:] for line in done.stdout.splitlines() if line.startswith("@")]
    assert [line[0] for line in lines] == ["optimal", "optimal", "maxIterations"]
    found = np.array([line[1:] for line in lines[:2]], float)
    assert_allclose(found, [[np.log(2), 0, 2], [np.log(21), 0, 3]], atol=1e-7)
