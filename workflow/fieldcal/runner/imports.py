"""Shorter imports of SciPy for jobs, many of which compute for less time than SciPy takes to load.

The steps import SciPy in the usual way, and get SciPy's own functions. But a package's `__init__`
imports all of its modules, so a job puts that off until a step needs more than the few named here.
"""

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

# Any other version of SciPy is imported as usual. Run `tests/runner/test_imports.py` to add one.
TESTED_VERSIONS = ("1.15.", "1.16.", "1.17.", "1.18.")
# The module that defines each name that small jobs need, by package. A package's own modules, such
# as `scipy.stats.qmc`, need no entry.
DEFINED_IN: dict[str, dict[str, str]] = {
    "scipy.linalg": {
        "LinAlgError": "_misc",
        "cholesky": "_decomp_cholesky",
        "get_blas_funcs": "blas",
        "issymmetric": "_cythonized_array_utils",
    },
    "scipy.optimize": {"fmin_l_bfgs_b": "_lbfgsb_py", "minimize": "_minimize"},
    "scipy.sparse.linalg": {"LinearOperator": "_interface"},
    "scipy.special": dict.fromkeys(("chdtri", "ndtri", "poch", "stdtrit"), "_ufuncs"),
    "scipy.stats": {},
    # SciPy imports these along with all of NumPy, and never uses them.
    "numpy.f2py": {},
    "numpy.testing": {},
}


def _spec(name: str) -> ModuleSpec | None:
    """Return how to import a module, without importing the packages above it."""
    parent = name.rpartition(".")[0]
    if not parent:
        return PathFinder.find_spec(name)
    above = _spec(parent)
    return above and PathFinder.find_spec(name, above.submodule_search_locations)


def _scipy_version() -> str:
    """Return SciPy's version, without the cost of importing SciPy."""
    spec = _spec("scipy.version")
    if spec is None or spec.loader is None:
        return ""
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return str(module.version)


def _put_off(name: str, defined_in: dict[str, str]) -> None:
    """Register a package whose `__init__` runs only when nothing less will do."""
    spec = _spec(name)
    if spec is None or name in sys.modules:
        return
    package = sys.modules[name] = importlib.util.module_from_spec(spec)
    parent, _, child = name.rpartition(".")
    if parent in sys.modules:
        setattr(sys.modules[parent], child, package)

    def attribute(wanted: str) -> Any:
        importlib.import_module(parent)
        if wanted in defined_in:
            return getattr(importlib.import_module(f"{name}.{defined_in[wanted]}"), wanted)
        if _spec(f"{name}.{wanted}"):
            return importlib.import_module(f"{name}.{wanted}")
        # A module is only asking whether an optional part of its package was built.
        if wanted.startswith("_") and wanted != "__all__":
            raise AttributeError(wanted)
        del package.__getattr__
        assert spec.loader
        spec.loader.exec_module(package)
        return getattr(package, wanted)

    vars(package)["__getattr__"] = attribute


def shorten() -> None:
    """Put off the slow imports of this process."""
    if _scipy_version().startswith(TESTED_VERSIONS):
        for name, defined_in in DEFINED_IN.items():
            _put_off(name, defined_in)
