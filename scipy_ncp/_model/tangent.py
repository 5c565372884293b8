"""Which rows and variables of a model are at work at a point, and their Jacobian."""

import numpy as np
import scipy.sparse as sp

from .._core.types import Vector
from .model import Model


class Tangent:
    """A partner within `tol` of a limit is `held` there. `side` is then 0 for the lower limit, and
    1 for the upper one; it is `weak` if f is zero too. These are over the model's rows.

    `rows` are the equations and the other conditions, and `columns` the variables that may move.
    """

    def __init__(self, model: Model, x: Vector, values: Vector, tol: float) -> None:
        at, (below, above) = model.is_condition, model.gaps(x).T
        self.held, self.side = np.zeros(model.m, bool), np.zeros(model.m, int)
        self.held[at], self.side[at] = np.minimum(above, -below) <= tol, -below < above
        roomy = model.limits[:, 0] < model.limits[:, 1]
        self.side[~roomy] = values[~roomy] < 0
        self.weak = self.held & roomy & (abs(model.in_units(values)) <= tol)
        moves = model.movable()
        moves[model.partner[self.held]] = False
        self.rows = np.flatnonzero(model.is_equation | at & ~self.held)
        self.columns = np.flatnonzero(moves)

    def part(self, J: sp.csr_array) -> sp.csr_array:
        return J[self.rows][:, self.columns]
