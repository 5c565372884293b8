"""The ten lines of text at the top of every .nl file."""

import codecs
import sys
from typing import BinaryIO

from ..refusals import Refusal

_LONGEST = 10_000  # bytes in a line, which may have a comment
_FEWEST = (3, 2, 2, 2, 2, 2, 2, 2, 5)  # numbers in each line after the first


class Header:
    """`format` is 'g' for text. `options` and `vbtol` are for the .sol file to repeat. The header
    takes so many `lines`, and `size` bytes."""

    lines = size = 0

    def __init__(self, file: BinaryIO, name: str) -> None:
        self._file, self._name = file, name
        self._read_first_line()
        sizes, _, _, nonlinear, extras, integers, entries, _, defined = map(self._counts, _FEWEST)
        self.variables, self.rows, self.objectives, _, _, self._logical = sizes[:6]
        self.functions, self.defined = extras[1], sum(defined[:5])
        self.entries, self.gradient_entries = entries[:2]
        if self.format != "g" and extras[2] > 2:
            raise self.damaged("line 6", f"there is no byte order {extras[2]}")
        self.big_endian = extras[2] == 2 or (extras[2] == 0 and sys.byteorder == "big")
        # Integers come last among the variables that are nonlinear in both the rows and the
        # objectives, in the rows, and in the objectives, and then last of all.
        ends = nonlinear[2], nonlinear[0], max(nonlinear[:2]), self.variables
        counts = *integers[2:5], integers[0] + integers[1]
        self.integers = [range(end - k, end) for end, k in zip(ends, counts, strict=True) if k]
        if any(part.start < 0 or part.stop > self.variables for part in self.integers):
            raise self.damaged("line 7", "it claims more integers than there are variables")

    def damaged(self, place: str, text: str) -> ValueError:
        return ValueError(f"{self._name} is damaged at {place}: {text}.")

    def check_counts(self, size: int) -> None:
        """Against the size of the body, in which each item takes a byte at least."""
        claims = (
            (2, self.variables, "variables"), (2, self.rows, "rows"),
            (2, self.objectives, "objectives"), (10, self.defined, "defined variables"),
        )  # fmt: skip
        for line, count, what in claims:
            if count > min(size, 2**29):
                claim = f"it claims {count} {what}, but only {size} bytes follow the header"
                raise self.damaged(f"line {line}", claim)
        if not (self.variables or self.rows):
            raise Refusal("The model has no variables, and no rows.")
        if self._logical:
            raise Refusal(f"The model has logical constraints ({self._logical}), which are not "
                          "supported.")  # fmt: skip

    def _words(self) -> list[bytes]:
        line = self._file.readline(_LONGEST)
        self.lines, self.size = self.lines + 1, self.size + len(line)
        if self.lines == 1 and (cause := _foreign(line.removeprefix(codecs.BOM_UTF8))):
            raise ValueError(f"{self._name} is no .nl file: {cause}.")
        if not line.endswith(b"\n"):
            raise self._fault("the line is too long" if line[_LONGEST - 1 :] else "it ends there")
        return line.removeprefix(codecs.BOM_UTF8).split(b"#")[0].split()

    def _fault(self, text: str) -> ValueError:
        return self.damaged(f"line {self.lines}", text)

    def _read_first_line(self) -> None:
        first, *words = self._words()
        self.format, self.vbtol = first[:1].decode().lower(), None
        try:
            count = int(first[1:] or 0)
            self.options = [int(word) for word in words[:count]]
            if self.options[1:2] == [3]:
                self.vbtol = float(words[count])
        except (ValueError, IndexError):
            count = -1
        if not 0 <= count <= min(9, len(words)):
            raise self._fault("an .nl file begins with a letter, a count and so many integers")

    def _counts(self, fewest: int) -> list[int]:
        """With zeros for those that a writer may leave out."""
        words = self._words()
        if len(words) < fewest or not all(word.isdigit() and len(word) < 19 for word in words):
            raise self._fault(f"the header needs {fewest} or more counts there")
        return [*map(int, words), *[0] * 6]


def _foreign(line: bytes) -> str | None:
    """What shows in its first line that a file is of another kind."""
    if not line:
        return "it is empty"
    if line.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "it is in UTF-16"
    if line[:1].lower() not in b"gbzh":
        return f"line 1 begins with {line[:20]!r}"
    return "its lines end in a carriage return alone" if b"\r" in line.rstrip() else None
