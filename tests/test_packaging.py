import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import scipy_ncp

ROOT = Path(__file__).resolve().parents[1]


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True)


def test_the_version_is_that_of_the_distribution():
    assert scipy_ncp.__version__ == version("scipy_ncp")


def test_importing_in_the_clone_finds_the_built_package():
    code = (
        "from scipy_ncp.problems import get; import scipy_ncp; print(scipy_ncp.solve_lcp(1, -2).x)"
    )
    assert python("-c", code).stdout == "[2.]\n"


def test_importing_the_unbuilt_tree_says_what_to_do():
    assert "Run `pip install .`" in python("-S", "-E", "-c", "import scipy_ncp").stderr


def test_every_source_and_stub_is_installed():
    source, installed = ROOT / "scipy_ncp", Path(scipy_ncp.__file__).parent
    files = [*source.rglob("*.py"), source / "py.typed"]
    files.remove(source / "_scipy_ncp_command.py")  # which goes beside the package
    files += [path.with_suffix(".pyi") for path in source.rglob("*.pyx")]
    assert [path for path in files if not (installed / path.relative_to(source)).exists()] == []


def test_the_public_names():
    public = {name for name in vars(scipy_ncp) if not name.startswith("_")} - {"pyomo"}
    assert public == set(scipy_ncp.__all__)
    assert public == {
        "solve_ncp", "solve_lcp", "residual", "ncpres", "show_options", "problems", "errors",
        "sensitivity", "batch", "NCPSolver", "LCPSolver", "solve_nl",
    }  # fmt: skip
