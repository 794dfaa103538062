"""Shorter imports of SciPy for jobs, many of which compute for less time than SciPy takes to load.

The steps import SciPy in the usual way, and get SciPy's own functions. But a package's `__init__`
imports all of its modules, so a job puts that off until a step needs more than the few named here.
"""

import importlib
import importlib.util
import sys
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

# The module that defines each function that small jobs use, by package. A package's own modules,
# such as `scipy.stats.qmc`, need no entry. If SciPy moves a function, the whole package is loaded.
DEFINED_IN: dict[str, dict[str, str]] = {
    "scipy.optimize": {"minimize": "_minimize"},
    "scipy.special": dict.fromkeys(("chdtri", "ndtri", "poch", "stdtrit"), "_ufuncs"),
    "scipy.stats": {},
}
# SciPy imports these along with all of NumPy, and never uses them.
UNUSED = ("numpy.f2py", "numpy.testing")


def _spec(name: str) -> ModuleSpec | None:
    """Return how to import a module, without importing the packages above it."""
    parent = name.rpartition(".")[0]
    if not parent:
        return PathFinder.find_spec(name)
    above = _spec(parent)
    return above and PathFinder.find_spec(name, above.submodule_search_locations)


def _put_off(name: str, defined_in: dict[str, str]) -> None:
    """Register a package whose `__init__` runs only when nothing less will do."""
    spec = None if name in sys.modules else _spec(name)
    if spec is None:
        return
    package = sys.modules[name] = importlib.util.module_from_spec(spec)
    library, _, child = name.partition(".")
    if library in sys.modules:
        setattr(sys.modules[library], child, package)

    def attribute(wanted: str) -> Any:
        importlib.import_module(library)
        if _spec(f"{name}.{wanted}"):
            return importlib.import_module(f"{name}.{wanted}")
        if wanted in defined_in:
            with suppress(ImportError, AttributeError):
                return getattr(importlib.import_module(f"{name}.{defined_in[wanted]}"), wanted)
        vars(package).pop("__getattr__", None)
        assert spec.loader
        spec.loader.exec_module(package)
        return getattr(package, wanted)

    vars(package)["__getattr__"] = attribute


def shorten() -> None:
    """Put off the slow imports of this process."""
    for name in UNUSED:
        _put_off(name, {})
    for name, defined_in in DEFINED_IN.items():
        _put_off(name, defined_in)
