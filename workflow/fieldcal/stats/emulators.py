"""The emulator methods, by name."""

from fieldcal.common.arrays import Array
from fieldcal.stats.gp import Processes


def fit(method: str, design: Array, outputs: Array) -> Processes:
    # SciPy's optimiser is slow to import, and most jobs never get here.
    from fieldcal.stats.gp_fit import fit_processes
    from fieldcal.stats.gp_validated import fit_validated

    return (fit_validated if method == "validated" else fit_processes)(design, outputs)
