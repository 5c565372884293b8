"""Many small independent problems in one call.

`solve_ncp` and `solve_lcp` here take m problems of n variables as the rows of an (m, n) array, as
`scipy.optimize.elementwise` does for scalar roots. A row's outcome does not depend on the others.

Examples
--------
>>> import numpy as np
>>> from scipy_ncp import batch
>>> batch.solve_lcp(np.eye(2), [[-1, 1], [-2, -3]]).x.round(6)
array([[1., 0.],
       [2., 3.]])
"""

from ._batch.solve import solve_lcp, solve_ncp

__all__ = ["solve_lcp", "solve_ncp"]
