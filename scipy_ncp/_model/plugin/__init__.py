"""The Pyomo plug-in. It builds the same model as a file gives, straight from Pyomo's objects."""

from importlib.util import find_spec


def register() -> None:
    """Nothing else in this package can be imported without Pyomo."""
    if find_spec("pyomo") is None:
        raise ModuleNotFoundError(
            "scipy_ncp.pyomo needs Pyomo, the extra `pyomo`: pip install pyomo", name="pyomo"
        )
    import pyomo.environ

    from .solver import Solver

    pyomo.environ.SolverFactory.register("scipy_ncp", "Complementarity problems")(Solver)
