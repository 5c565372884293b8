"""Importing this registers ``SolverFactory('scipy_ncp')``, which solves in the same process.

It needs Pyomo, the extra `pyomo`.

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

__all__: list[str] = []

_register()
