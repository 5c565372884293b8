"""Starts for the variables that have none: zero, unless the model is undefined there."""

from functools import lru_cache

import numpy as np

from .._core.types import Mask, Vector
from .inspection import undefined_rows
from .model import Model

# Guards. A pair gives each variable its own value between the two, as log(x - y) needs.
_TRIES = (1, 1), (0.5, 0.5), (0.01, 0.01), (-1, -1), (10, 10), (1e3, 1e3), (-1e3, -1e3)
_UNEVEN = [(0.1, 0.9), (1, 10), (-10, 10)] * 6
_NUDGE = 1e-3


def defined_start(model: Model) -> Vector:
    """First all of them try 1. Then those in the rows that are still undefined try other values,
    and keep them unless that spoils another row."""
    (low, high), x = model.region.T, model.start
    unset = np.isnan(model.values) & ~model.tape.enters_linearly & ~model.absent
    if not unset.any() or not (bad := _undefined(model, x.clip(low, high))).any():
        return x
    rng, x, least = np.random.default_rng(0), x.clip(low, high), bad.sum()
    for turn, ends in enumerate([*_TRIES, *_UNEVEN]):
        moved = unset & model.variables_in(bad) if turn else unset
        y = np.where(moved, _within(rng.uniform(*ends, model.n), low, high), x)
        if (spoilt := _undefined(model, y) & ~bad).any():
            y = np.where(model.variables_in(spoilt), x, y)
        if (now := _undefined(model, y)).sum() < bad.sum():
            x, bad = y, now
        if not bad.any():
            break
    return x if bad.sum() < least else model.start


def _undefined(model: Model, x: Vector) -> Mask:
    return undefined_rows(model.tape, x) & ~model.is_idle


def _within(values: Vector, low: Vector, high: Vector) -> Vector:
    """One that is not inside its bounds becomes its distance from a bound, or its share between."""
    size = abs(values)
    between = low + (high - low) * size / (1 + size)
    moved = np.where(np.isinf(high), low + size, np.where(np.isinf(low), high - size, between))
    return np.where((low < values) & (values < high), values, moved)


@lru_cache(4)
def _draws(seed: int, n: int) -> Vector:
    return np.random.default_rng(seed).uniform(0.5, 1, n)


def generic_point(x: Vector, bounds: Vector, seed: int = 0, share: float = _NUDGE) -> Vector:
    """Near x, and off the zeros and the bounds at which entries vanish or have poles."""
    low, high = bounds.T
    step = share * np.minimum(np.where(x == 0, 1, abs(x)), high - low)
    step *= _draws(seed, x.size)
    return np.where(x + step < high, x + step, x - step)
