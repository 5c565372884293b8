"""Importing this registers ``SolverFactory('scipy_ncp')``, which solves in the same process.

It needs Pyomo, the extra `pyomo`. `PlayerList` states a model as the problems of its players.

Examples
--------
>>> import pyomo.environ as pyo
>>> import scipy_ncp.pyomo
>>> from pyomo.mpec import Complementarity, complements
>>> model = pyo.ConcreteModel()
>>> model.x = pyo.Var()
>>> model.c = Complementarity(expr=complements(model.x >= 0, model.x**3 >= 8))
>>> results = pyo.SolverFactory("scipy_ncp").solve(model)
>>> pyo.check_optimal_termination(results), round(model.x.value, 6)
(True, 2.0)
"""

from ._model.plugin import register as _register

_register()

from ._model.plugin.players import PlayerList  # noqa: E402

__all__ = ["PlayerList"]
