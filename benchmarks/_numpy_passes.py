"""The two vector passes of an MBNLS iteration in plain NumPy, for x >= 0 and one common step."""

import numpy as np
from _cases import Vector


def spectral_step(x: Vector, f: Vector, step: float) -> Vector:
    new_x = f * -step
    new_x += x
    return np.maximum(new_x, 0, out=new_x)


def spectral_secant(x: Vector, f: Vector, new_x: Vector, new_f: Vector) -> tuple[float, ...]:
    """The residual, the merit, and the sums that give the next step."""
    force = new_f * ((new_x > 0) | (new_f < 0))  # a mask multiplies faster than np.where selects
    s, y = new_x - x, new_f - f
    y *= s != 0
    residual = abs(np.minimum(new_x, new_f)).max()
    return residual, force @ force, s @ s, s @ y, y @ y, force @ f
