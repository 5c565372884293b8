"""What the plans know of a problem. Each fact is worked out when it is first asked for."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from .._core.box import Box
from .._core.status import Exit
from .._core.types import Vector
from .._jacobians.jacobian import Jacobian
from .._linalg.matrix import Kind
from .._methods.curvature import Curvature, of_kkt_system
from .._methods.newton import Newton
from .._methods.own_curvature import of_players
from .._methods.parameters import Options
from .farkas import FarkasSearch
from .problem import MCP

T = TypeVar("T")

LEAST_NORM = "least-norm Newton"  # the stage that undoes a drift

# GROWN and _PIVOTS are guards. The rest are tuned on the models of the benchmarks, for their time.
_TINY = 30  # up to this many variables, a Newton step costs no more than a few calls of f
_STRONG = 0.1  # a diagonal entry beside the largest in its row
_ZERO_DIAGONAL = 0.2  # the share of the variables that have a bound and no diagonal entry
_WARM = 0.3  # the scaled errors beside the scaled start
_COSTLY = 80  # a factorisation, in products with the matrix
_LONG = 500  # variables, from which even a cheap grid has too many layers for FBSN
GROWN = 1e3  # x beside its start or its scale
_CHEAP = 5e6  # the work of a Newton step
_PIVOTS = 1e9  # the most work for one linear problem by Lemke's method


def is_tiny(box: Box) -> bool:
    return box.n <= _TINY and box.comm is None


class _cached(Generic[T]):
    """`functools.cached_property`, which before Python 3.12 takes one lock for all instances. Here
    that would be held while f is called, and so keep the solves of other threads waiting."""

    def __init__(self, find: Callable[[Any], T]) -> None:
        self._find, self._name = find, find.__name__

    def __get__(self, instance: Any, owner: Any = None) -> T:
        value = instance.__dict__[self._name] = self._find(instance)
        return value


class Properties:
    """Of a problem, as a run sees it from its first point, `x0`. Nothing here moves the run.

    A stage gets all that it needs from here. `names` are those of the stages that have begun, and
    `exits` are of those that have given way.
    """

    def __init__(
        self, problem: MCP, jacobian: Jacobian, x0: Vector, options: Options, cold_follows: bool
    ) -> None:
        self.problem, self.jacobian, self.options = problem, jacobian, options
        self.run = run = jacobian.run
        self.x0, self.tiny, self.linear = x0, is_tiny(run.box), jacobian.source.constant
        self.names: list[str] = []
        self.exits: list[Exit] = []
        self._cold_follows = cold_follows
        if cold_follows:
            jacobian.scale_at_zero()

    @property
    def non_convex(self) -> bool:
        return Exit.NEGATIVE_CURVATURE in self.exits

    @property
    def wrong_jacobian(self) -> bool:
        return Exit.WRONG_JACOBIAN in self.exits

    @_cached
    def newton(self) -> Newton:
        """With the options of 'fbsn'. Its stages share it, and so its scales."""
        return Newton(self.run, self.jacobian, self.options)

    @_cached
    def curvature(self) -> Curvature | None:
        """None unless the problem is declared to be KKT conditions, or has their form."""
        if (structure := self.problem.structure) is not None:
            return of_players(self.jacobian, self.run.box, structure)
        return of_kkt_system(self.jacobian, self.run.box)

    @_cached
    def farkas(self) -> FarkasSearch:
        return FarkasSearch(self.run, self.jacobian, self.problem.as_given)

    @property
    def is_hopeless(self) -> Callable[[float, Vector], Exit | None] | None:
        """What tells the interior-point method that there is no solution, if that can be proved."""
        return self.farkas.review if self.linear else None

    @property
    def had_interior(self) -> bool:
        """Whether the interior-point method has had a full try from the current point."""
        return not (self.non_convex or self.run.box.differ(self.run.x, self.x0))

    @property
    def seeks_minimum(self) -> bool:
        """Whether the barrier method is worth its many steps. Linear friction can pass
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
        """Whether the Jacobian is so but for signs and scales, as in KKT conditions."""
        return self.jacobian.scales().symmetric

    @_cached
    def zero_diagonal(self) -> bool:
        """Whether many bounded variables are absent from their own f, as the activities of an
        LP are. Nothing but the other variables then says which are active."""
        entries, box = self.jacobian.current().entries(), self.run.box
        return entries is not None and bool(
            np.count_nonzero((entries.diagonal() == 0) > box.free()) > _ZERO_DIAGONAL * box.n
        )

    @_cached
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

    @_cached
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
        return self._cold_follows and self.jacobian.may_be_monotone() and self.warm

    @property
    def at_a_vertex(self) -> bool:
        """Whether most variables that are inside their bounds are absent from their own f, as at
        the solution of an LP. Even a small change may then move it far."""
        entries, box = self.jacobian.current().entries(), self.run.box
        inside = (self.x0 - box.lower > self.run.tol) & (box.upper - self.x0 > self.run.tol)
        return entries is not None and 2 * (entries.diagonal()[inside] == 0).sum() > inside.sum()

    @property
    def suits_newton(self) -> bool:
        """Whether Newton's method is likely to find the active bounds, or is cheap to try."""
        if self.tiny or self.dominant or not self.zero_diagonal:
            return True
        like_an_lp = self.has_cold_start if self.linear else self.symmetric
        return self.warm and not (like_an_lp and self.at_a_vertex)

    @property
    def has_run_away(self) -> bool:
        """Whether the best point is far larger than both the start and the scales."""
        box, x = self.run.box, self.run.best()[0]
        if box.largest(x) <= GROWN * max(1, box.largest(self.x0)):
            return False
        return box.largest(x / self.jacobian.scales().columns) > GROWN

    @property
    def may_have_drifted(self) -> bool:
        """Whether the best point is so large that it may lie far out on a line of solutions, as the
        multipliers of redundant constraints do, and no stage has looked into that yet."""
        matrix, box = self.jacobian.matrix, self.run.box
        if matrix is None or not (matrix.direct and matrix.exact) or LEAST_NORM in self.names:
            return False
        return box.largest(self.run.best()[0]) > GROWN * max(1, box.largest(self.x0))

    @property
    def cheap(self) -> bool:
        return self.jacobian.step_work() < _CHEAP

    @_cached
    def suspect(self) -> bool:
        """Whether, after the interior-point method has failed, it is time to doubt that there is a
        solution: because it got nowhere, or because the question is cheap to settle."""
        run = self.run
        return self.direct and (
            self.cheap
            or run.best_residual > 0.01 * run.first_residual
            or run.box.largest(run.x / self.jacobian.scales().columns) > GROWN
        )

    @property
    def can_pivot(self) -> bool:
        return self.direct and 2 * self.run.box.n**3 <= _PIVOTS
