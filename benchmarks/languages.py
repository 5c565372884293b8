"""Pyomo models through the plug-in and through a file, their check, and loops of scenarios."""

import gc
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from _measure import Effort, best_time
from _report import Report, figures, parser, progress
from pyomo.mpec import Complementarity, complements

from scipy_ncp._linalg.csr import from_arrays
from scipy_ncp._model.files.nl import NlFile
from scipy_ncp._model.pairing import Square
from scipy_ncp._model.tape import Tape

EFFORT = Effort(repeats=4, budget=3.0)
COMMAND = Path(sys.executable).with_name("scipy_ncp")


def membrane(n: int) -> Any:
    """Linear: a membrane on a square, pressed on to a bumpy floor."""
    side, m = round(n**0.5), pyo.ConcreteModel()
    m.u = pyo.Var(range(side), range(side), initialize=0)
    m.shock = pyo.Param(initialize=1, mutable=True)

    def contact(m: Any, i: int, j: int) -> Any:
        around = [m.u[k] for k in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)) if k in m.u]
        floor = float(np.sin(9 * i / side) * np.sin(7 * j / side)) / 5 - 0.1
        lift = side * (4 * m.u[i, j] - sum(around))
        return complements(m.u[i, j] >= floor, lift >= -5 / side * m.shock)

    m.contact = Complementarity(m.u.index_set(), rule=contact)
    return m


def storage(n: int) -> Any:
    """Nonlinear: a harvest may be stored for a later year. Prices have plain equations."""
    years, m = range(n // 2), pyo.ConcreteModel()
    harvest = np.random.default_rng(0).lognormal(0, 0.3, len(years)).tolist()
    m.stock, m.price = pyo.Var(years, initialize=0), pyo.Var(years, initialize=1)
    m.shock = pyo.Param(initialize=1, mutable=True)

    def market(m: Any, t: int) -> Any:
        stored = 0.95 * m.stock[t - 1] if t else 0
        return m.shock * harvest[t] + stored - m.stock[t] == m.price[t] ** -0.5

    def arbitrage(m: Any, t: int) -> Any:
        later = 0.9 * m.price[t + 1] if t + 1 in years else 0
        return complements(m.stock[t] >= 0, m.price[t] + 0.01 * pyo.exp(m.stock[t]) >= later)

    m.market = pyo.Constraint(years, rule=market)
    m.arbitrage = Complementarity(years, rule=arbitrage)
    return m


def timed(action: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    gc.collect()
    began = time.perf_counter()
    value = action(*arguments)
    return time.perf_counter() - began, value


def write(model: Any, path: Path) -> None:
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    model.write(str(path))


def read(path: Path) -> Tape:
    """All that comes before the first step."""
    model = NlFile(path).model()
    with np.errstate(all="ignore"):
        square = Square(model)
    rows = (square.combination @ model.rows).tocsr()
    return Tape(model.expressions, rows, square.columns, square.conditions.point, model.room)


def row(build: Callable[[int], Any], n: int, path: Path) -> list[object]:
    progress(f"{build.__name__}, n = {n}")
    building, model = timed(build, n)
    solving, results = timed(pyo.SolverFactory("scipy_ncp").solve, model)
    pyo.assert_optimal_termination(results)
    writing = timed(write, build(n), path)[0]
    command = timed(lambda: subprocess.run([COMMAND, path], check=True, capture_output=True))[0]
    tape, reading = read(path), best_time(lambda: read(path), EFFORT)
    x = np.ones(tape.indptr.size - 1)
    f = best_time(lambda: tape.values(x), EFFORT)
    J = best_time(lambda: from_arrays(x.size, tape.indptr, tape.indices, tape.entries(x)), EFFORT)
    times = building, solving, writing, command, reading, 1e3 * f, J / f
    return [build.__name__, f"{x.size:,}", *map(figures, times)]


def scenarios(build: Callable[[int], Any], n: int) -> list[object]:
    """Each moves a parameter by a further hundredth."""
    progress(f"scenarios of {build.__name__}, n = {n}")
    new, firsts = lambda: pyo.SolverFactory("scipy_ncp"), []
    for _ in range(3):
        model = build(n)
        firsts.append([timed(new().check, model)[0], timed(new().solve, model)[0]])
    times = np.min(firsts, axis=0).tolist()
    for kept in None, new():
        spent = []
        for k in range(4 if n > 1000 else 30):
            model.shock = 1 + k / 100
            seconds, results = timed((kept or new()).solve, model)
            pyo.assert_optimal_termination(results)
            spent.append(seconds)
        times.append(float(np.median(spent[1:])))
    return [build.__name__, f"{n:,}", *map(figures, times)]


def main() -> None:
    arguments = parser(__doc__).parse_args()
    report = Report("languages", "Pyomo and .nl files", arguments, ["pyomo"])
    import_module("scipy_ncp.pyomo")
    sizes = (100,) if arguments.quick else (10_000, 100_000)
    with tempfile.TemporaryDirectory() as folder:
        rows = [row(b, n, Path(folder, "m.nl")) for b in (membrane, storage) for n in sizes]
    report.section("Seconds", "Reading includes the pairing and the tape.")
    header = ["model", "n", "Pyomo builds", "plug-in", "Pyomo writes", "command", "reading"]
    report.table([*header, "f, ms", "Jacobian, in calls of f"], rows)
    sizes = (100,) if arguments.quick else (100, 10_000, 100_000)
    report.section("The check, and scenarios", "The best of three; the median scenario.")
    header = ["model", "n", "check", "first solve", "scenario, new solver", "scenario, one solver"]
    report.table(header, [scenarios(b, n) for b in (membrane, storage) for n in sizes])


if __name__ == "__main__":
    main()
