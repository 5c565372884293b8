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


class View:
    """At the variables' values, or with `at_start` at the point from which a solve has begun.

    The rows that `count` are the equations and the conditions that can hold a variable anywhere.
    `pattern` has the entries that are not zero everywhere, for the variables that can `move`.
    """

    def __init__(self, model: Model, settings: Settings, at_start: bool) -> None:
        self.model, self.settings, self.tol = model, settings, settings.options["tol"]
        self.skipped = False  # whether a test would have taken too long
        pattern, constants = generic_jacobian(model)
        self.conditions = Conditions(model, constants)
        self.x = self.conditions.current_point()
        if at_start:
            lifted = np.isin(np.arange(model.n), self.conditions.removed) | model.added
            self.x = np.where(lifted, self.x, model.start.clip(*model.region.T))
        self.values, self.sizes = model.tape.values(self.x), model.sizes(self.x)
        self.errors = model.row_errors(self.x, self.values)
        self.count = model.is_equation | model.is_condition & (np.diff(model.limits)[:, 0] > 0)
        self.move = ~(model.absent | model.is_fixed)
        self.move[model.partner[model.is_condition & ~self.count]] = False
        self.pattern = (sp.diags_array(1.0 * self.count) @ pattern @ self.only_moving()).tocsr()
        self.pattern.eliminate_zeros()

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
        return generic_point(x, model.region)

    @cached_property
    def nearby_jacobian(self) -> sp.csr_array:
        return self.model.jacobian(self.nearby)

    @cached_property
    def unbalanced(self) -> tuple[Any, Any]:
        """The rows of the overdetermined part, and the variables of the underdetermined one. A
        condition may settle its partner, or any variable in its f."""
        model, filled = self.model, np.diff(self.pattern.indptr) > 0
        own = np.flatnonzero(self.count & model.is_condition)
        partners = sp.csr_array(
            (np.full(own.size, 2.0), (own, model.partner[own])), self.pattern.shape
        )
        rows = np.flatnonzero(self.count & (filled | model.is_condition))
        columns = np.flatnonzero(self.move)
        matching = Matching((abs(self.pattern.sign()) + partners)[rows][:, columns])
        self.surplus, self.spare = matching.left_rows.size, matching.left_columns.size
        return rows[matching.overdetermined()], columns[matching.underdetermined()]

    def rows(self, rows: Any) -> str:
        return listed(rows, self.model.row, _LISTED)

    def variables(self, columns: Any) -> str:
        return listed(columns, self.model.variable, _LISTED)

    def own(self, columns: Any) -> Any:
        """Without the variables that the plug-in has added."""
        return columns[~self.model.added[columns]]
