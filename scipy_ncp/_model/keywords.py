"""Options as the command and Pyomo give them: often as text, and some under PATH's names."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from .._front.options import method_name, resolve
from .._methods.parameters import TABLES, Settings

_FROM_PATH = {
    "convergence_tolerance": "tol",
    "time_limit": "maxtime",
    "major_iteration_limit": "maxiter",
    "output": "disp",
}
_KEYS = {key.lower(): key for table in TABLES.values() for key in (*table, "method")}
_KEYS |= _FROM_PATH | {"wantsol": "wantsol"}
_SWITCHES = dict(yes=True, true=True, on=True, no=False, false=False, off=False)
_WORD = re.compile(r"""(?:"[^"]*"|'[^']*'|\S)+""")


def split(text: str) -> list[str]:
    """The words of an environment variable, or of an argument."""
    return _WORD.findall(text)


def pairs(words: Iterable[str]) -> list[tuple[str, str]]:
    """From `key=value`, or as AMPL also allows, `key = value` and for a known key `key value`."""
    found, rest = [], list(words)
    while rest:
        key, equals, value = rest.pop(0).partition("=")
        if not equals and rest and rest[0].startswith("="):
            equals, value = "=", rest.pop(0)[1:]
        if not value and rest and "=" not in rest[0] and (equals or key.lower() in _KEYS):
            value = rest.pop(0)
        found.append((key, value))
    return found


def take_wantsol(given: Iterable[tuple[str, str]], default: int) -> tuple[int, list[Any]]:
    """AMPL's keyword for what the command writes and prints, and the other keys."""
    wanted, others = default, []
    for key, text in given:
        if key.lower() != "wantsol":
            others.append((key, text))
        elif (wanted := _read(text)) not in range(16):
            raise ValueError(f"`wantsol` must be a whole number from 0 to 15, but it is {text!r}.")
    return int(wanted), others


def settings(given: Iterable[tuple[str, Any]]) -> Settings:
    """A later key wins."""
    options = {_KEYS.get(str(key).lower(), key): _read(value) for key, value in given}
    return resolve(method_name(options.pop("method", None)), None, options)


def _read(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = value.strip().strip("\"'")
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return None if text.lower() == "none" else _SWITCHES.get(text.lower(), text)
