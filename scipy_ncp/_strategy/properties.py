"""What the plan knows of a problem. Each fact is worked out when it is first asked for."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._core.box import Box
from .._core.run import Run
from .._core.types import Vector
from .._jacobians.jacobian import Jacobian
from .._linalg.matrix import Kind
from .._methods.curvature import Curvature, of_kkt_system
from .farkas import FarkasSearch

_TINY = 30  # up to this many variables, a Newton step costs no more than a few calls of f
_STRONG = 0.1  # a diagonal entry beside the largest in its row
_HOLLOW = 0.2  # the share of the variables that have a bound and no diagonal entry
_WARM = 0.3  # the scaled errors beside the scaled start
_COSTLY = 80  # a factorisation, in products with the matrix
_LONG = 500  # variables, from which even a cheap grid has too many layers for FBSN
_RUNAWAY = 1e3  # x beside its scale
_CHEAP = 5e6  # the work of a Newton step
_PIVOTS = 1e9  # the most work for one linear problem by Lemke's method


def is_tiny(box: Box) -> bool:
    return box.n <= _TINY and box.comm is None


class Properties:
    """Of a run that started from `x0`. Nothing here moves its current point."""

    def __init__(self, run: Run, jacobian: Jacobian, x0: Vector, log: list[str] | None) -> None:
        self.run, self.jacobian, self.x0, self.log = run, jacobian, x0, [] if log is None else log
        self.tiny, self.linear = is_tiny(run.box), jacobian.source.constant

    @cached_property
    def curvature(self) -> Curvature | None:
        """None unless the problem has the form of optimality conditions."""
        return of_kkt_system(self.jacobian, self.run.box)

    @cached_property
    def prover(self) -> FarkasSearch:
        return FarkasSearch(self.run, self.jacobian)

    @property
    def review(self) -> Callable[[float, Vector], bool] | None:
        """What tells the interior method that there is no solution, where that can be proved."""
        return self.prover.review if self.linear else None

    @property
    def non_convex(self) -> bool:
        """Whether a stage has found that those conditions are not convex."""
        return self.curvature is not None and self.curvature.wrong_inertia

    @property
    def seeks_minimum(self) -> bool:
        """Whether the interior method for minima is worth its many steps. Linear friction can pass
        for a non-convex game at a warm start, and then does better from the cold one."""
        if self.linear:
            return self.non_convex and (self.symmetric or not self.has_cold_start)
        return self.curvature is not None

    @property
    def direct(self) -> bool:
        """Whether the entries of the Jacobian are known."""
        return self.jacobian.current().direct

    @property
    def given_by_products(self) -> bool:
        return not self.jacobian.source.by_differences and not self.direct

    @property
    def symmetric(self) -> bool:
        """Whether the Jacobian is so but for signs and scales, as in optimality conditions."""
        return self.jacobian.scales().symmetric

    @cached_property
    def zero_diagonal(self) -> bool:
        """Whether many bounded variables are absent from their own f, as the activities of a
        linear programme are. Nothing but the other variables then says which bounds hold."""
        entries, box = self.jacobian.current().entries(), self.run.box
        return entries is not None and bool(
            np.count_nonzero((entries.diagonal() == 0) > box.free()) > _HOLLOW * box.n
        )

    @cached_property
    def dominant(self) -> bool:
        """Whether each variable has a strong positive effect on its own f, as on a grid. Steps
        along -f then make true progress. Unlike the matrix's kind, this allows for the units."""
        if self.tiny:
            return False
        matrix, box = self.jacobian.current(), self.run.box
        entries = matrix.entries()
        if entries is None or matrix.kind() != Kind.GENERAL:
            return True
        diagonal, fixed = entries.diagonal(), box.lower == box.upper
        if not ((diagonal > 0) | fixed).all():
            return False
        columns = self.jacobian.scales().columns
        return bool(((diagonal * columns >= _STRONG * matrix.row_sizes(columns)) | fixed).all())

    @property
    def grid_like(self) -> bool:
        """Whether the Jacobian is dominant, and its systems are too costly for many steps."""
        if not self.dominant:
            return False
        matrix = self.jacobian.current()
        if (entries := matrix.entries()) is None:
            return self.jacobian.preconditioner is not None
        costly = matrix.cost() > _COSTLY * entries.nnz or not matrix.exact
        return costly or (matrix.kind() == Kind.M_LIKE and entries.n > _LONG)

    @cached_property
    def warm(self) -> bool:
        """Whether the start is close to a solution, for its size."""
        run, box, scales = self.run, self.run.box, self.jacobian.scales()
        size = box.norm(self.x0 / scales.columns)
        if size == 0:
            return False
        f0 = run.f if box.largest(run.x - self.x0) == 0 else run.probe(self.x0)
        return f0 is not None and box.norm(scales.errors(box, self.x0, f0)) < _WARM * size

    @property
    def has_cold_start(self) -> bool:
        """Whether one is to take over from the quick stages. An x0 that is not warm has them all,
        since it may have been chosen to find another solution."""
        return self.jacobian.relies_on_cold() and self.warm

    @property
    def at_a_vertex(self) -> bool:
        """Whether most variables that are inside their bounds are absent from their own f, as at
        the solution of a linear programme. Even a small change may then move it far."""
        entries, box = self.jacobian.current().entries(), self.run.box
        inside = (self.x0 - box.lower > self.run.tol) & (box.upper - self.x0 > self.run.tol)
        return entries is not None and 2 * (entries.diagonal()[inside] == 0).sum() > inside.sum()

    @property
    def suits_newton(self) -> bool:
        """Whether Newton's method is likely to find the bounds that hold, or is cheap to try."""
        if self.tiny or self.dominant or not self.zero_diagonal:
            return True
        programme = self.has_cold_start if self.linear else self.symmetric
        return self.warm and not (programme and self.at_a_vertex)

    @property
    def has_run_away(self) -> bool:
        """Whether the best point is far larger than both the start and the scales."""
        box, x = self.run.box, self.run.best()[0]
        if box.largest(x) <= _RUNAWAY * max(1, box.largest(self.x0)):
            return False
        return box.largest(x / self.jacobian.scales().columns) > _RUNAWAY

    @property
    def cheap(self) -> bool:
        return self.jacobian.step_work() < _CHEAP

    @cached_property
    def suspect(self) -> bool:
        """Whether, after the interior method has failed, it is time to doubt that there is a
        solution: because it got nowhere, or because the question is cheap to settle."""
        run = self.run
        return self.direct and (
            self.cheap
            or run.best_residual > 0.01 * run.first_residual
            or run.box.largest(run.x / self.jacobian.scales().columns) > _RUNAWAY
        )

    @property
    def can_pivot(self) -> bool:
        return self.direct and 2 * self.run.box.n**3 <= _PIVOTS
