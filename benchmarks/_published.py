"""The figures of Zhang and Peng (2020), and what is known about rows that come out otherwise."""

import csv
from pathlib import Path
from typing import NamedTuple


class Row(NamedTuple):
    iterations: float
    seconds: float
    evaluations: float
    ncpres: float
    remark: str = ""
    failed: bool = False
    capped: bool = False


def _read() -> dict[tuple[str, int, str], Row]:
    lines = Path(__file__).with_name("published.csv").read_text().splitlines()
    return {
        (name, int(n), method): Row(*(float(each or "nan") for each in row), failed=not row[0])
        for name, n, method, *row in csv.reader(lines[2:])
    }


PUBLISHED = _read()

_INNER_PRODUCT = (
    "The published counts appear only if (3 - 0.5x)x is coded as an inner product; the collection "
    "has the example as printed."
)
_WRONG_POINT = (
    "Table 2's test judges max(x - f, 0) and not x, and on this example the random start passes "
    "it, which would explain the published failure."
)
_REASONS = {
    ("5.3", "fbsn"): (
        "Not explained. Every published FBSN row has two evaluations an iteration, plus one; here "
        "a full Newton step takes one."
    ),
    ("5.4", "lqp"): _WRONG_POINT,
    ("5.4", "fbsn"): _WRONG_POINT,
    ("5.14", "lqp"): _INNER_PRODUCT,
    ("5.14", "mbnls"): _INNER_PRODUCT,
}


def difference(name: str, method: str, here: Row, published: Row) -> str:
    """How a row departs from the published one, and why; empty if they agree."""
    if published.failed and (here.failed or here.capped):
        return ""
    if here.failed != published.failed:
        found = ["fails here only" if here.failed else "solved here, a failure in the paper"]
    else:
        found = []
        for field in ("iterations", "evaluations"):
            ours, theirs = getattr(here, field), getattr(published, field)
            gap = ours - theirs if here.capped else abs(ours - theirs)
            if gap > max(2, 0.25 * theirs):
                found.append(f"{round(ours, 1):g} {field} against {theirs:g}")
    return f"{', '.join(found)}. {_REASONS.get((name, method), 'Not explained.')}" if found else ""
