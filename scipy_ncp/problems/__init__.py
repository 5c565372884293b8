"""Complementarity problems for testing and comparing solvers.

`names` lists the collection and `get` builds a `Problem` from it.

``'5.1'`` to ``'5.15'`` are the examples of [1]_, under their numbers there. Ten of them (5.3, 5.5
to 5.12 and 5.14) are solved by x = 0, which favours a method that overshoots and is clipped.

Then come classic models, each with its source in its ``description``:

=================  =====  ==========================================================
name               n      what it is
=================  =====  ==========================================================
``kojima-shindo``  4      a quadratic NCP with two solutions, one of them degenerate
``josephy``        4      the same with three other coefficients
``billups``        1      an NCP that starts at a false minimum of the residual
``nash-cournot``   10     an oligopoly, undefined at zero total output
``mathiesen``      4      a Walrasian equilibrium with one price fixed by its bounds
``watson``         5      a badly scaled, degenerate NCP
``murty``          any    an LCP that is hard for pivoting methods
``transport``      11     a transport equilibrium, an LCP with many solutions
``obstacle``       m * m  a membrane between two obstacles, with bounds on each side
=================  =====  ==========================================================

The last seven have generated data and the structure of large real models, at any size:

==================  ===========  ===================================================
name                n            what it is
==================  ===========  ===================================================
``spatial-market``  m * (m + 2)  trade between m producing and m consuming regions
``road-network``    about 5 k^3  traffic on a grid of k by k crossings
``growth``          51 * years   ten sectors whose investment cannot be undone
``power-dispatch``  70 * hours   plants, lines and stores: a linear programme
``dead-core``       m^3          oxygen that does not reach the middle of a cube
``crossing-game``   see below    m vehicles that cross paths: a non-convex game
``power-flow``      2.2 k^2      an AC network of k by k buses, with reactive limits
==================  ===========  ===================================================

The game has n = 25 m (m + 19) / 2, and the power flow's n is rounded up.

References
----------
.. [1] X. Zhang and Z. Peng, "A modulus-based nonmonotone line search method for nonlinear
       complementarity problems", Appl. Math. Comput., 2020, :doi:`10.1016/j.amc.2020.125175`.

Examples
--------
>>> from scipy_ncp import problems
>>> problem = problems.get("5.13", n=4)
>>> problem.fun(problem.solution)
array([0., 0., 0., 0.])
"""

from ._collection import get, names
from ._problem import Problem

__all__ = ["Problem", "get", "names"]
