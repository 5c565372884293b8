"""The command line, progress lines and Markdown output that every benchmark shares."""

import argparse
import platform
import time
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from matplotlib.figure import Figure

_STARTED = time.perf_counter()


def parser(doc: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=doc.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a smoke test on small problems")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(__file__).parent / "results",
        metavar="DIR",
        help="where the tables and plots go (default: benchmarks/results)",
    )
    return parser


def progress(text: str) -> None:
    print(f"[{time.perf_counter() - _STARTED:5.0f} s] {text}", flush=True)


def figures(value: float) -> str:
    """Three significant figures, or a whole number from 100 up."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


class Report:
    """A Markdown file, saved after each addition so that an interrupted run keeps its tables."""

    def __init__(
        self, name: str, title: str, arguments: argparse.Namespace, libraries: Sequence[str] = ()
    ) -> None:
        arguments.out.mkdir(parents=True, exist_ok=True)
        self._path: Path = arguments.out / f"{name}.md"
        self._blocks: list[str] = []
        versions = [
            f"{each} {version(each)}" for each in ("scipy_ncp", "numpy", "scipy", *libraries)
        ]
        self.text(f"# {title}")
        self.text(
            f"{_processor()}, {platform.system()}; Python {platform.python_version()}, "
            f"{', '.join(versions)}."
        )
        if arguments.quick:
            self.text("**This is a `--quick` smoke test: its figures are not measurements.**")
        progress(f"writing {self._path}")

    def text(self, text: str) -> None:
        self._blocks.append(text)
        self._path.write_text("\n\n".join(self._blocks) + "\n", encoding="utf-8")

    def section(self, title: str, text: str = "") -> None:
        self.text(f"## {title}\n\n{text}".strip())

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = [header, ["---"] * len(header), *rows]
        self.text("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines))

    def plot(self, figure: Figure, name: str, caption: str) -> None:
        path = self._path.with_name(f"{self._path.stem}_{name}.png")
        figure.savefig(path, dpi=130)
        self.text(f"![{caption}]({path.name})")
