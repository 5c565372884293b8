"""Two small models with dense Jacobians.

The collection returns sparse arrays, and building one takes longer than a Newton step at this size.
"""

from dataclasses import replace

import numpy as np
from _cases import Case, Vector, from_collection

_BETA = np.array([1.2, 1.0, 0.9, 0.6, 1.5, 1.0, 0.7, 1.1, 0.95, 0.75])
_ELASTICITY = 1.2


def _josephy(x: Vector) -> Vector:
    a, b = x[:2].tolist()
    return np.array(
        [
            [6 * a + 2 * b, 2 * a + 4 * b, 1, 3],
            [4 * a + 1, 2 * b, 3, 2],
            [6 * a + b, a + 4 * b, 2, 3],
            [2 * a, 6 * b, 2, 3],
        ]
    )


def _nash_cournot(x: Vector) -> Vector:
    total = x.sum()
    fall = (5000 / total) ** (1 / _ELASTICITY) / (_ELASTICITY * total)  # of the price
    own = 10 / _BETA * (10 * x) ** (1 / _BETA - 1) + fall
    return np.diag(own) + (fall * (1 - (1 + 1 / _ELASTICITY) / total * x))[:, None]


def small_models() -> list[Case]:
    """Each starts from all ones, which is among its published starts."""
    cases = []
    for name, jac in (("josephy", _josephy), ("nash-cournot", _nash_cournot)):
        case = from_collection(name)
        probe = np.linspace(1, 2, case.x0.size)
        np.testing.assert_allclose(jac(probe), case.jac(probe))
        cases.append(replace(case, jac=jac, x0=np.ones(probe.size)))
    return cases
