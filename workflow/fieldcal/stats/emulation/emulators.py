"""The emulator methods, by name."""

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.gp import Processes


def fit(method: str, design: Array, outputs: Array) -> Processes:
    """Fit a process to each column of (run, process) outputs, by the method paper or validated."""
    # SciPy's optimiser is slow to import, and most jobs never get here.
    from fieldcal.stats.emulation.gp_fit import fit_processes
    from fieldcal.stats.emulation.gp_validated import fit_validated

    if method == "validated":
        return fit_validated(design, outputs)
    return fit_processes(design, outputs)
