"""The part of a game's Jacobian that says whether each player is at a minimum.

For one player that is the KKT matrix [[H, -A.T], [A, D]] of curvature.pyx, with H and A taken only
by its own variables. The rest of the Jacobian says how the others respond, which is no concern of a
player who takes them as given. All these matrices together are block diagonal, so one elimination
gives the inertia of each. A shared multiplier has a copy in each of its players' blocks.

An auxiliary variable s has an equation C (x, s) = 0. A player's curvature is then a quadratic form
in (x, s) subject to that, so s joins the block as a variable and its equation as a constraint.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._core.meter import Meter
from .._core.types import Mask, Vector
from .._linalg.csr import Csr, from_triplets
from .._linalg.lu.direct import Direct
from .curvature import SLIGHT

# All are guards.
_HELD = 1e20  # on the scaled diagonal
_PASSES = 3  # of Ruiz's equilibration
_ACCURACY = 1e-10


class KKTStructure(NamedTuple):
    """Declares the KKT conditions of players who each seek a minimum, beside any other rows.

    The k-th of `players` has a stake in the k-th of `variables`: it chooses that, or has it as the
    multiplier of a constraint, or acts on its own rows through it.
    """

    owner: Any  # the player who chooses each variable, or -1
    players: Any
    variables: Any
    auxiliary: Mask  # the variables of the third kind
    weights: Any = 1.0  # times these, the rows are those of the KKT conditions

    @property
    def primal(self) -> Mask:
        """The players' choices, and what follows from them."""
        return (self.owner >= 0) | self.auxiliary


class Entries(NamedTuple):
    rows: Any
    columns: Any
    values: Vector

    @classmethod
    def of(cls, J: Csr) -> "Entries":
        rows = np.repeat(np.arange(J.indptr.size - 1), np.diff(J.indptr))
        return cls(rows, J.indices[: rows.size], J.data[: rows.size].copy())


def in_doubt(structure: KKTStructure, J: Entries, strict: bool = False) -> Mask:
    """The players whose H has no dominant diagonal. With `strict`, those with a negative entry on
    it, as far as that shows."""
    owner, n = structure.owner, structure.owner.size
    rows, columns, values = J
    own = owner[rows] == owner[columns]
    terms = np.where(rows == columns, values, 0 if strict else -(1 - SLIGHT) * abs(values))
    wrong = ~(np.bincount(rows[own], terms[own], n) >= 0)
    wrong[rows[structure.auxiliary[columns] & (values != 0)]] = not strict
    count = 1 + structure.players.max(initial=0)
    return np.bincount(owner[wrong & (owner >= 0)], minlength=count) > 0


class OwnBlocks:
    """For the `wanted` players, and a finite J whose variables have such `sizes`.

    Each place in the blocks has a `player` and a `variable`, and `is_own` or `is_constraint` or
    neither. The matrix is scaled by `scales` on both sides, so that its entries are at most 1.
    """

    def __init__(
        self, structure: KKTStructure, J: Entries, sizes: Vector, wanted: Mask, meter: Meter
    ) -> None:
        self._weights = weights = np.broadcast_to(structure.weights, sizes.size)
        self._meter, self._count = meter, wanted.size
        keys = structure.variables * wanted.size + structure.players
        keys = np.sort(keys[wanted[structure.players]])
        variable, player = np.divmod(keys, wanted.size)
        is_own, is_auxiliary = structure.owner[variable] >= 0, structure.auxiliary[variable]
        k, i, j = _copies(J.rows, J.columns, keys, wanted.size, sizes.size)
        k, i, j = (each[(is_own | is_auxiliary)[j]] for each in (k, i, j))
        values, in_H = J.values[k] * weights[J.rows[k]], is_own[i]
        twins = np.flatnonzero(is_auxiliary)  # their equations come last
        i = np.where(is_auxiliary[i], keys.size + twins.searchsorted(i), i)
        self.variable, self.player = (np.append(each, each[twins]) for each in (variable, player))
        self.is_own = np.append(is_own, np.zeros(twins.size, bool))
        self.is_constraint = np.append(~(is_own | is_auxiliary), np.ones(twins.size, bool))
        self._is_auxiliary = structure.auxiliary[self.variable]
        values = np.where(in_H, values / 2, values)
        self.scales = t = self._equilibrated(i, j, abs(values), in_H, sizes[self.variable])
        values *= t[i] * t[j]
        entries = np.append(values, np.where(in_H, values, -values))
        matrix = from_triplets(t.size, np.append(i, j), np.append(j, i), entries)
        assert matrix is not None
        self.matrix = matrix

    def _equilibrated(self, i: Any, j: Any, values: Vector, in_H: Mask, t: Vector) -> Vector:
        """First H, or it could be negligible beside the constraints."""
        t = np.where(self.is_constraint, 1, t)
        curvatures = _largest(self.player[i], in_H * values * t[i] * t[j], self._count)
        t /= np.sqrt(curvatures)[self.player]
        t[self.is_constraint] = 1 / _largest(i, values * t[j], t.size)[self.is_constraint]
        for _ in range(_PASSES):
            t /= np.sqrt(_largest(np.append(i, j), np.tile(values * t[i] * t[j], 2), t.size))
        return t

    @cached_property
    def _factors(self) -> Direct:
        return Direct(self.matrix, np.zeros(self.scales.size, bool), self._meter)

    def diagonal(self, added: Vector) -> Vector:
        """Scaled, from what is added to the diagonal of J. There inf holds a variable in place."""
        scaled = (added * self._weights)[self.variable] * self.scales**2
        return np.where(self._is_auxiliary, 0, np.fmin(scaled, _HELD)) + SLIGHT * self.is_own

    def bending_down(self, diagonal: Vector) -> Mask:
        """Factorise with this scaled diagonal. Returns the players with the wrong inertia, or none
        if the factors do not fit in memory."""
        ones = np.ones(diagonal.size)
        if not self._factors.factor(self.matrix, diagonal, ones, ones, ones.copy(), True):
            return np.zeros(self._count, bool)
        signs = np.where(self.is_constraint, -1, 1) * self._factors.negative_pivots()
        return self.by_player(signs) > 0

    def solve(self, rhs: Vector) -> Vector:
        return self._factors.solve(rhs, _ACCURACY)

    def by_player(self, values: Any) -> Any:
        """Their sums."""
        return np.bincount(self.player, values, self._count)


def _copies(rows: Any, columns: Any, keys: Any, players: int, n: int) -> tuple[Any, Any, Any]:
    """Each entry once for each player with a stake in both its ends: its number, and their places.
    The search goes from the end that has fewer players."""
    starts = keys.searchsorted(players * np.arange(n + 1))
    counts = np.diff(starts)
    by_row = counts[rows] <= counts[columns]
    near, far = np.where(by_row, rows, columns), np.where(by_row, columns, rows)
    k = np.repeat(np.arange(rows.size), counts[near])
    here = starts[near[k]] + np.arange(k.size) - (np.cumsum(counts[near]) - counts[near])[k]
    sought = far[k] * players + keys[here] % players
    there = np.minimum(keys.searchsorted(sought), keys.size - 1)
    k, here, there = (each[keys[there] == sought] for each in (k, here, there))
    return k, np.where(by_row[k], here, there), np.where(by_row[k], there, here)


def _largest(groups: Any, values: Vector, count: int) -> Vector:
    """In each, or 1 if that is 0."""
    largest = np.zeros(count)
    np.maximum.at(largest, groups, values)
    return np.where(largest > 0, largest, 1)
