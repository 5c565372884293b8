"""The options of every method: their meanings, defaults and ranges, in one table."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Options: TypeAlias = Mapping[str, Any]


class Settings(NamedTuple):
    """A method's name, or None for the default; all its options; and which of those were given."""

    method: str | None
    options: Options
    given: Options

    def replaced(self, **given: Any) -> "Settings":
        return Settings(self.method, {**self.options, **given}, {**self.given, **given})

    @property
    def has_default_tol(self) -> bool:
        return "tol" not in self.given and "preset" not in self.given


class Range(NamedTuple):
    """The values that an option takes. `convert` raises TypeError or ValueError for any other."""

    text: str
    convert: Callable[[Any], Any]


def _real(text: str, holds: Callable[[float], bool], whole: bool = False) -> Range:
    def convert(value: Any) -> float | int:
        if type(value) not in (float, int):
            if getattr(value, "shape", None) == ():  # from NumPy, JAX or PyTorch
                value = value.item()
            if isinstance(value, bool) or not isinstance(value, numbers.Real):
                raise TypeError
        number = float(value)
        if not holds(number) or (whole and number < math.inf and number % 1):
            raise ValueError
        return int(number) if whole and number < math.inf else number

    return Range(text, convert)


def _between(low: float, high: float) -> Range:
    return _real(f"a number in ({low:g}, {high:g})", lambda value: low < value < high)


def _flag(value: Any) -> bool:
    if not isinstance(value, int | np.integer | np.bool_):
        raise TypeError
    return bool(value)


def _generator(value: Any) -> Any:
    # A plain seed waits until a number is drawn, since making a generator is slow.
    return value if type(value) is int and value >= 0 else np.random.default_rng(value)


def _exceptions(value: Any) -> tuple[type[BaseException], ...]:
    kinds = value if isinstance(value, tuple) else (value,)
    if not all(isinstance(kind, type) and issubclass(kind, BaseException) for kind in kinds):
        raise TypeError
    return kinds


def _preset(value: Any) -> str:
    if not isinstance(value, str) or value.lower() != "paper":
        raise ValueError
    return "paper"


class Option(NamedTuple):
    meaning: str
    range: Range
    default: Any = None
    paper: Any = None  # under preset='paper', where that differs


_POSITIVE = _between(0, math.inf)
_SWITCH = Range("True or False", _flag)
_FRACTION = _between(0, 1)
_TOLERANCE = _real("a finite number >= 0", lambda value: 0 <= value < math.inf)
_COUNT = _real("an integer >= 0", lambda value: value >= 0, whole=True)
_PRESET = Option("'paper' selects the published algorithm.", Range("'paper' or None", _preset))


def _common(maxiter: int | None, paper_tol: float | None = None) -> dict[str, Option]:
    return {
        "tol": Option("The bound on the residual; wins over `tol=`.", _TOLERANCE, 1e-8, paper_tol),
        "maxiter": Option("The most iterations.", _COUNT, maxiter),
        "maxfev": Option(
            "The most calls of fun, differences included.",
            _real("an integer >= 1", lambda value: value >= 1, whole=True),
        ),
        "maxtime": Option("The most seconds.", _real("a number >= 0", lambda value: value >= 0)),
        "disp": Option("Print progress lines.", _SWITCH, False),
        "rng": Option(
            "The source of random numbers; None is a fixed seed.",
            Range("a seed or generator for np.random.default_rng", _generator),
        ),
        "undefined": Option(
            "Exceptions from fun that mean that f is undefined there.",
            Range("an exception class or a tuple of them", _exceptions),
        ),
    }


TABLES: dict[str | None, dict[str, Option]] = {
    None: _common(None),
    "mbnls": _common(10_000, paper_tol=1e-4) | {
        "preset": _PRESET,
        "alpha0": Option("The first step; None fits it to x0 and f.", _POSITIVE, None, 1.0),
        "alpha_max": Option(
            "The longest step.", _real("a number > 0", lambda value: value > 0), math.inf, 100.0
        ),
        "c": Option("The decrease asked of the merit.", _between(0, 0.01), 1e-4),
        "beta": Option("A backtrack multiplies the step by at most this.", _FRACTION, 0.5, 0.618),
        "theta": Option(
            "The annealing draws lie in [exp(-theta), exp(-1/theta)].",
            _real("a number in [2, 700]", lambda value: 2 <= value <= 700), 20.0,
        ),
        "T0": Option("The first temperature; None is the first merit.", _POSITIVE, None, 1e3),
        "gamma": Option("The cooling in each iteration.", _FRACTION, 0.97, 0.9),
    },
    "fbsn": _common(1000) | {
        "preset": _PRESET,
        "beta": Option("The constant of Armijo's test.", _between(0, 0.5), 1e-4, 0.2),
        "rho": Option("A Newton step d needs a slope below -rho |d|^p.", _POSITIVE, 1e-8, 0.01),
        "p": Option("The power in that test.", _between(2, math.inf), 2.1, 2.2),
    },
    "lqp": _common(100_000) | {
        "preset": _PRESET,
        "beta0": Option("The first step; None fits it to x0 and f.", _POSITIVE, None, 1.0),
        "eta": Option("The largest relative change of f in a prediction.", _FRACTION, 0.95),
        "mu": Option("The weight of the logarithmic barrier.", _FRACTION, 0.01),
        "gamma": Option("The over-relaxation of the correction.", _between(0, 2), 1.9),
        "sigma": Option(
            "The share of the correction that is taken.",
            _real("a number in (0, 1]", lambda value: 0 < value <= 1), 1.0,
        ),
    },
    "lemke": _common(100_000),
}  # fmt: skip

SENSITIVITY = {
    "undefined": TABLES[None]["undefined"],
    "least_norm": Option("Take the smallest change if there are several.", _SWITCH),
}

DEFAULTS: dict[tuple[str | None, str | None], Options] = {
    (method, preset): {
        name: option.paper if preset and option.paper is not None else option.default
        for name, option in table.items()
    }
    for method, table in TABLES.items()
    for preset in (None, "paper")
}
