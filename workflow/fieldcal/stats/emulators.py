"""The emulator methods, by name."""

from fieldcal.arrays import Array
from fieldcal.stats.gp import Processes
from fieldcal.stats.gp_fit import fit_processes
from fieldcal.stats.gp_validated import fit_validated


def fit(method: str, design: Array, outputs: Array) -> Processes:
    return (
        fit_validated(design, outputs) if method == "validated" else fit_processes(design, outputs)
    )
