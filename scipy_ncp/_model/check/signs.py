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
    k = np.flatnonzero((low < high) & (np.isfinite(low) | np.isfinite(high)))
    if not k.size:
        return
    K = _slopes(view, k, view.nearby, view.nearby_jacobian)
    diagonal = K.diagonal()
    falls = diagonal < 0
    if falls.any():
        falls &= ~(_slopes(view, k, view.x, view.jacobian).diagonal() > 0)
    for wrong, text in (
        (falls, "In these conditions f falls as its own variable rises"),
        (_feeds_back(K, diagonal, falls), "In these conditions f falls through the response of the "
         "others to its own variable"),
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


def _feeds_back(K: sp.csr_array, diagonal: Vector, falls: Mask) -> Mask:
    """Those without their own variable, whose mutual links all have one sign both ways. That is so
    in a bimatrix game too. So there must be a neighbour that is plainly the right way round, or the
    links must be equal, as in KKT conditions."""
    sound = sp.diags_array(1.0 * ~falls)
    links = sound @ K.sign().multiply(K.T.sign()) @ sound
    alike, opposed = 1.0 * (links > 0), 1.0 * (links < 0)
    is_right = (diagonal > 0) | (opposed.sum(axis=1) > 0)
    unequal = alike.multiply(abs(K - K.T) > _NOISE * abs(K)).sum(axis=1) > 0
    suspect = (diagonal == 0) & (alike.sum(axis=1) > 0) & ~is_right
    return suspect & ((alike @ is_right > 0) | ~unequal)
