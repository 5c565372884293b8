"""The square problems that can stand for a model.

With more equations than variables, a solution of the model must solve the problem; whether the
converse holds is for the judge to say. With variables to spare, one solution must be picked out.

    PAIRED     only the pairs. Surplus equations are left to the judge, and spare variables stay put
    BORDERED   each surplus equation is a constraint with a multiplier, which is zero at a solution
               of the model. That suits one which pins down a singular rest, as sum(p) = 1 does
    PADDED     zero columns and rows make the whole model square, for least-squares steps
    NEAREST    the KKT conditions for the solution nearest to the start, with the constraints'
               gradients as they are there. For a linear model that is exact
"""

from enum import Enum
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds

from .._core.box import Box
from .._core.types import Vector
from .._front.linear import Linear
from .._front.methods import check_linear
from .._front.nonlinear import Nonlinear
from .._front.task import Task
from .._inputs.variables import Variables
from .._jacobians.sources import Origin
from .._linalg.csr import Csr, from_arrays, from_scipy
from .._methods.own_blocks import KKTStructure
from .._methods.parameters import Settings
from .graph import shifted, widened
from .judge import Judged, allowances
from .lifting import selection
from .model import Model
from .pairing import Square
from .refusals import Refusal, listed
from .tape import Tape

_FREE = -np.inf, np.inf


class Shape(Enum):
    """The values are for `disp`."""

    PAIRED = ""
    BORDERED = "with multipliers for the surplus equations"
    PADDED = "by least squares"
    NEAREST = "as a search for the nearest solution"


class Sides(Enum):
    """What becomes of the bounds that are side conditions. The values are for `disp`."""

    BOUNDS = "with"
    DOMAIN = "within"
    DROPPED = "without"


class Form(NamedTuple):
    """One way to put a model to the solver."""

    shape: Shape
    sides: Sides
    quick: bool = False  # without the default method's fallbacks
    signs: Vector | None = None  # for the f of each pair, if some are turned round


class _Parts(NamedTuple):
    """The model's variables in rising order, and then new ones. For each there is a row over the
    slots, the model's row from which that comes or -1, and both kinds of bounds."""

    columns: Any
    rows: sp.csr_array
    origin: Any
    limits: Vector
    bounds: Vector


class System:
    """The problem of a form. Its variables z are the model's `columns`, and then any new ones."""

    linear: Linear | None = None  # of the last task, if that has a matrix

    def __init__(self, model: Model, square: Square, form: Form, settings: Settings) -> None:
        self.model, self.square, self.form, self._settings = model, square, form, settings
        rows = square.combination @ model.rows
        if form.signs is not None:
            rows = (sp.diags_array(form.signs) @ rows).tocsr()
        parts = _Parts(square.columns, rows, square.origin, square.limits, square.bounds)
        if form.shape is Shape.NEAREST:
            parts = _nearest(model, square)
        elif form.shape is not Shape.PAIRED or not square.columns.size:
            parts = _completed(model, square, parts, form.shape)
        self.columns, rows, self.origin, self.limits, self.bounds = parts
        self._new = new = self.origin.size - self.columns.size
        point = np.append(square.conditions.point, np.zeros(new))
        columns = np.append(self.columns, model.n + np.arange(new))
        self.tape = Tape(widened(model.expressions, new), rows, columns, point, model.room)
        self.start = point[columns].clip(*self.bounds.T)
        # With the spare variables held, that this has no solution says nothing of the model.
        self.may_prove = not (square.spare.size and form.shape is Shape.PAIRED)

    def start_at(self, x: Vector) -> Vector:
        return np.append(x[self.columns], np.zeros(self._new)).clip(*self.bounds.T)

    def point(self, z: Vector) -> Vector:
        """The model's variables, with the lifted ones still to be found."""
        x = self.square.conditions.point.copy()
        x[self.columns] = z[: self.columns.size]
        return x

    def task(
        self, start: Vector, as_matrix: bool, near: bool = False, earlier: Linear | None = None
    ) -> Task:
        """A linear model goes `as_matrix`, for the methods and the proofs that need that. If the
        start is `near` a solution, rows need only get within their rounding errors there."""
        tape, sides, scales = self.tape, self.form.sides, self._scales(start, near)

        def jacobian(z: Vector) -> Any:
            if scales[0] is None and scales[1] is None:
                return from_arrays(z.size, tape.indptr, tape.indices, tape.entries(z))
            return tape.jacobian(z)  # which is read, and then rescaled

        box = Bounds(*(self.bounds if sides is Sides.BOUNDS else self.limits).T)
        task = self._linear_task(start, box, scales, earlier) if as_matrix else None
        if task is None:
            if self._settings.method == "lemke":
                rows = self.origin[~(tape.is_linear & np.isfinite(tape.values(start)))]
                raise Refusal(
                    "`method` 'lemke' is for linear models, but these rows are not linear, or not "
                    f"finite: {listed(rows, self.model.row)}."
                )
            problem = Nonlinear(tape.values, start, (), jacobian, box, None, *scales)
            task = problem.task((), origin=Origin.OWN)
        if sides is Sides.DOMAIN:
            domain = np.ascontiguousarray(self.bounds.T / task.units.x_scale)
            task.domain = Box(start.size, *domain)
        if self.model.game and self.form.shape is not Shape.PADDED:
            task.structure = self._structure(task.units.x_scale * task.units.f_scale)
        task.has_auxiliary = bool(self.model.game and self.model.game.auxiliary.size)
        task.variables = _Names(self.model, self.origin, self.columns)
        task.judge = partial(self._judged, task.units)
        return task

    def _structure(self, weights: Any) -> KKTStructure:
        assert self.model.game
        owner, players, variables, auxiliary, _ = self.model.game.structure
        new = np.zeros(self._new, bool)
        return KKTStructure(
            np.append(owner[self.columns], new - 1), players, self.columns.searchsorted(variables),
            np.append(auxiliary[self.columns], new), weights,
        )  # fmt: skip

    def _judged(self, units: Any, y: Vector) -> Judged:
        return Judged(self.model, self.square, self._settings, self.point(units.x_of(y)))

    def _scales(self, start: Vector, near: bool) -> tuple[Vector | None, Vector | None]:
        model, x_scale, f_scale = self.model, None, None
        if model.x_scale is not None:
            x_scale = np.append(model.x_scale[self.columns], np.ones(self._new))
        rows = model.f_scale
        if near and self._settings.has_default_tol:
            slack = allowances(model, self.point(start), self._settings)
            slack = 4 ** np.floor(np.log2(slack / self._settings.options["tol"]) / 2)  # seldom new
            rows = rows if (slack == 1).all() else slack * (1 if rows is None else rows)
        if rows is not None:
            f_scale = np.append(rows, 1)[self.origin]
        return x_scale, f_scale

    def _linear_task(
        self, start: Vector, box: Bounds, scales: tuple[Any, Any], earlier: Linear | None
    ) -> Task | None:
        tape = self.tape
        if not (self.may_prove and tape.is_linear.all()):
            return None
        q, M = tape.values(np.zeros(start.size)), tape.jacobian(start)
        if not (np.isfinite(q).all() and np.isfinite(M.data).all()):
            return None
        check_linear(self._settings.method, q)
        self.linear = Linear(M, q, start, box, *scales)
        if earlier is not None:
            self.linear.share_matrix(earlier)
        return self.linear.task(q)

    def linear_rows(self) -> tuple[Csr, Vector]:
        """As `MCP.linear_rows`, for a task without scales."""
        tape, n = self.tape, self.start.size
        J, q = tape.jacobian(self.start), tape.values(np.zeros(n))
        kept = tape.is_linear & np.isfinite(q) & np.isfinite(abs(J) @ np.ones(n))
        M = from_scipy(selection(np.flatnonzero(kept), n).T @ J[kept])
        return M, np.where(kept, q, 0)


class _Names(Variables):
    def __init__(self, model: Model, origin: Any, columns: Any) -> None:
        super().__init__(origin.shape)
        self._names, self._origin, self._columns = (model.row, model.variable), origin, columns

    def row(self, i: int) -> str:
        row, variable = self._names
        return row(self._origin[i]) if self._origin[i] >= 0 else variable(self._columns[i])

    def rows(self, rows: Any) -> str:
        return self._listed(rows)


def _in_slots(block: Any, first: int, width: int) -> sp.csr_array:
    block = sp.csr_array(block)
    return sp.csr_array((block.data, block.indices + first, block.indptr), (block.shape[0], width))


def _completed(model: Model, square: Square, pairs: _Parts, shape: Shape) -> _Parts:
    """With a new variable for each surplus equation, and a zero row for each spare variable. Where
    there is nothing to solve, a new variable has a zero row."""
    nothing = np.empty(0, int)
    surplus = nothing if shape is Shape.PAIRED else square.surplus
    spare = square.spare if shape is Shape.PADDED else nothing
    idle = int(not pairs.columns.size + surplus.size + spare.size)
    new = surplus.size + idle
    rows, others = (shifted(each, model.n, new) for each in (pairs.rows, model.rows[surplus]))
    width = rows.shape[1]
    if shape is Shape.BORDERED:
        rows = rows - _in_slots(square.jacobian[surplus][:, pairs.columns].T, 1 + model.n, width)
    zeros = sp.csr_array((spare.size, width)), sp.csr_array((idle, width))
    columns, free = np.append(pairs.columns, spare), np.tile(_FREE, (spare.size + new, 1))
    order = np.append(np.argsort(columns), columns.size + np.arange(new))
    return _Parts(
        np.sort(columns),
        sp.vstack([rows, zeros[0], others, zeros[1]], format="csr")[order],
        np.concatenate([pairs.origin, np.full(spare.size, -1), surplus, np.full(idle, -1)])[order],
        np.concatenate([pairs.limits, free])[order],
        np.concatenate([pairs.bounds, square.own[spare], free[:new]])[order],
    )


def _nearest(model: Model, square: Square) -> _Parts:
    """The model has no conditions. Distances count beside the scales, or else max(1, |start|)."""
    columns, (low, high) = np.flatnonzero(model.movable()), model.limits.T
    varies = np.diff(square.jacobian[:, columns].indptr) > 0
    equations = np.flatnonzero(varies & model.is_equation)
    above = np.flatnonzero(varies & model.is_inequality & (low > -np.inf))
    below = np.flatnonzero(varies & model.is_inequality & (high < np.inf))
    new = (origin := np.concatenate([equations, above, below])).size
    signs = np.where(np.arange(new) < new - below.size, 1.0, -1.0)
    chosen = selection(origin, model.m, signs)
    sizes = np.maximum(1 if model.x_scale is None else model.x_scale, abs(model.start))[columns]
    constraints = shifted(chosen @ model.rows, model.n, new)
    width, right = constraints.shape[1], signs * np.where(signs > 0, low[origin], high[origin])
    constraints -= _in_slots(right[:, None], 0, width)
    normals = sp.diags_array(sizes) @ (chosen @ square.jacobian)[:, columns].T
    distances = (
        selection(1 + columns, width, 1 / sizes)
        - _in_slots((model.start[columns] / sizes)[:, None], 0, width)
        - _in_slots(normals, 1 + model.n, width)
    )
    multipliers = np.where(np.arange(new)[:, None] < equations.size, _FREE, (0, np.inf))
    limits = np.concatenate([model.bounds[columns], multipliers])
    rows = sp.vstack([distances, constraints], format="csr")
    return _Parts(columns, rows, np.append(np.full(columns.size, -1), origin), limits, limits)
