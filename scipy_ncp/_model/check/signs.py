"""Conditions that seem to be the wrong way round.

An f should not fall as its own variable rises. One that does not have its variable, as a
zero-profit condition has not, shows its sign through the others: if more of x raises another f,
then more of the other's variable should lower this one. Either is a principal minor that is
negative.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._core.types import Mask, Vector
from ..inspection import term_sizes
from .view import Flaw, View

_NOISE = 1e-9  # a guard: an effect beside the terms of its row
_RULE = "For x >= 0, write supply - demand >= 0, or cost - revenue >= 0."


def signs(view: View) -> Iterator[Flaw]:
    conditions = view.conditions
    low, high = conditions.limits.T
    is_derived = view.model.is_derived[conditions.origin]
    k = np.flatnonzero((low < high) & (np.isfinite(low) | np.isfinite(high) | is_derived))
    if not k.size:
        return
    K = _slopes(view, k, view.nearby, view.nearby_jacobian)
    diagonal, is_derived = _diagonal(view, k, K), is_derived[k]
    falls = diagonal < 0
    if falls.any():
        falls &= ~(_diagonal(view, k, _slopes(view, k, view.x, view.jacobian)) > 0)
    if (game := view.model.game) and (falls & is_derived).any():
        # Away from a solution, the sign of an equation's multiplier is an accident.
        x, free = view.nearby.copy(), np.isinf(view.model.bounds[game.multipliers, 0])
        x[game.multipliers[free]] = 0
        falls &= ~is_derived | (_diagonal(view, k, _slopes(view, k, x, view.model.jacobian(x))) < 0)
    if (bent := k[falls & is_derived]).size:
        rows, columns = conditions.origin[bent], conditions.partner[bent]
        message = (
            "Here a cost bends down, or a gain bends up, in the player's own variable: "
            f"{view.rows(rows)}. Check the sense of the objective, and of its constraints."
        )
        yield Flaw("sign", message, rows, columns)
    for wrong, text in (
        (falls & ~is_derived, "In these conditions f falls as its own variable rises"),
        (_feeds_back(K, diagonal, falls, is_derived), "In these conditions f falls through the "
         "response of the others to its own variable"),
    ):  # fmt: skip
        if wrong.any():
            rows, columns = conditions.origin[k[wrong]], view.own(conditions.partner[k[wrong]])
            partners = f", for {view.variables(columns)}" * bool(columns.size)
            message = f"{text}: {view.rows(rows)}{partners}. Check the sign. {_RULE}"
            yield Flaw("sign", message, rows, columns)


def _slopes(view: View, k: Any, x: Vector, J: sp.csr_array) -> sp.csr_array:
    """Among these conditions, without those that are undefined or lost in rounding."""
    combination, partners = view.conditions.combination[k], view.conditions.partner[k]
    K = (combination @ J)[:, partners].tocoo()
    noise = _NOISE * (abs(combination) @ term_sizes(view.model.tape, x))
    varies = abs(combination) @ ~view.model.tape.is_linear > 0
    effects = abs(K.data) * np.where(x == 0, 1, abs(x))[partners[K.col]]
    kept = np.isfinite(K.data) & (effects > (varies * noise)[K.row])
    return sp.csr_array((K.data[kept], (K.row[kept], K.col[kept])), K.shape)


def _diagonal(view: View, k: Any, K: sp.csr_array) -> Vector:
    """With the effects by way of one auxiliary variable."""
    if not (game := view.model.game) or not game.auxiliary.size:
        return K.diagonal()
    is_auxiliary = game.structure.auxiliary[view.conditions.partner[k]]
    return K.diagonal() - K.multiply(K.T) @ is_auxiliary * ~is_auxiliary


def _feeds_back(K: sp.csr_array, diagonal: Vector, falls: Mask, is_derived: Mask) -> Mask:
    """Those without their own variable, whose mutual links all have one sign both ways. That is so
    in a bimatrix game too. So there must be a neighbour that is plainly the right way round, or the
    links must be equal, as in KKT conditions. Those that are derived have no slips."""
    sound = sp.diags_array(1.0 * ~falls)
    links = sound @ K.sign().multiply(K.T.sign()) @ sound
    alike, opposed = 1.0 * (links > 0), 1.0 * (links < 0)
    is_right = (diagonal > 0) | (opposed.sum(axis=1) > 0) | is_derived
    unequal = alike.multiply(abs(K - K.T) > _NOISE * abs(K)).sum(axis=1) > 0
    suspect = (diagonal == 0) & (alike.sum(axis=1) > 0) & ~is_right
    return suspect & ((alike @ is_right > 0) | ~unequal)
