"""The Python API for notebooks. Import these from `fieldcal`."""

from fieldcal.api.atlas import load_atlas
from fieldcal.api.calibrating import calibrate
from fieldcal.api.emulating import Emulator, fit_emulator, load_emulator
from fieldcal.api.finished import FinishedStudy, load_study
from fieldcal.api.projecting import project
from fieldcal.api.tuning import Tuning, tune

__all__ = [
    "Emulator",
    "FinishedStudy",
    "Tuning",
    "calibrate",
    "fit_emulator",
    "load_atlas",
    "load_emulator",
    "load_study",
    "project",
    "tune",
]
