"""Calibrate a climate model ensemble against full 3-D observations."""

import importlib
from typing import TYPE_CHECKING, Any

from fieldcal.common.errors import ConvergenceError, InputError
from fieldcal.common.version import VERSION

if TYPE_CHECKING:
    from fieldcal.api import (
        Emulator,
        FinishedStudy,
        Tuning,
        calibrate,
        fit_emulator,
        load_atlas,
        load_emulator,
        load_study,
        project,
        tune,
    )

__version__ = VERSION
__all__ = [
    "ConvergenceError",
    "Emulator",
    "FinishedStudy",
    "InputError",
    "Tuning",
    "calibrate",
    "fit_emulator",
    "load_atlas",
    "load_emulator",
    "load_study",
    "project",
    "tune",
]


def __getattr__(name: str) -> Any:
    # Every job imports this package, and only notebooks should pay for xarray.
    if name in __all__:
        return getattr(importlib.import_module("fieldcal.api"), name)
    raise AttributeError(f"module 'fieldcal' has no attribute {name!r}")
