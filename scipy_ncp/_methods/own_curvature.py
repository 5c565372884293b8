"""Whether a Newton step heads for a minimum of each player, where the players are declared.

Unlike the guess of curvature.pyx, this takes no offence at a game that is not monotone while each
of its players is convex.
"""

import numpy as np

from .._core.box import Box
from .._core.types import Mask, Vector
from .._jacobians.jacobian import Jacobian
from .._linalg.csr import Csr
from .._linalg.matrix import Matrix
from .curvature import Curvature
from .own_blocks import Entries, KKTStructure, OwnBlocks, in_doubt

_OVERHEAD, _PER_ENTRY = 2e5, 50  # estimates: the work of putting the blocks together


class OwnCurvature(Curvature):
    def __init__(self, box: Box, J: Csr, structure: KKTStructure) -> None:
        super().__init__(box, J, structure.owner >= 0)
        self._structure, self._fixed, self._steps = structure, box.lower == box.upper, 0
        self._values = np.empty(0)  # of the Jacobian that the last blocks are from
        self._last: OwnBlocks | None = None

    def _blocks(self, matrix: Matrix, scales: Vector) -> OwnBlocks | None:
        """Of the players who may not be convex here, if there are any."""
        if not np.array_equal((J := _entries(matrix)).values, self._values):
            self._values, self._last = J.values, None
            if np.isfinite(J.values).all() and (wanted := in_doubt(self._structure, J)).any():
                matrix.meter.charge(_OVERHEAD + _PER_ENTRY * J.values.size)
                self._last = OwnBlocks(self._structure, J, scales, wanted, matrix.meter)
        return self._last

    def bending_down(self, matrix: Matrix, added: Vector, scales: Vector) -> Mask:
        """The players who do, with so much on the diagonal of the Jacobian."""
        if (blocks := self._blocks(matrix, scales)) is None:
            return np.zeros(0, bool)
        return blocks.bending_down(blocks.diagonal(np.where(self._fixed, np.inf, added)))

    def factor(
        self, matrix: Matrix, da: Vector, db: Vector, scales: Vector, shift: float
    ) -> int | None:
        da = da + shift * self.primal / scales
        if count := int(self.bending_down(matrix, abs(da / db), scales).sum()):
            return count
        return 0 if matrix.factor(da, db, scales) else None

    def factor_and_check(
        self, matrix: Matrix, da: Vector, db: Vector, scales: Vector, strict: bool = False
    ) -> bool:
        if strict and in_doubt(self._structure, _entries(matrix), strict=True).any():
            self.wrong_inertia = True
            return False
        self._steps += 1
        if self._steps.bit_count() == 1:  # 1, 2, 4, 8 and so on, as signs cost a factorisation
            self.wrong_inertia |= bool(self.bending_down(matrix, abs(da / db), scales).any())
        return matrix.factor(da, db, scales)


def _entries(matrix: Matrix) -> Entries:
    entries = matrix.entries()
    assert entries is not None
    return Entries.of(entries)


def of_players(jacobian: Jacobian, box: Box, structure: KKTStructure) -> Curvature | None:
    """None if the Jacobian is constant, and each player convex."""
    if (J := (matrix := jacobian.current()).entries()) is None:
        return None
    if jacobian.source.constant and not in_doubt(structure, Entries.of(J)).any():
        return None
    curvature = OwnCurvature(box, J, structure)
    if jacobian.source.constant:
        inequalities = np.where(curvature.primal | box.free(), 0, np.inf)
        if not curvature.bending_down(matrix, inequalities, jacobian.scales().columns).any():
            return None
    return curvature
