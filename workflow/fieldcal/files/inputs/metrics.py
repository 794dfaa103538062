"""Metrics: one number a run, from a table or a netCDF file, with the value that it should have."""

from dataclasses import dataclass, replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ensemble.beside_runs import RANGES_OF_DEFAULT, far_value, odd_error_of
from fieldcal.ensemble.design import Design
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values import units
from fieldcal.files.inputs.series import Changes, Years, read_changes
from fieldcal.files.inputs.transforming import check_runs
from fieldcal.stats.emulation.transforms import AUTO, NONE, Warp

# An error that is stated as 0 becomes this share of the runs' spread.
EXACT_SHARE = 0.01


@dataclass(frozen=True)
class Goal:
    """What a metric should be: `value`, known to `sd`, with a `tolerance` for the model's error."""

    name: str
    value: float
    sd: float | None
    tolerance: float
    weight: float
    required: bool
    default: float | None


@dataclass(frozen=True)
class MetricSource:
    """`source` is a series or one value a run, in a table or in netCDF."""

    goal: Goal
    source: Source
    years: Years
    baseline: Years


@dataclass(frozen=True)
class Metric:
    """A metric's goal, and its value in each run."""

    goal: Goal
    units: str
    values: Array  # of each run
    transform: str = NONE

    @property
    def warp(self) -> Warp:
        """From its values to those of its process. The transform must have been chosen."""
        return Warp.of(self.transform, self.values)

    @property
    def error(self) -> float:
        """The standard deviation that a good run may miss by."""
        return float(np.hypot(self.goal.sd or 0.0, self.goal.tolerance))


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
    goal, conversion = given.goal, read.readings[0].conversion
    if conversion is None:
        return goal
    factor, offset = conversion.factor / (given.source.factor or 1), conversion.offset
    converted = _converted(
        goal, units.Conversion(read.units, factor, 0 if given.baseline else offset)
    )
    if not _is_nearer(converted.value, goal.value, read.values):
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
    """A goal without an `sd` gets the spread of the runs, and one with no error a part of that."""
    spread = float(first_wave.std(ddof=1))
    if goal.sd is None:
        source.warn(
            f"{goal.name} has no `sd`, so it gets the spread of the runs, {spread:.3g}. Give its "
            "own under `metrics`."
        )
        return replace(goal, sd=spread)
    if goal.sd or goal.tolerance:
        return goal
    source.warn(
        f"{goal.name} has an `sd` of 0, which no emulator could meet, so it gets "
        f"{EXACT_SHARE:.0%} of the runs' spread, {EXACT_SHARE * spread:.3g}. In a perfect-model "
        "test, give as its `sd` under `metrics` how much two runs of one setting differ."
    )
    return replace(goal, sd=EXACT_SHARE * spread)


def _warn_of_sizes(goal: Goal, read: Changes, source: Source) -> None:
    error = float(np.hypot(goal.sd or 0.0, goal.tolerance))
    faults = {
        "value": far_value(goal.value, error, read.values),
        "sd": odd_error_of(error, read.values),
    }
    if goal.default is not None:
        faults["default"] = far_value(goal.default, 0.0, read.values, RANGES_OF_DEFAULT)
    if key := next((key for key, fault in faults.items() if fault), None):
        source.warn(
            f"the `{key}` of {goal.name} {faults[key]} {read.units}".rstrip() + ". Give its "
            "`value`, errors and any `default` in the runs' units and sign, under `metrics`; or a "
            "`factor` for the runs."
        )


def read_metric(given: MetricSource, design: Design) -> Metric:
    """Return a metric's value in each run, in the same units as its goal."""
    goal, source = given.goal, given.source
    read = read_changes(source, design, given.baseline, given.years)
    if source.is_table:
        read = _in_goals_units(given, read)
    else:
        goal = _goal_as_read(given, read)
    if not design.is_sample:
        _warn_of_sizes(goal, read, source)
        first_wave = read.values[design.wave_rows[0]]
        goal = _with_an_error(goal, first_wave if np.ptp(first_wave) else read.values, source)
    check_runs(source, design, read.values)
    return Metric(goal, read.units, read.values, source.transform or AUTO)
