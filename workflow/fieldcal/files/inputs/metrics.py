"""Metrics: one number a run, from a table or a netCDF file, with the value that it should have."""

from dataclasses import dataclass, replace

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.ensemble.beside_runs import (
    RANGES_OF_DEFAULT,
    dwarfs_the_runs,
    far_value,
    is_in_other_units,
    odd_error_of,
)
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.metrics import Goal, Metric
from fieldcal.ensemble.screening import Outputs, faulty_values
from fieldcal.ensemble.series import Years
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values import units
from fieldcal.files.inputs.batches import read_together
from fieldcal.files.inputs.series import Changes, read_changes
from fieldcal.files.inputs.stated_numbers import beyond_factor, in_converted_units
from fieldcal.files.inputs.transforming import check_runs
from fieldcal.stats.emulation.transforms import AUTO

# An error that is stated as 0 becomes this share of the runs' spread.
EXACT_SHARE = 0.01


@dataclass(frozen=True)
class MetricSource:
    """`source` is a series or one value a run, in a table or in netCDF."""

    goal: Goal
    source: Source
    years: Years
    baseline: Years


def _converted(goal: Goal, conversion: units.Conversion) -> Goal:
    value, default = (
        x if x is None else float(conversion(np.array(x))) for x in (goal.value, goal.default)
    )
    scale = abs(conversion.factor)
    sd = None if goal.sd is None else scale * goal.sd
    assert value is not None
    return replace(goal, value=value, default=default, sd=sd, tolerance=scale * goal.tolerance)


def _is_nearer(first: float, second: float, values: Array) -> bool:
    """Whether the first of two readings of a target is the nearer to the runs, in size too."""
    middle, unit = np.median(values), np.abs(values).max()
    distances = [
        abs(np.arcsinh(10 * x / unit) - np.arcsinh(10 * middle / unit)) for x in (first, second)
    ]
    return bool(distances[0] < distances[1])


def _goal_as_read(given: MetricSource, read: Changes) -> Goal:
    """A netCDF file's goal, converted as its values were if it is in the file's own units."""
    goal, conversion = given.goal, beyond_factor(read.readings[0].conversion, given.source)
    converted = _converted(goal, replace(conversion, offset=0.0) if given.baseline else conversion)
    if converted == goal:
        return goal
    is_in_files_units = _is_nearer(converted.value, goal.value, read.values)
    if given.source.numbers_in:
        is_in_files_units = given.source.numbers_in == "file"
    elif converted.value == goal.value:
        # A target of 0 is the same in either units, so its error must tell them.
        in_units = in_converted_units(
            "sd",
            goal.error,
            conversion.of_differences,
            lambda x: not odd_error_of(x, read.values),
            given.source,
        )
        is_in_files_units = in_units != goal.error
    if not is_in_files_units:
        return goal
    given.source.warn(
        f"{goal.name} is converted to {read.units}, and so is its target, from {goal.value:g} to "
        f"{converted.value:.6g}, with its errors and any default."
    )
    return converted


def _in_goals_units(given: MetricSource, read: Changes) -> Changes:
    """A table's values, converted from any units that it states to those of the goal."""
    source, value, stated, wanted = given.source, given.goal.value, read.units, given.source.units
    if not wanted or not stated or units.canonical(stated) == units.canonical(wanted):
        return replace(read, units=wanted or stated)
    conversions = units.conversions_between(stated, wanted)
    if not conversions:
        source.warn(
            f"{source.variable} is in '{stated}' and its target in '{wanted}', which are taken to "
            f"be the same. If they are not, give its `factor` under `{source.setting}`."
        )
        return replace(read, units=wanted)
    values = min((x(read.values) for x in conversions), key=lambda x: abs(np.median(x) - value))
    source.warn(f"{source.variable} is converted from '{stated}' to its target's '{wanted}'.")
    return replace(read, values=values, units=wanted)


def _with_an_error(goal: Goal, first_wave: Array, source: Source) -> Goal:
    """Return a goal that is stated to be exact with an error that an emulator can meet."""
    if goal.sd is None and not goal.tolerance:
        source.warn(
            f"{goal.name} has no `sd` or `tolerance`. It counts in tuning, but rules nothing out "
            "and has no say in calibration."
        )
    if goal.sd != 0 or goal.tolerance:
        return goal
    spread = float(first_wave.std(ddof=1))
    source.warn(
        f"{goal.name} has an `sd` of 0, which no emulator could meet, so it gets "
        f"{EXACT_SHARE:.0%} of the runs' spread, {EXACT_SHARE * spread:.3g}. In a perfect-model "
        "test, give as its `sd` under `metrics` how much two runs of one setting differ."
    )
    return replace(goal, sd=EXACT_SHARE * spread)


def _check_sizes(goal: Goal, read: Changes, source: Source) -> None:
    """Refuse a goal that is plainly in other units than the runs, and warn of one that may be."""
    values, error = read.values, goal.error
    faults = {"value": far_value(goal.value, error, values), "sd": odd_error_of(error, values)}
    is_plain = is_in_other_units(goal.value, values, error) or all(faults.values())
    is_plain |= dwarfs_the_runs(error, np.abs(values).max(), values.std())
    if goal.default is not None:
        faults["default"] = far_value(goal.default, 0.0, values, RANGES_OF_DEFAULT)
        is_plain |= is_in_other_units(goal.default, values, error)
    if not (key := next((key for key, fault in faults.items() if fault), None)):
        return
    message = (
        f"the `{key}` of {goal.name} {faults[key]} {read.units}".rstrip() + ". Give its `value`, "
        "errors and any `default` in the runs' units and sign, under `metrics`; or a `factor` for "
        "the runs."
    )
    if is_plain and source.factor is None:
        raise source.fault(f"{message} `factor: 1` confirms them as they are.")
    source.warn(message)


def read_metric(given: MetricSource, design: Design) -> Metric:
    """Return a metric's value in each run, in the same units as its goal."""
    goal, source = given.goal, given.source
    read = read_changes(source, design, given.baseline, given.years)
    if source.is_table:
        read = _in_goals_units(given, read)
    else:
        goal = _goal_as_read(given, read)
    if not design.is_sample:
        _check_sizes(goal, read, source)
        first_wave = read.values[design.wave_rows[0]]
        goal = _with_an_error(goal, first_wave if np.ptp(first_wave) else read.values, source)
    check_runs(source, design, read.values)
    return Metric(goal, read.units, read.values, source.transform or AUTO)


def metric_values(design: Design, *, sources: list[MetricSource]) -> list[Metric]:
    """Read each metric's value in every run, and warn of runs that do not belong."""
    read_together([each.source for each in sources], design)
    metrics = [read_metric(source, design) for source in sources]
    for each in metrics:
        low, high = each.values.min(), each.values.max()
        logs.info(f"{each.goal.name}: {low:.5g} to {high:.5g} {each.units} over the runs")
    if metrics:
        values = np.column_stack([each.values for each in metrics])
        names, paths = [x.goal.name for x in metrics], [x.source.paths_by_wave for x in sources]
        for notice in faulty_values(design, Outputs(values, names, paths)):
            logs.warn(notice)
    return metrics
