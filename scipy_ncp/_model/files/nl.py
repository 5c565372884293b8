"""From an .nl file, and the names beside it, to a model."""

import os
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from ..._core.status import Finding, Found
from ..._inputs.alerts import warn
from ..model import Dropped, Model, Remark
from ..refusals import listed
from .header import Header
from .segments import Segments

# A file lists each entry of its Jacobian, so a Jacobian that is far larger is not the writer's.
_ROOM_PER_BYTE, _LEAST_ROOM = 20, 5e6


class Names:
    """Those in a .row or .col file, which is read when one is first needed; or else numbers.

    The file may go on with so many `others`, which are objectives.
    """

    def __init__(self, path: Path, count: int, others: int, pattern: str) -> None:
        self._path, self._count, self._others, self._pattern = path, count, others, pattern

    def __call__(self, index: int) -> str:
        return (self._names and self._names[index]) or self._pattern.format(index)

    @cached_property
    def _names(self) -> list[str]:
        try:
            text = self._path.read_text("utf-8-sig", "replace") if self._path.is_file() else None
        except OSError as error:
            warn(f"The names in {self._path} are not used: {error.strerror}.")
            return []
        names = [] if text is None else [name.strip() for name in text.rstrip().split("\n")]
        if names and len(names) not in (self._count, self._count + self._others):
            warn(f"{self._path} is not used, as it has {len(names)} names for {self._count}.")
            return []
        return names


def located(path: str | bytes | os.PathLike) -> tuple[str, str]:
    """The file's name, and the stub to which other suffixes are added."""
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"`path` must name an .nl file, but it is a {type(path).__name__}.")
    name = os.fsdecode(path)
    if not name.lower().endswith(".nl") and os.path.isfile(name + ".nl"):
        name += ".nl"
    return name, name[:-3] if name.lower().endswith(".nl") else name


class NlFile:
    """Its header is read at once. `path` may lack the suffix."""

    def __init__(self, path: str | bytes | os.PathLike) -> None:
        name, self._stub = located(path)
        with open(name, "rb") as file:
            self.header = Header(file, name)
            self._body = file.read()

    def beside(self, suffix: str) -> Path:
        return Path(self._stub + suffix)

    def model(self) -> Model:
        """It can be had once, and the file's bytes are then let go."""
        header, body, self._body = self.header, self._body, b""
        header.check_counts(len(body))
        parts = Segments(body, header)
        variable = Names(self.beside(".col"), header.variables, 0, "x[{}]")
        row = Names(self.beside(".row"), header.rows, header.objectives, "row {}")
        conditions = np.flatnonzero(parts.partner >= 0)
        parts.limits[conditions] = parts.bounds[parts.partner[conditions]]
        model = Model(
            parts.expressions, parts.limits, parts.partner, parts.bounds, parts.start,
            (variable, row), _LEAST_ROOM + _ROOM_PER_BYTE * len(body),
        )  # fmt: skip
        model.refuse_integers([*chain(*header.integers)])
        model.unstated[conditions] = (parts.sides[conditions, None] & [1, 2]) == 0
        model.has_objective = parts.has_objective
        model.scale_by(*(np.where(factors == 0, 1, factors) for factors in parts.scaling))
        # Equal bounds fix a partner. Of the condition's own bounds, only the sides are then known.
        if (rows := conditions[model.is_fixed[parts.partner[conditions]]]).size:
            gaps = np.where(model.unstated[rows, ::-1], (-np.inf, np.inf), 0)
            model.dropped = Dropped(rows, gaps)
        if (rows := np.flatnonzero(parts.faulty & ~model.is_idle)).size:
            fault = Finding(Found.FAULT, data=(listed(rows, row), ""))
            model.remarks.append(Remark(fault, rows, []))
        return model
