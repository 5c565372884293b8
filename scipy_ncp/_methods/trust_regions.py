"""Newton's method with componentwise trust regions: full steps, and a radius for each variable.

One step length cannot serve many variables, of which some overshoot into an exponential while
others run off along a plateau. Here each row is compared with its linear model, and only the
variables in the rows that bend are held back, as a circuit simulator limits each junction. A
variable that swings to and fro loses half its radius, and one that presses on gets more.

No merit has to fall, so nothing crawls along a curved valley. Nor is anything sure to converge:
the run keeps the best point, and the caller goes on from elsewhere if the steps do not pay.
"""

import numpy as np

from .._core.box import Box
from .._core.run import Run
from .._core.stall import StallTest
from .._core.status import Exit
from .._core.types import Mask, Vector
from .._jacobians.jacobian import Jacobian
from .._linalg.matrix import Matrix
from .curvature import Curvature

# _TRIALS, _WIDEST, _SHIFT and the accuracies are guards, and the last line is an estimate. The rest
# are tuned on the circuits, power flows and steep models of the benchmarks.
_BEND = 2  # a row bends if it misses its linear model by this many times its terms
_SLIGHT = 0.01  # a miss that never counts, beside what the radii could change in its row
_TRIALS, _SELECTIVE = 50, 15  # calls of f for one step, and those in which the blame is trusted
_SWING = 0.5  # the share of the last move that is taken back
_PRESSING = 0.3  # a move beside its radius, which then grows
_GROWTH, _LEAST_GROWTH, _RECOVERY = 3.0, 1.2, 1.1  # by a factor that each swing halves
_WINDOW = 20  # steps within which the largest or the typical error must halve
# Above so many times its first value, the largest error may set so many records in a row, and grow
# by that factor once more.
_SURGE, _RECORDS = 100, 4
_WIDEST = 1e30  # of a radius, beside the first
_SHIFT = 1e-12  # on the scaled diagonal
_EXACT, _ROUGH = 1e-4, 1e-2  # the accuracy of a step by a factorisation, and by a Krylov method
_OVERHEAD, _VECTORS = 2e4, 30  # the work of NumPy's calls for one trial, and for each variable


class _Radii:
    def __init__(self, x: Vector) -> None:
        self.radius = np.maximum(1, abs(x))
        self._last, self._growth = np.zeros(x.size), np.full(x.size, _GROWTH)

    def learn(self, move: Vector) -> None:
        radius, growth, size = self.radius, self._growth, abs(move)
        swings = (move * self._last < 0) & (size > _SWING * abs(self._last))
        grown = np.where(size > _PRESSING * radius, growth * radius, radius)
        # Below the move, and ever slower to grow back, so that no cycle can last.
        self.radius = np.where(swings, np.maximum(0.7 * size, radius / 2), grown)
        self._growth = (growth * np.where(swings, 0.5, _RECOVERY)).clip(_LEAST_GROWTH, _GROWTH)
        self._last = np.where(size > 0, move, self._last)


def solve(run: Run, jacobian: Jacobian, curvature: Curvature | None = None) -> Exit:
    """Iterate from the current point, while that pays and a `curvature` has the right inertia."""
    run.check_start(run.residual <= run.tol)
    box, worst, typical = run.box, StallTest(run, _WINDOW, 0.5), StallTest(run, _WINDOW, 0.5)
    radii, record, records = _Radii(run.x), _SURGE * box.largest(_errors(run)), 0
    horizon, ceiling = _WIDEST * box.largest(radii.radius), _SURGE * record
    while box.largest(radii.radius) < horizon:
        errors = _errors(run)
        largest, mean = box.largest(errors), np.exp(box.sum(np.log(errors).sum()) / box.total)
        record, records = max(record, largest), records + 1 if largest > record else 0
        if records == _RECORDS or largest > ceiling:
            break
        if worst.has_stalled(largest) & typical.has_stalled(mean):
            return Exit.SLOW
        matrix = jacobian.current()
        sizes = np.maximum(matrix.row_sizes(radii.radius), abs(run.f)) + 1e-300
        if (step := _step(run, matrix, radii.radius, sizes, curvature)) is None:
            wrong = curvature is not None and curvature.wrong_inertia
            return Exit.NEGATIVE_CURVATURE if wrong else Exit.SINGULAR
        if (move := _restrained(run, matrix, step, _SLIGHT * sizes)) is None:
            return Exit.SLOW
        run.take()
        radii.learn(move)
    return Exit.DIVERGED


def _held(box: Box, x: Vector, f: Vector) -> Mask:
    return x == np.where(f > 0, box.lower, box.upper)


def _errors(run: Run) -> Vector:
    """Unlike the residual, these see a vast f that pushes towards a bound. They are positive."""
    return abs(run.f) * ~_held(run.box, run.x, run.f) + max(1e-3 * run.tol, 1e-300)


def _step(
    run: Run, matrix: Matrix, radius: Vector, sizes: Vector, curvature: Curvature | None
) -> Vector | None:
    """Newton's, with a diagonal that moves a variable by its radius where its f is flat."""
    held = _held(run.box, run.x, run.f)
    weights = ~held / sizes
    system = (abs(run.f) * weights + held + _SHIFT) / radius, weights, radius
    if curvature is None:
        usable = matrix.factor(*system)
    else:
        usable = curvature.factor_and_check(matrix, *system, True) and not curvature.wrong_inertia
    if not usable:
        return None
    step = matrix.solve(-weights * run.f, _EXACT if matrix.exact else _ROUGH)
    if run.box.anywhere(not np.isfinite(step).all()):
        return None
    return np.where(held, 0, step.clip(-radius, radius))


def _restrained(run: Run, matrix: Matrix, step: Vector, slight: Vector) -> Vector | None:
    """What is left of the step once no row bends. It ends at the point last probed."""
    box = run.box
    for trial in range(_TRIALS):
        x = box.clip(run.x + step)
        if not box.largest(move := x - run.x):
            break
        run.charge(_OVERHEAD + _VECTORS * box.total)
        change = matrix.multiply(move)  # which may call f itself
        terms = abs(change) + abs(run.f) + (matrix.row_sizes(abs(move)) if matrix.direct else 0)
        run.probe(x)
        f = run.probed
        straight = abs(f - run.f - change) <= _BEND * terms + slight + run.tol
        blamed = ~(np.isfinite(f) & (straight | _held(box, x, f)))
        if not box.anywhere(blamed.any()):
            return move
        if matrix.direct:  # or else each row can only blame its own variable
            blamed |= matrix.multiply_transposed(blamed * box.wave()) != 0
        # An entry that is zero here may hide the culprit, so in the end all are blamed.
        step = np.where(blamed | (trial >= _SELECTIVE), move / 2, step)
    return None
