"""Calibrate a climate model ensemble against full 3-D observations."""

import importlib
from typing import TYPE_CHECKING, Any

from fieldcal.common.errors import ConvergenceError, InputError
from fieldcal.common.version import VERSION

if TYPE_CHECKING:
    from fieldcal.api.atlas import load_atlas
    from fieldcal.api.calibrating import calibrate
    from fieldcal.api.emulating import Emulator, fit_emulator, load_emulator
    from fieldcal.api.finished import FinishedStudy, load_study
    from fieldcal.api.projecting import project
    from fieldcal.api.tuning import Tuning, tune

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
        for module in ("atlas", "calibrating", "emulating", "finished", "projecting", "tuning"):
            if public := getattr(importlib.import_module(f"fieldcal.api.{module}"), name, None):
                return public
    raise AttributeError(f"module 'fieldcal' has no attribute {name!r}")
