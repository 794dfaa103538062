"""Which of a design's runs are left out to test an emulator or a calibration."""

from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.stats.emulation.additive import can_leave_runs_out
from fieldcal.stats.emulation.holdout import (
    FOLDS,
    fixed_folds,
    folds_needed,
    is_gridded,
    value_groups,
)
from fieldcal.stats.priors import Parameter


def held_out_groups(
    design: Design, parameter: Parameter, most: int, is_eligible: Array | bool = True
) -> list[Array]:
    """Return all the runs at each of some values of a parameter, inside its range and the design.

    Only the values of the runs that `is_eligible` marks are chosen.
    """
    column = design.column(parameter.name)
    return value_groups(
        column, most, is_eligible & (column > parameter.low) & (column < parameter.high)
    )


def holdout_trials(
    design: Design, parameter: Parameter, folds: list[Array] | None = None
) -> dict[str, list[Array]]:
    """Return the groups of runs that test an emulator, by the words for each way of choosing them.

    The first way is as many of the `folds` as are needed. If a parameter's values repeat, a second
    leaves out whole values, between which the emulator has no runs to go by.
    """
    if not can_leave_runs_out(design.inputs):
        return {}
    runs = len(design.runs)
    trials = {"random runs": (folds or fixed_folds(runs))[: folds_needed(runs)]}
    if is_gridded(design.column(parameter.name)):
        trials[f"all runs at one {parameter.name}"] = held_out_groups(design, parameter, FOLDS)
    return {name: groups for name, groups in trials.items() if groups}
