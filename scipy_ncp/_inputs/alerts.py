"""Warnings that point at the user's own line, from whatever depth."""

import inspect
import warnings

from scipy.optimize import OptimizeWarning

_NOT_THE_USER = "scipy_ncp._", "numpy.", "scipy.sparse.linalg."


def warn(text: str, category: type[Warning] = OptimizeWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and str(frame.f_globals.get("__name__")).startswith(_NOT_THE_USER):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)
