"""Findings in the pairing, which need only the pattern of the Jacobian."""

from collections.abc import Iterator

import numpy as np

from ..._core.status import Finding, Found
from ..._front.messages import worded
from ..refusals import counted
from .view import Flaw, View


def _among(count: int, items: np.ndarray) -> str:
    return ", among" if items.size > count else ":"


def pairing(view: View) -> Iterator[Flaw]:
    model = view.model
    for finding, rows, columns in model.remarks:
        if finding.kind in (Found.DOUBLED, Found.INDIFFERENT):
            yield Flaw("pairing", worded(finding, None), rows, columns)
    columns, rows = model.shared_partner()
    if columns.size:
        finding = Finding(Found.DOUBLED, data=(view.variables(columns), view.rows(rows), ""))
        yield Flaw("pairing", worded(finding, None), rows, columns)

    over, under, surplus, spare = view.unbalanced
    if under.size:
        unpaired = view.own(under[~model.is_partner[under]])
        columns = unpaired if unpaired.size else view.own(under)
        # One that is in no plain equation is the likeliest to have been forgotten.
        in_equations = np.isin(columns, view.pattern[model.is_equation].indices)
        columns = columns[np.argsort(in_equations, kind="stable")]
        message = (
            f"The model has {counted(spare, 'variable')} that no condition or equation "
            f"settles{_among(spare, columns)} {view.variables(columns)}. "
            "Add the missing rows, or fix variables."
        )
        yield Flaw("pairing", message, columns=columns)
    if over.size:
        rows = over[np.argsort(model.is_condition[over], kind="stable")]
        message = (
            f"The model has {counted(surplus, 'equation')} more than its variables need"
            f"{_among(surplus, rows)} {view.rows(rows)}. It is solved only if all agree, as "
            "by Walras's law."
        )
        yield Flaw("pairing", message, rows)

    unused = view.move & model.is_partner & ~model.is_players
    unused[model.tape.indices] = False
    if (columns := view.own(np.flatnonzero(unused))).size:
        rows = np.flatnonzero(np.isin(model.partner, columns))
        message = (
            f"These variables are in no equation and no f: {view.variables(columns)}. So nothing "
            f"responds to them, not even their own conditions: {view.rows(rows)}."
        )
        yield Flaw("pairing", message, rows, columns)
