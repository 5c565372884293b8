"""Solvers for complementarity problems: x >= 0, f(x) >= 0 and x * f(x) = 0."""

from . import _unbuilt

__version__ = "0.1.0"

if _unbuilt.is_source_tree():
    _unbuilt.import_installed_copy()
else:
    from . import batch, problems
    from ._front.measures import errors, ncpres, residual
    from ._front.options import show_options
    from ._front.sensitivity import sensitivity
    from ._front.solve import solve_lcp, solve_ncp
    from ._front.solvers import LCPSolver, NCPSolver
    from ._model.solve import solve_nl

__all__ = [
    "LCPSolver", "NCPSolver", "batch", "errors", "ncpres", "problems", "residual", "sensitivity",
    "show_options", "solve_lcp", "solve_ncp", "solve_nl",
]  # fmt: skip
