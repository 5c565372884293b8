"""A model as its author wrote it, and by how much a point breaks it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._core.status import Finding
from .._core.types import Indices, Mask, Vector
from .._inputs.alerts import warn
from .._inputs.bounds import are_valid
from .graph import Expressions
from .inspection import term_sizes
from .players.game import Game
from .refusals import EmptyBounds, Namer, Refusal, listed
from .tape import Tape

ROUNDING = 16 * np.finfo(float).eps  # a guard: of a row, beside the size of its terms
_DROPPED = 1e-6  # a guard, beside that size: Walras's law adds up the errors of all the other rows


class Dropped(NamedTuple):
    """Conditions that count for nothing, as their variables are fixed. Each has a row for its f,
    and in `gaps` its fixed value less the upper and the lower bound that it states."""

    rows: Any = np.empty(0, int)
    gaps: Vector = np.empty((0, 2))


class Remark(NamedTuple):
    """What a reader has found amiss in some rows and variables."""

    finding: Finding
    rows: Any
    columns: Any


class Model:
    """Variables with `bounds`, and rows with `limits`; both have a lower and an upper column.

    A row with a `partner` that is not -1 is a condition: it is complementary to that variable, and
    its limits are those of the partner. Another row is an equation if its limits are equal, and
    otherwise an inequality. The right side of an equation is moved into its row.

    The variables have `values`, with nan where there is none. The `start` is within the bounds.
    The Jacobian may take so much `room`. The names may go on beyond the variables, for fixed ones.
    A `game` says which rows and variables come from the problems of players.

    A reader may set the following.

    x_scale, f_scale   the units of `tol`, for each variable and each row; or None
    unstated           the limits that a condition has only because its partner has them as bounds
    absent             the variables that do not count
    added              the variables that the plug-in has added, each with a row
    dropped, remarks   see their types
    has_objective      whether there is one that is not constant
    """

    x_scale: Any = None
    f_scale: Any = None
    dropped, has_objective = Dropped(), False

    def __init__(
        self,
        expressions: Expressions,
        limits: Vector,
        partner: Indices,
        bounds: Vector,
        values: Vector,
        names: tuple[Namer, Namer],
        room: float,
        game: Game | None = None,
    ) -> None:
        (self.variable, self.row), self.game = names, game
        if (vast := np.flatnonzero(np.isinf(limits[:, 0]) & (limits[:, 0] == limits[:, 1]))).size:
            raise Refusal(f"The model has an infinite right side in {listed(vast, self.row)}.")
        for ends, name in ((bounds, self.variable), (limits, self.row)):
            if (wrong := np.flatnonzero(~are_valid(*ends.T))).size:
                low, high = ends[wrong[0]]
                raise EmptyBounds(
                    f"No value lies between the bounds of {name(wrong[0])}, {low:g} and {high:g}."
                )
        self.n, self.m, self.expressions, self.room = len(bounds), len(limits), expressions, room
        self.partner, self.bounds, self.values = partner, bounds, values
        self.start = np.where(np.isnan(values), 0, values).clip(*bounds.T)
        self.is_condition = partner >= 0
        self.is_derived = np.zeros(self.m, bool)  # by the game
        self.is_derived[game.derived if game else []] = True
        self.is_equation = ~self.is_condition & (limits[:, 0] == limits[:, 1])
        self.is_idle = ~self.is_condition & np.isinf(limits).all(axis=1)
        self.is_inequality = ~(self.is_condition | self.is_equation | self.is_idle)
        self.rows, self.limits = expressions.rows, limits.copy()
        if (right := np.where(self.is_equation, limits[:, 0], 0)).any():
            constants = (right, np.zeros(self.m, np.intc), np.arange(self.m + 1, dtype=np.intc))
            self.rows = self.rows - sp.csr_array(constants, self.rows.shape)
            self.limits -= right[:, None]
        self.unstated, self.remarks = np.zeros((self.m, 2), bool), list[Remark]()
        self.absent, self.added = np.zeros(self.n, bool), np.zeros(self.n, bool)
        # An f that is always infinite, as under a capacity of inf, holds its partner on a bound.
        for side, infinity in enumerate((np.inf, -np.inf)):
            held = self.is_condition & self.tape.is_linear & (self.offsets == infinity)
            held &= np.isfinite(self.limits[:, side])
            self.limits[held] = self.limits[held, side, None]

    def scale_by(self, of_variables: Vector, of_rows: Vector) -> None:
        """With the suffix `scaling_factor`, which multiplies. Its sign does not matter."""
        scales = []
        for factors, name in (of_variables, self.variable), (of_rows, self.row):
            if (wrong := ~((abs(factors) > 1e-300) & np.isfinite(factors))).any():
                names = listed(np.flatnonzero(wrong), name)
                warn(f"A scaling_factor must be finite, and not zero. It is ignored for {names}.")
            scales.append(1 / np.where(wrong, 1, abs(factors)))
        if self.game:
            self._scale_game(self.game, *scales)
        self.x_scale, self.f_scale = (None if (each == 1).all() else each for each in scales)

    def _scale_game(self, game: Game, x: Vector, f: Vector) -> None:
        """Fill in the scales of what it has derived."""
        costs = f[game.players.objectives]
        f[game.sides] = f[game.constraints]
        x[game.multipliers] = costs[game.first_listers] / f[game.sides]
        f[game.choices] = costs[game.owner[game.chosen]] / x[game.chosen]
        if game.auxiliary.size:
            x[game.auxiliary] = 0
            terms = abs(self.jacobian(self.start)[game.definitions]) * x
            sizes = terms.max(axis=1).toarray().ravel()
            sizes[~((sizes > 0) & (sizes < np.inf))] = 1
            x[game.auxiliary] = f[game.definitions] = sizes

    def completed(self, x: Vector) -> Vector:
        """With any auxiliary variables at the values of their expressions."""
        return self.game.completed(x) if self.game else x

    def refuse_integers(self, integers: list[int]) -> None:
        if integers:
            raise Refusal(
                f"The model has integer variables, which are not supported: {len(integers)} of "
                f"its {np.sum(~self.absent)} ({listed(integers, self.variable)})."
            )

    @cached_property
    def tape(self) -> Tape:
        return Tape(self.expressions, self.rows, np.arange(self.n), self.start, self.room)

    @cached_property
    def entry_rows(self) -> Any:
        """The row of each entry in the Jacobian's pattern."""
        return np.repeat(np.arange(self.m), np.diff(self.tape.indptr))

    def variables_in(self, rows: Mask) -> Mask:
        """With their partners."""
        found = np.zeros(self.n, bool)
        found[self.tape.indices[rows[self.entry_rows]]] = True
        found[self.partner[rows & self.is_condition]] = True
        return found

    @cached_property
    def is_linear(self) -> bool:
        return bool((self.tape.is_linear | self.is_idle).all())

    @cached_property
    def is_partner(self) -> Mask:
        return np.bincount(self.partner[self.is_condition], minlength=self.n) > 0

    @cached_property
    def is_players(self) -> Mask:
        """The variables that players choose, and those that their problems bring."""
        return np.bincount(self.partner[self.is_derived], minlength=self.n) > 0

    @cached_property
    def is_fixed(self) -> Mask:
        """By equal bounds."""
        return self.bounds[:, 0] == self.bounds[:, 1]

    def movable(self) -> Mask:
        """The variables that count, and that their bounds do not fix."""
        return ~(self.absent | self.is_fixed)

    def shared_partner(self) -> tuple[Any, Any]:
        """The first variable that a file pairs with several conditions, if any, and their rows."""
        first = np.flatnonzero(np.bincount(self.partner[self.is_condition]) > 1)[:1]
        return first, np.flatnonzero(self.partner == first[0]) if first.size else first

    @cached_property
    def region(self) -> Vector:
        """The bounds, narrowed by the limits of each partner as far as they leave it any room."""
        region, rows = self.bounds.copy(), self.is_condition
        own = region[self.partner[rows]]
        region[self.partner[rows]] = self.limits[rows].clip(own[:, :1], own[:, 1:])
        return region

    def values_or_zero(self) -> Vector:
        """A variable that has no value is at the point of its `region` that is nearest to zero."""
        return np.where(np.isnan(self.values), np.zeros(self.n).clip(*self.region.T), self.values)

    def excess(self) -> int:
        """Of the equations over the variables without a partner. A variable with equal bounds, and
        an equation with no variable, count only as far as that lessens it."""
        unpaired, empty = ~(self.absent | self.is_partner), np.diff(self.tape.indptr) == 0
        excess = np.sum(self.is_equation & ~empty) - np.sum(unpaired & ~self.is_fixed)
        least, most = -np.sum(self.is_equation & empty), np.sum(unpaired & self.is_fixed)
        return int(excess - np.clip(excess, least, most))

    def jacobian(self, x: Vector) -> sp.csr_array:
        return self.tape.jacobian(x)

    def constant_entries(self, jacobian: sp.csr_array) -> sp.csr_array:
        """A copy with nan for each entry that may vary."""
        tape, constants = self.tape, jacobian.copy()
        constant = tape.is_linear[self.entry_rows] | tape.enters_linearly[tape.indices]
        constants.data[~(constant & np.isfinite(constants.data))] = np.nan
        return constants

    @cached_property
    def offsets(self) -> Vector:
        """The constant term of each row that is linear."""
        return self.tape.values(np.zeros(self.n))

    def in_units(self, values: Vector) -> Vector:
        """Something of each row, in the units of `tol`."""
        return values if self.f_scale is None else values / self.f_scale

    def sizes(self, x: Vector) -> Vector:
        """Of the terms of each row, in the units of `tol`."""
        return self.in_units(term_sizes(self.tape, x))

    def gaps(self, x: Vector) -> Vector:
        """For each condition its partner less the upper and the lower limit, in those units."""
        j = self.partner[self.is_condition]
        gaps = x[j, None] - self.limits[self.is_condition, ::-1]
        return gaps if self.x_scale is None else gaps / self.x_scale[j, None]

    def row_errors(self, x: Vector, values: Vector) -> Vector:
        """Given the values of the rows. It is inf where a value counts and is not finite."""
        (low, high), at = self.limits.T, self.is_condition
        errors = self.in_units(np.maximum(np.maximum(low - values, values - high), 0))
        errors[at] = abs(self.in_units(values)[at].clip(*self.gaps(x).T))
        idle = np.where(at, low == high, self.is_idle)
        return np.where(np.isfinite(values), errors, np.where(idle, 0, np.inf))

    def bound_errors(self, x: Vector) -> Vector:
        errors = abs(x - x.clip(*self.bounds.T))
        return np.where(np.isnan(errors), 0, errors / (1 if self.x_scale is None else self.x_scale))

    def broken_dropped(self, x: Vector, values: Vector, tol: float) -> tuple[Any, Vector]:
        """The rows of the dropped conditions that do not hold, the worst first, and their errors.
        Those with a variable that has no value are passed over."""
        rows, gaps = self.dropped
        errors = abs(self.in_units(values)[rows].clip(*gaps.T))
        if (errors <= tol).all():
            return rows[:0], errors[:0]
        lacking = self.entry_rows[(self.absent & np.isnan(self.values))[self.tape.indices]]
        holds = np.isfinite(errors) & (errors <= np.maximum(tol, _DROPPED * self.sizes(x)[rows]))
        wrong = np.flatnonzero(~holds & ~np.isin(rows, lacking))
        wrong = wrong[np.argsort(-errors[wrong], kind="stable")]
        return rows[wrong], errors[wrong]
