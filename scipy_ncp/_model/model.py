"""A model as its author wrote it, and by how much a point breaks it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._core.types import Indices, Vector
from .._inputs.bounds import are_valid
from .._inputs.wording import first_few
from .graph import Expressions
from .tape import Tape

Namer = Callable[[int], str]


class Refusal(ValueError):
    """The model is well formed, but it is no square complementarity problem."""


class EmptyBounds(Refusal):
    pass


class NotSquare(Refusal):
    pass


def listed(indices: ArrayLike, name: Namer) -> str:
    return ", ".join(first_few(np.asarray(indices).tolist(), 5, name))


class Model:
    """Variables with `bounds`, and rows with `limits`; both have a lower and an upper column.

    A row with a `partner` that is not -1 is a condition: it is complementary to that variable, and
    its limits are those of the partner. Another row is an equation if its limits are equal, and
    otherwise an inequality. The right side of an equation is moved into its row.

    `unstated` marks the limits that a condition has only because its partner has them as bounds.
    Variables that are `absent` do not count. So many were `added` by the plug-in, each with an
    equation. The Jacobian may take so much `room`.
    """

    def __init__(
        self,
        expressions: Expressions,
        limits: Vector,
        partner: Indices,
        bounds: Vector,
        start: Vector,
        names: tuple[Namer, Namer],
        room: float,
        has_objective: bool,
    ) -> None:
        self.variable, self.row = names
        if (vast := np.flatnonzero(np.isinf(limits[:, 0]) & (limits[:, 0] == limits[:, 1]))).size:
            raise Refusal(f"The model has an infinite right side in {listed(vast, self.row)}.")
        for ends, name in ((bounds, self.variable), (limits, self.row)):
            if (wrong := np.flatnonzero(~are_valid(*ends.T))).size:
                low, high = ends[wrong[0]]
                raise EmptyBounds(
                    f"No value lies between the bounds of {name(wrong[0])}, {low:g} and {high:g}."
                )
        self.n, self.m, self.expressions, self.room = len(bounds), len(limits), expressions, room
        self.partner, self.bounds, self.start = partner, bounds, start.clip(*bounds.T)
        self.is_condition = partner >= 0
        self.is_equation = ~self.is_condition & (limits[:, 0] == limits[:, 1])
        right = np.where(self.is_equation, limits[:, 0], 0)
        constants = (right, (np.arange(self.m), np.zeros(self.m, int)))
        self.rows = expressions.rows - sp.csr_array(constants, expressions.rows.shape)
        self.limits = limits - right[:, None]
        self.has_objective, self.unstated = has_objective, np.zeros((self.m, 2), bool)
        self.absent, self.added = np.zeros(self.n, bool), 0
        # An f that is always infinite, as under a capacity of inf, holds its partner on a bound.
        for side, infinity in enumerate((np.inf, -np.inf)):
            held = self.is_condition & self.tape.is_linear & (self.offsets == infinity)
            held &= np.isfinite(self.limits[:, side])
            self.limits[held] = self.limits[held, side, None]

    def refuse_integers(self, integers: list[int]) -> None:
        if integers:
            raise Refusal(
                f"The model has integer variables, which are not supported: {len(integers)} of "
                f"its {np.sum(~self.absent)} ({listed(integers, self.variable)})."
            )

    @cached_property
    def tape(self) -> Tape:
        return Tape(self.expressions, self.rows, np.arange(self.n), self.start, self.room)

    def jacobian(self, x: Vector) -> sp.csr_array:
        parts = self.tape.entries(x), self.tape.indices, self.tape.indptr
        return sp.csr_array(parts, (self.m, self.n), copy=True)

    def constant_entries(self, jacobian: sp.csr_array) -> sp.csr_array:
        """A copy with nan for each entry that may vary."""
        tape, constants = self.tape, jacobian.copy()
        constant = np.repeat(tape.is_linear, np.diff(tape.indptr))
        constant |= tape.enters_linearly[tape.indices]
        constants.data[~(constant & np.isfinite(constants.data))] = np.nan
        return constants

    @cached_property
    def offsets(self) -> Vector:
        """The constant term of each row that is linear."""
        return self.tape.values(np.zeros(self.n))

    def row_errors(self, x: Vector, values: Vector) -> Vector:
        """Given the values of the rows. It is inf where a value counts and is not finite."""
        low, high = self.limits.T
        errors = np.maximum(np.maximum(low - values, values - high), 0)
        at = np.flatnonzero(self.is_condition)
        z = x[self.partner[at]]
        errors[at] = abs(values[at].clip(z - high[at], z - low[at]))
        idle = np.where(self.is_condition, low == high, (low == -np.inf) & (high == np.inf))
        return np.where(np.isfinite(values), errors, np.where(idle, 0, np.inf))

    def bound_errors(self, x: Vector) -> Vector:
        return np.nan_to_num(abs(x - x.clip(*self.bounds.T)))
