"""The methods, in one table.

A method continues a run from its current point. It returns only if it has stalled: success and
the limits end it through `Stop`.
"""

from collections.abc import Callable
from typing import NamedTuple

from .._core.run import Run
from .._jacobians.jacobian import Jacobian
from .._methods import fbsn, lemke, lqp, mbnls
from .._methods.parameters import Options
from .._plan import stages


class Method(NamedTuple):
    solve: Callable[[Run, Jacobian, Options], object]
    uses_jacobian: bool
    linear_only: bool = False
    max_size: int | None = None


METHODS: dict[str | None, Method] = {
    None: Method(lambda run, jacobian, _: stages.solve(run, jacobian), True),
    "mbnls": Method(lambda run, _, options: mbnls.solve(run, options), False),
    "fbsn": Method(fbsn.solve, True),
    "lqp": Method(lambda run, _, options: lqp.solve(run, options), False),
    "lemke": Method(
        lambda run, jacobian, _: lemke.solve(run, jacobian), True, True, lemke.MAX_SIZE
    ),
}
