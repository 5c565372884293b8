"""The user's `method` and `options`, checked against the methods' table, and its description."""

import textwrap
from collections.abc import Mapping
from typing import Any

from .._inputs.alerts import warn
from .._methods.parameters import DEFAULTS, TABLES, Option, Settings


def method_name(method: Any) -> str | None:
    if method is None:
        return None
    if isinstance(method, str) and method.lower() in TABLES:
        return method.lower()
    known = ", ".join(repr(name) for name in TABLES)
    kind = ValueError if isinstance(method, str) else TypeError
    raise kind(f"Unknown `method` {method!r}: expected one of {known}.")


def _checked(key: str, value: Any, option: Option) -> Any:
    """Without a key in `options`, the value is the argument `tol`."""
    try:
        return option.range.convert(value)
    except (TypeError, ValueError, OverflowError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        label = f"`options[{key!r}]`" if key else "`tol`"
        raise kind(f"{label} must be {option.range.text}, but it is {value!r}.") from None


def resolve(
    method: str | None, tol: Any, options: Any, only: dict[str, Option] | None = None
) -> Settings:
    """Every option of the method, checked. A value of None stands for the default. A call that is
    no solve takes `only` those of its own table."""
    table = TABLES[method]
    given = {} if tol is None else {"tol": _checked("", tol, table["tol"])}
    if options is not None:
        if type(options) is not dict and not isinstance(options, Mapping):
            raise TypeError(f"`options` must be a dict, but it is a {type(options).__name__}.")
        table = only or table
        for name, value in options.items():
            if name in table and value is not None:
                given[name] = _checked(name, value, table[name])
        if not options.keys() <= table.keys():
            unknown = ", ".join(str(name) for name in options if name not in table)
            known = "The only ones here are" if only else f"The options of method={method!r} are"
            warn(f"Unknown solver options: {unknown}. {known} {', '.join(table)}.")
    resolved = DEFAULTS[method, given.get("preset")]
    if given:
        resolved = {**resolved, **given}
    if "alpha0" in given and given["alpha0"] > resolved["alpha_max"]:
        raise ValueError(
            f"`options['alpha0']` must be at most alpha_max = {resolved['alpha_max']:g}, "
            f"but it is {given['alpha0']:g}."
        )
    return Settings(method, resolved, given)


def _describe(method: str | None) -> str:
    lines = [f"method={method!r}"]
    for name, option in TABLES[method].items():
        text = f"{option.meaning} Takes {option.range.text}. Default {option.default}"
        text += "." if option.paper is None else f"; {option.paper} with preset='paper'."
        lines.append(
            textwrap.fill(text, 88, initial_indent=f"  {name:<11}", subsequent_indent=" " * 13)
        )
    return "\n".join(lines)


def show_options(method: str | None = None, disp: bool = True) -> str | None:
    """Describe the options that `solve_ncp` and `solve_lcp` take.

    Parameters
    ----------
    method : {'mbnls', 'fbsn', 'lqp', 'lemke'}, optional
        The method to describe. By default, all of them.
    disp : bool, optional
        Print the text, instead of returning it.

    Returns
    -------
    str or None
        The text if `disp` is false.

    Examples
    --------
    >>> from scipy_ncp import show_options
    >>> "alpha_max" in show_options("mbnls", disp=False)
    True
    """
    name = method_name(method)
    text = _describe(name) if name else "\n\n".join(map(_describe, TABLES))
    if not disp:
        return text
    print(text)
    return None
