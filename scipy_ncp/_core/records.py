"""What `result.stages` holds. Pickles of results import these names from here."""

from typing import NamedTuple


class StageRecord(NamedTuple):
    """`nit` and `nfev` are the stage's own. `residual` is the least since the last new start."""

    name: str
    nit: int
    nfev: int
    residual: float
    exit: str


class StageRecords(tuple[StageRecord, ...]):
    """A tuple that prints as a table, without the middle of a long one."""

    __slots__ = ()

    def __repr__(self) -> str:
        lines = [
            f"{name}: nit {nit}, nfev {nfev}, residual {residual:.3g}, {exit}"
            for name, nit, nfev, residual, exit in self
        ]
        if len(lines) > 12:
            lines[8:-3] = [f"... {len(lines) - 11} more ..."]
        return "\n".join(lines)
