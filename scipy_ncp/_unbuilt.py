"""Importing from a clone, where the source folder hides the installed package."""

import os
import sys
from importlib.machinery import EXTENSION_SUFFIXES, PathFinder
from importlib.util import find_spec, module_from_spec

_PACKAGE = "scipy_ncp"
_FOLDER = os.path.dirname(os.path.abspath(__file__))


def is_source_tree() -> bool:
    """Whether this copy lacks its compiled modules. An editable install supplies them."""
    has_sources = os.path.exists(os.path.join(_FOLDER, "meson.build"))
    return has_sources and find_spec(f"{_PACKAGE}._core.run") is None


def _is_built(folder: str) -> bool:
    core = os.path.join(folder, "_core", "run")
    return any(os.path.exists(core + suffix) for suffix in EXTENSION_SUFFIXES)


def import_installed_copy() -> None:
    """Put a built copy from further along sys.path in this one's place."""
    for name in [name for name in sys.modules if name.startswith(_PACKAGE + ".")]:
        del sys.modules[name]
    for entry in sys.path:
        spec = PathFinder.find_spec(_PACKAGE, [entry])
        if spec and spec.origin and spec.loader and _is_built(os.path.dirname(spec.origin)):
            sys.modules[_PACKAGE] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            return
    raise ImportError(
        f"scipy_ncp was imported from its source folder, {_FOLDER}, which is not built, and no "
        f"built copy is installed. Run `pip install .` in {os.path.dirname(_FOLDER)} first."
    )
