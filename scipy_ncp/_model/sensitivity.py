"""The derivatives of a model's solution by its parameters, by the implicit function theorem.

The rows at work need not be square, nor regular. A quantity has a derivative if it is the same
along all changes that keep them, and a parameter if there is such a change at all.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._core.meter import Meter
from .._core.types import Mask, Vector
from .._front.messages import located
from .._inputs.alerts import warn
from .._linalg.pseudoinverse import COARSEST, FINEST, MARGIN, meets
from .._methods.parameters import Settings
from .dependence import Dependence
from .inspection import term_sizes
from .judge import allowances, failing
from .lifting import Conditions, selection
from .model import Model
from .pairing import generic_jacobian
from .refusals import Namer, listed
from .tangent import Tangent

# All are guards.
_STEPS = 2
_BLOCK = 64  # right sides at a time


class Slopes(NamedTuple):
    """The first four are by the parameters, at fixed variables."""

    rows: sp.csr_array  # less the right side, for an equation
    limits: tuple[sp.csr_array, sp.csr_array]  # of the rows
    fixed: sp.csr_array  # of the variables with equal bounds, and zero for the others
    wanted: sp.csr_array
    by_variables: sp.csr_array  # of the wanted quantities
    foreign: Mask  # those that have a variable that is not in the model
    kinks: tuple[Mask, Mask]  # among the rows, and among the wanted


@np.errstate(all="ignore")
def derivatives(
    model: Model,
    settings: Settings,
    slopes: Callable[[Vector, float], Slopes],
    names: tuple[Namer, Namer],
) -> Vector:
    """At the model's values. `names` are those of the wanted quantities and of the parameters."""
    x = Conditions(model, generic_jacobian(model)[1]).current_point()
    values = model.tape.values(x)
    _require_solution(model, settings, x, values)
    tangent = Tangent(model, x, values, settings.options["tol"])
    if (weak := np.flatnonzero(tangent.weak)).size:
        warn(
            f"A variable is on its bound with f = 0 in {listed(weak, model.row)}. It counts as "
            "held, and the derivative is one-sided there."
        )
    system, J = _linearised(model, tangent, x)
    by = slopes(x, settings.options["tol"])
    rows, wanted = tangent.rows[by.kinks[0][tangent.rows]], np.flatnonzero(by.kinks[1])
    if kinks := ", ".join(filter(None, [listed(rows, model.row), listed(wanted, names[0])])):
        warn(f"There is a kink or a jump in {kinks}. The derivative is that of one side.")
    held = [np.flatnonzero(tangent.held & (tangent.side == side)) for side in (0, 1)]
    moves = (
        sp.diags_array(1.0 * ~np.isin(np.arange(model.n), model.partner[tangent.held])) @ by.fixed
    )
    for rows, limit in zip(held, by.limits, strict=True):
        moves += selection(model.partner[rows], model.n).T @ limit[rows]
    B = (by.rows[tangent.rows] + J[tangent.rows] @ moves).tocsc()
    G = by.by_variables[:, tangent.columns].tocsr()
    result = (by.wanted + by.by_variables @ moves).toarray()
    lost, loose = _not_finite(B), by.foreign | _not_finite(G.T.tocsc())
    B.data, G.data = (np.where(np.isfinite(each.data), each.data, 0) for each in (B, G))
    if not (system.has_full_rank(True) and system.has_full_rank(False)):
        lost |= meets(B, system.null_vectors(True)[0], system.faint)
        loose |= meets(G.T, system.null_vectors(False)[0], system.faint)
    if B.shape[1] <= G.shape[0]:
        _subtract(result, G, B, system.solve)
    else:
        _subtract(result.T, B.T, G.T.tocsc(), lambda V: system.solve(V, transposed=True))
    result[loose], result[:, lost] = np.nan, np.nan
    if loose.any():
        warn(
            f"The derivatives of {listed(np.flatnonzero(loose), names[0])} are nan. They are not "
            "unique, as far as the linear solver can tell, or not finite."
        )
    if lost.any():
        warn(
            f"The derivatives by {listed(np.flatnonzero(lost), names[1])} are nan: no small change "
            "of the variables makes up for a change there. The solution jumps, or is lost."
        )
    return result + 0.0


def _require_solution(model: Model, settings: Settings, x: Vector, values: Vector) -> None:
    errors, tol, worst = model.row_errors(x, values), settings.options["tol"], None
    outside = model.bound_errors(x) * ~(model.absent | model.added)
    if (unset := np.flatnonzero(np.isnan(model.values) & ~(model.absent | model.added))).size:
        worst = f"There is no value for {listed(unset, model.variable)}."
    elif failing(model, values, errors, tol, allowances(model, x, settings)).any():
        worst = located(errors.max(), tol, model.row(int(errors.argmax())))
    elif (outside > tol).any():
        worst = f"{model.variable(int(outside.argmax()))} is outside its bounds."
    if worst:
        raise ValueError(f"The model does not hold a solution: solve it first. {worst}")


def _linearised(model: Model, tangent: Tangent, x: Vector) -> tuple[Dependence, sp.csr_array]:
    """A Jacobian that is singular at the solution is only nearly so beside it. So Newton steps
    first take x there."""
    curved = tangent.rows[~model.tape.is_linear[tangent.rows]]
    for steps_left in range(_STEPS, -1, -1):
        values, J = model.tape.values(x), model.jacobian(x)
        A = tangent.part(J)
        if (steep := tangent.rows[_not_finite(A.T.tocsc())]).size:
            raise ValueError(f"The slope of {listed(steep, model.row)} is not finite here.")
        errors = abs(values[curved]) / term_sizes(model.tape, x)[curved]
        off = errors[errors < COARSEST / MARGIN].max(initial=0)  # other rows have vanished
        system = Dependence(A, abs(x[tangent.columns]), Meter(), max(FINEST, MARGIN * off))
        if MARGIN * off <= FINEST or not steps_left:
            break
        x[tangent.columns] -= system.solve(values[tangent.rows, None])[:, 0]
        x[:] = x.clip(*model.region.T)
    return system, J


def _not_finite(A: sp.csc_array) -> Mask:
    """For each column."""
    return ~np.isfinite(abs(A).sum(axis=0))


def _subtract(
    result: Vector, left: sp.csr_array, right: sp.csc_array, solve: Callable[[Vector], Vector]
) -> None:
    """left @ solve(right)"""
    for first in range(0, right.shape[1] if right.nnz and left.nnz else 0, _BLOCK):
        block = slice(first, first + _BLOCK)
        result[:, block] -= left @ solve(right[:, block].toarray())
