"""Care of the user's exceptions, which may be frozen, or have a constructor of their own."""

import pickle
from contextlib import suppress
from typing import NamedTuple


def add_note(error: BaseException, text: str) -> None:
    """Where it takes none, the exception matters more than the note."""
    with suppress(Exception):
        error.add_note(text)


def describe(error: BaseException) -> str:
    with suppress(Exception):
        return f"{type(error).__name__}: {error}"
    return type(error).__name__


class Packed(NamedTuple):
    """An exception on its way to the other ranks. Whatever it was, this pickles."""

    rank: int
    text: str
    whole: bytes
    parts: bytes  # its class, arguments and attributes

    def unpack(self) -> BaseException:
        """A copy that reads as the original does, or else a RuntimeError with its words."""
        error: BaseException = RuntimeError(self.text)
        for load, data in ((pickle.loads, self.whole), (_from_parts, self.parts)):
            with suppress(Exception):
                if isinstance(copy := load(data), BaseException) and describe(copy) == self.text:
                    error = copy
                    break
        add_note(error, f"This arose on rank {self.rank}.")
        return error


def pack(error: BaseException, rank: int) -> Packed:
    parts = type(error), error.args, vars(error)
    return Packed(rank, describe(error), _pickled(error), _pickled(parts))


def _pickled(value: object) -> bytes:
    with suppress(Exception):
        return pickle.dumps(value)
    return b""


def _from_parts(data: bytes) -> BaseException:
    """Without the constructor, to which pickle would hand the finished message."""
    kind, args, attributes = pickle.loads(data)
    error = kind.__new__(kind, *args)
    vars(error).update(attributes)
    return error
