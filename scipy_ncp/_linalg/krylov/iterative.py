"""Newton systems with a sparse Jacobian by a Krylov method: the preconditioner and its upkeep."""

from ..._core.box import Box
from ..._core.types import Vector
from ..csr import Csr
from ..matrix import Kind, Matrix
from .iteration import Iteration, is_symmetric
from .multigrid import Level
from .preconditioners import Preconditioner


class Iterative:
    """For one pattern. `system` has the da, db and scales at hand, and `spent` is the work on them.

    It is handed the matrix at each call. To keep it would make a cycle of references, and the work
    space would outlive the solve.
    """

    system: tuple[Vector, Vector, Vector]

    def __init__(self, box: Box, preconditioner: Preconditioner | None, usual_work: float) -> None:
        self._box, self._preconditioner, self.spent = box, preconditioner, usual_work
        self._iteration, self._symmetric = Iteration(box), False
        self._values: Csr | None = None
        self._level: Level | None = None

    def factor(self, matrix: Matrix, da: Vector, db: Vector, scales: Vector, sizes: Vector) -> bool:
        """As `Matrix.factor`. `sizes` are about those of the diagonal, and positive."""
        if (J := matrix.entries()) is not self._values:
            assert J is not None
            self._values = J
            self._symmetric = matrix.kind() != Kind.GENERAL and is_symmetric(matrix, self._box)
            if self._level is not None:
                self._level.load(J)
            elif self._preconditioner is None:
                self._level = Level(J, matrix.kind() == Kind.M_LIKE, self._box, matrix.meter)
        self.system, self.spent = (da, db, scales), 0
        if self._level is not None:
            return self._iteration.prepare(da, db, sizes, self._symmetric, self._level.prepare)
        given = self._preconditioner
        assert given is not None
        return self._iteration.prepare(
            da, db, sizes, self._symmetric and given.is_symmetric,
            lambda shifts, sizes, _: given.inverse(J, shifts, sizes),
        )  # fmt: skip

    def solve(
        self, matrix: Matrix, rhs: Vector, accuracy: float, allowance: float
    ) -> tuple[Vector, bool]:
        """A step, and whether it reached the accuracy before `spent` reached the allowance."""
        before = matrix.meter.work
        step = self._iteration.solve(matrix, rhs, accuracy, allowance - self.spent)
        self.spent += matrix.meter.work - before
        return step, self._iteration.converged
