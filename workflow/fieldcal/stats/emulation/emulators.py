"""The emulator methods, by name."""

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.additive import is_one_at_a_time
from fieldcal.stats.emulation.forms import LOG_RATIO
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.emulation.transforms import AUTO, NONE


def fit(method: str, design: Array, outputs: Array) -> Processes:
    """Fit a process to each column of (run, process) outputs, by the method paper or validated."""
    # Each method's part of SciPy is slow to import, and most jobs never get here.
    if method != "validated":
        from fieldcal.stats.emulation.gp_fit import fit_processes

        return fit_processes(design, outputs)
    from fieldcal.stats.emulation.additive_fit import fit_additive
    from fieldcal.stats.emulation.gp_validated import fit_validated

    if is_one_at_a_time(design):
        return fit_additive(design, outputs)
    return fit_validated(design, outputs)


def transform_for(method: str, design: Array, values: Array, stated: str) -> str:
    """Return an output's transform: as `stated`, or else as the validated method chooses it."""
    if stated != AUTO:
        return stated
    is_wide = 0 <= LOG_RATIO * values.min() < values.max()
    if method != "validated" or not is_wide or is_one_at_a_time(design):
        return NONE
    from fieldcal.stats.emulation.gp_validated import best_transform  # slow to import

    return best_transform(design, values)
