"""A model at a point, as all the tests of the check see it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._core.types import Vector
from ..._methods.parameters import Settings
from ..dependence import Matching
from ..lifting import Conditions
from ..model import Model
from ..pairing import generic_jacobian
from ..refusals import listed
from ..starts import defined_start, generic_point

_LISTED = 8  # names in a finding
_NONE = np.empty(0, int)


class Flaw(NamedTuple):
    """A finding of the check, in the model's rows and variables."""

    kind: str
    message: str
    rows: Any = _NONE
    columns: Any = _NONE


class Unbalanced(NamedTuple):
    over: Any  # the rows of the overdetermined part
    under: Any  # the variables of the underdetermined one
    surplus: int  # so many of each are left over
    spare: int


class View:
    """At the variables' values, or with `at_start` at the point from which a solve has begun.

    The rows that `count` are the equations and the conditions that can hold a variable anywhere.
    `pattern` has the entries that are not zero everywhere, for the variables that can `move`. The
    rows that have any are `filled`.
    """

    def __init__(self, model: Model, settings: Settings, at_start: bool) -> None:
        self.model, self.settings, self.tol = model, settings, settings.options["tol"]
        self.skipped = False  # whether a test would have taken too long
        pattern, constants = generic_jacobian(model)
        self.conditions = Conditions(model, constants)
        self.x = self.conditions.current_point()
        if at_start:
            lifted = np.isin(np.arange(model.n), self.conditions.removed) | model.added
            self.x = model.completed(np.where(lifted, self.x, model.start.clip(*model.region.T)))
        self.values, self.sizes = model.tape.values(self.x), model.sizes(self.x)
        self.errors = model.row_errors(self.x, self.values)
        self.count = model.is_equation | model.is_condition & (np.diff(model.limits)[:, 0] > 0)
        self.move = model.movable()
        self.move[model.partner[model.is_condition & ~self.count]] = False
        self.pattern = (sp.diags_array(1.0 * self.count) @ pattern @ self.only_moving()).tocsr()
        self.pattern.eliminate_zeros()
        self.filled = np.diff(self.pattern.indptr) > 0

    def only_moving(self) -> sp.dia_array:
        return sp.diags_array(1.0 * self.move)

    @cached_property
    def jacobian(self) -> sp.csr_array:
        return self.model.jacobian(self.x)

    @cached_property
    def nearby(self) -> Vector:
        """A generic point, at which the model is defined if simple tries can make it so."""
        model, unset = self.model, np.isnan(self.model.values) & (self.x == 0)
        x = np.where(unset, defined_start(model), self.x).clip(*model.region.T)
        return model.completed(generic_point(x, model.region))

    @cached_property
    def nearby_jacobian(self) -> sp.csr_array:
        return self.model.jacobian(self.nearby)

    @cached_property
    def unbalanced(self) -> Unbalanced:
        """A condition may settle its partner, or any variable in its f."""
        model = self.model
        own = np.flatnonzero(self.count & model.is_condition)
        partners = sp.csr_array(
            (np.full(own.size, 2.0), (own, model.partner[own])), self.pattern.shape
        )
        rows = np.flatnonzero(self.count & (self.filled | model.is_condition))
        columns = np.flatnonzero(self.move)
        matching = Matching((abs(self.pattern.sign()) + partners)[rows][:, columns])
        over, under = rows[matching.overdetermined()], columns[matching.underdetermined()]
        return Unbalanced(over, under, matching.left_rows.size, matching.left_columns.size)

    def rows(self, rows: Any) -> str:
        model, rows = self.model, np.asarray(rows)
        written = rows[~np.isin(rows, model.game.definitions)] if model.game else rows
        return listed(written if written.size else rows, model.row, _LISTED)

    def variables(self, columns: Any) -> str:
        return listed(columns, self.model.variable, _LISTED)

    def own(self, columns: Any) -> Any:
        """Without the variables that the plug-in has added."""
        return columns[~self.model.added[columns]]
