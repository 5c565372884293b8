"""Run each script in examples/ as a user would, and check the numbers that it prints."""

import os
import re
import runpy
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq, minimize
from scipy.special import lambertw

import scipy_ncp

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
NAMES = sorted(path.stem for path in EXAMPLES.glob("*.py"))
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?")
LIBRARIES = {"torch_layer": "torch", "jax_layer": "jax"}
LIBRARIES |= dict.fromkeys(["pyomo_market", "cge", "power_market"], "pyomo")
WARNINGS = [
    "-Werror",
    # Matplotlib 3.9 calls names that pyparsing 3.3 deprecates.
    "-Wignore::DeprecationWarning:matplotlib._fontconfig_pattern",
    "-Wignore::DeprecationWarning:matplotlib._mathtext",
    "-Wignore::DeprecationWarning:pyparsing.util",
]

needs_matplotlib = pytest.mark.skipif(not find_spec("matplotlib"), reason="needs Matplotlib")


def run(name: str, directory: Path) -> list[list[float]]:
    """The numbers on each line of the script's output that has any."""
    process = subprocess.run(
        [sys.executable, *WARNINGS, str(EXAMPLES / f"{name}.py")],
        cwd=directory,
        env={**os.environ, "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert process.returncode == 0, process.stdout + process.stderr
    rows = [NUMBER.findall(line) for line in process.stdout.splitlines()]
    return [[float(number) for number in row] for row in rows if row]


def assert_picture(path: Path) -> None:
    from PIL import Image  # comes with Matplotlib

    with Image.open(path, formats=["PNG"]) as picture:
        assert np.ptp(picture.convert("RGB"), axis=-1).max() > 128, "nothing is drawn in colour"


@pytest.mark.parametrize("name", NAMES)
def test_every_example_has_a_test(name):
    assert f"test_{name}" in globals() or name == "strips"  # which test_ranks.py launches


@pytest.mark.parametrize("name", NAMES)
def test_import_is_silent_and_needs_no_matplotlib(name, monkeypatch, capsys):
    if name in LIBRARIES:
        pytest.importorskip(LIBRARIES[name])
    for module in ["matplotlib", "matplotlib.pyplot"]:
        monkeypatch.setitem(sys.modules, module, None)
    assert callable(runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"])
    assert capsys.readouterr().out == ""


def test_paper_problems(tmp_path):
    *rows, solved = run("paper_problems", tmp_path)
    names, sizes, evaluations, residuals, _ = np.transpose(rows)
    assert_array_equal(names, [float(f"5.{number}") for number in range(1, 16)])
    assert_array_equal(sizes, [10_000] * 4 + [500_000] * 10 + [300_000])
    assert (evaluations > 1).all()
    assert (residuals <= 1e-8).all()
    assert solved == [15]


def test_paper_problems_exits_with_an_error_after_a_failure(monkeypatch):
    solve = scipy_ncp.solve_ncp

    def give_up(*args, **kwargs):
        return solve(*args, **kwargs, options={"maxfev": 1})

    monkeypatch.setattr(scipy_ncp, "solve_ncp", give_up)
    with pytest.raises(SystemExit, match=r"Example 5\.1 failed"):
        runpy.run_path(str(EXAMPLES / "paper_problems.py"), run_name="__main__")


def test_cournot(tmp_path):
    *rows, price = run("cournot", tmp_path)
    _, _, outputs, closed_form, losses = np.transpose(rows)
    # Three firms are in, so the price is (100 + 10 + 20 + 30) / 4.
    assert_allclose(price, [40], atol=1e-6)
    assert_allclose([outputs, closed_form], [[30, 20, 10, 0]] * 2, atol=1e-6)
    assert_allclose(losses, [0, 0, 0, 20], atol=1e-6)


def test_pyomo_market(tmp_path):
    pytest.importorskip("pyomo")
    rows = run("pyomo_market", tmp_path)
    # At first each field serves one city: p = toll + budget / (2 p).
    assert_allclose(rows[:2], [[6], [1 + np.sqrt(21)]], atol=1e-4)
    # Then both serve both, so the port pays 4 more, and the fields give 2 (p - 1) + 2 (p - 2).
    inland = brentq(lambda p: 4 * p - 6 - 60 / (p + 4) - 40 / p, 1, 20)
    assert_allclose(rows[6:8], [[inland + 4], [inland]], atol=1e-4)
    assert_allclose(rows[8], [2, 4], atol=1e-4)


def test_cge(tmp_path):
    pytest.importorskip("pyomo")
    rows, data = run("cge", tmp_path), runpy.run_path(str(EXAMPLES / "cge.py"))
    use, labour, capital, final = (data[name] for name in ("USE", "LABOUR", "CAPITAL", "FINAL"))
    made, added = use.sum(axis=1) + final, labour + capital

    def solution(tax):
        """All else follows from the rent by linear systems, and one market settles that."""

        def state(rent):
            cost, taxes = rent ** (capital / added), np.array([0, tax, 0])
            price = np.linalg.solve(np.diag(made * (1 - taxes)) - use.T, added * cost)
            level = np.linalg.solve(np.diag(made) - use, final / price)
            income = labour.sum() / (labour * cost @ level)
            living = np.prod(price ** (final / final.sum()))
            totals = [income * taxes * made * price @ level, 100 * income / living]
            idle = capital.sum() - income * capital * cost @ level / rent
            return idle, income * level, price, totals

        return [np.array(each) for each in state(brentq(lambda r: state(r)[0], 0.1, 9, xtol=1e-14))]

    assert sorted(row[0] for row in rows[1:3]) == [-5, 5]
    assert_allclose(rows[3:6], np.transpose(solution(0.2)[1:3]), atol=1e-4)
    for tax, *figures in rows[6:]:
        slopes = (solution(tax + 1e-5)[3] - solution(tax - 1e-5)[3]) / 2e-5
        assert_allclose(figures, [*solution(tax)[3], *slopes], atol=1e-4)
    assert len(rows) == 11


@needs_matplotlib
def test_power_market(tmp_path):
    """For a given price of permits, each hour's equilibrium is the least of a potential."""
    pytest.importorskip("pyomo")
    (permit,), *rows = run("power_market", tmp_path)
    data = runpy.run_path(str(EXAMPLES / "power_market.py"))
    costs, emissions, capacities = np.transpose([*data["PLANTS"].values()])
    use = np.array([[1, 0, 1, 0, -1, 0], [0, 0, 0, 1, 1, -1], [0, 1, 0, 0, 0, 1]])
    bounds = [*((0, each) for each in capacities), *((-c, c) for c in data["LINES"].values())]
    H, prices, emitted = use.T @ use + np.diag([1, 1, 1, 1, 0, 0]), [], 0
    for hour in range(24):
        top = np.array([data["top_price"](town, hour) for town in data["TOWNS"]])
        c = np.append(costs + permit * emissions, [0, 0]) - top @ use
        x = minimize(lambda x, c: (x @ H @ x / 2 + c @ x, H @ x + c), np.zeros(6), c, jac=True,
                     bounds=bounds, tol=1e-15).x  # fmt: skip
        prices.append([hour, *(top - use @ x)])
        emitted += emissions @ x[:4]
    assert permit > 0 and emitted == pytest.approx(data["QUOTA"], abs=0.01)
    assert_allclose(rows, prices[::3], atol=1e-3)
    assert_picture(tmp_path / "power_market.png")


def test_braess(tmp_path):
    rows = run("braess", tmp_path)
    assert_allclose(rows[:3], [[65, 65], [2000, 65], [2000, 65]])
    assert_allclose(rows[3:], [[80, 80], [0, 85], [0, 85], [4000, 80]])


@needs_matplotlib
def test_american_put(tmp_path):
    spots, values, tree = np.transpose(run("american_put", tmp_path))
    assert_array_equal(spots, [80, 90, 100, 110, 120])
    assert_allclose(values, tree, atol=5e-3)
    assert values[0] == 20  # exercised at once
    assert tree[2] == pytest.approx(6.090, abs=1e-3)  # the European put is worth only 5.574
    assert_picture(tmp_path / "american_put.png")


@needs_matplotlib
def test_obstacle(tmp_path):
    (_, points), (radius, closed_form), (*_, height), (error,) = run("obstacle", tmp_path)
    # The contact radius a solves a^2 (1 + log(4 / a^2)) = 1.
    exact = np.sqrt(-1 / lambertw(-1 / (4 * np.e), k=-1).real)
    spacing = 4 / (np.sqrt(points) - 1)
    assert closed_form == pytest.approx(exact, abs=1e-4)
    assert radius == pytest.approx(exact, abs=spacing / 2)
    assert height == pytest.approx(2 * exact**2 * np.log(2), abs=spacing**2)
    assert error < spacing**2
    assert_picture(tmp_path / "obstacle.png")


@needs_matplotlib
def test_dead_core(tmp_path):
    (_, points), (radius, closed_form), (error,) = run("dead_core", tmp_path)
    spacing = 2 / (np.cbrt(points) - 1)
    assert closed_form == 0.5  # the root of 2 (1 + 2 a^3 - 3 a^2) = 1
    assert radius == pytest.approx(0.5, abs=spacing / 2) and error < 2 * spacing**2
    assert_picture(tmp_path / "dead_core.png")


@needs_matplotlib
def test_crossing(tmp_path):
    (distance,), *rows = run("crossing", tmp_path)
    costs, replies = np.transpose(rows)
    assert distance == 1 and len(costs) == 5
    assert_allclose(costs, replies, atol=1e-5)
    assert_picture(tmp_path / "crossing.png")


def test_tax(tmp_path):
    outputs, rents, (excess,) = run("tax", tmp_path)
    # Receipts are 1/3 and 1/2 of income, so labour earns 13/30 of it and capital 12/30.
    rent, income = 12 / 13, 100 * 30 / 13
    assert_allclose(rents, rent, atol=1e-6)
    assert_allclose(outputs, [income / 3 / rent**0.6, income / 2 / rent**0.4], atol=1e-4)
    assert excess == 0
    example = runpy.run_path(str(EXAMPLES / "tax.py"))
    missed = [example["unsatisfied"](example["BENCHMARK"], np.array([t, 0])) for t in (0, 0.5)]
    assert missed == [[], ["output", "income"]]


def test_friction(tmp_path):
    closed_form, disk, square = run("friction", tmp_path)
    time = 2.6 / (0.4 * 9.81)
    assert_allclose(closed_form, [time, 1.2 * time, 0.5 * time], atol=5e-4)
    assert time <= disk[0] <= time + 0.002  # within one step
    assert_allclose(disk[1:], closed_form[1:], atol=1e-4)
    assert square[0] == pytest.approx(3.4 / (0.4 * 9.81), abs=0.002)  # |v_x| + |v_y| falls evenly


def test_calibrate(tmp_path):
    smallest, (steps, *costs), true = run("calibrate", tmp_path)
    assert smallest[2] == 0 < min(smallest[:2]) and steps < 15
    assert_allclose([costs, true], [[2, 3, 5]] * 2, atol=1e-5)


@pytest.mark.skipif(not find_spec("torch"), reason="needs PyTorch")
def test_torch_layer(tmp_path):
    x, gradient = run("torch_layer", tmp_path)
    assert_allclose(x, [1, 1, 0], atol=1e-6)
    assert_allclose(gradient, [*np.linalg.solve([[5, -1], [1, 5]], [1, 1]), 0], atol=1e-6)


def test_jax_layer(tmp_path):
    pytest.importorskip("jax")
    n = 200
    shape = np.sin(2 * np.pi * np.arange(1, n + 1) / (n + 1))
    K, x = n * (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)), np.zeros(n)
    for _ in range(n):  # Newton's method on min(x, f)
        f = K @ x + (x**3 - 40 * shape + 5) / n
        J = np.where((f < x)[:, None], K + np.diag(3 * x**2) / n, np.eye(n))
        x -= np.linalg.solve(J, np.minimum(x, f))
    slope = np.linalg.solve(J, (f < x) * shape / n).mean()
    assert 0 < np.count_nonzero(x > 1e-9) < n
    assert_allclose(np.ravel(run("jax_layer", tmp_path)), [x.mean(), slope, slope], atol=2e-8)


def test_sweep(tmp_path):
    def excess_demand(price, cap):
        return np.log(np.array([80, 40, 20]) / (10 + price)).clip(min=0).sum() - cap

    caps, prices, closed_form, firms = np.transpose(run("sweep", tmp_path))
    expected = [
        brentq(excess_demand, 0, 80, args=(cap,)) if excess_demand(0, cap) > 0 else 0
        for cap in caps
    ]
    assert_allclose([prices, closed_form], [expected] * 2, atol=2e-6)
    assert_array_equal(firms, [1, 2, 2, 2, 3, 3, 3, 3, 3, 3])
    assert prices[-1] == 0
