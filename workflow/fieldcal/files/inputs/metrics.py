"""Metrics: one number a run, from a table or a netCDF file, with the value that it should have."""

from dataclasses import dataclass, replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ensemble import screening
from fieldcal.ensemble.design import Design
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values import units
from fieldcal.files.inputs.design_table import read_numbers
from fieldcal.files.inputs.each_run import each_wave, refuse_runs
from fieldcal.files.inputs.pairing import Stored, pair
from fieldcal.files.inputs.series import Years, read_change
from fieldcal.files.inputs.table import DesignSource
from fieldcal.files.inputs.transforming import check_runs
from fieldcal.stats.emulation.transforms import AUTO, NONE, Warp

# What tables put for a run that failed.
FLAGS = (-999.0, -999.9, -9999.0, -99999.0)
ABSURD = 1e19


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
    """`source` is a table's column, if `in_table`; or else a series or a scalar in netCDF."""

    goal: Goal
    source: Source
    in_table: bool
    years: Years
    baseline: Years
    decimal: str | None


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


def table_rows(source: Source, wave: Design, decimal: str | None) -> tuple[Stored, Array]:
    """The runs of one wave's table, and each one's value in the source's column."""
    table = DesignSource(
        source.path,
        [source.variable],
        decimal=decimal,
        match=wave.match,
        setting="ensemble.metrics",
        key="metrics",
    )
    names, values = read_numbers(table, lambda: wave.table_runs)
    return Stored(len(values), names), values[:, 0]


def _wave_column(source: Source, wave: Design, decimal: str | None) -> Array:
    stored, values = table_rows(source, wave, decimal)
    return values[pair(wave, stored, source).positions]


def _column(given: MetricSource, design: Design) -> Array:
    source = given.source
    parts = [
        _wave_column(of_wave, wave, given.decimal) for _, wave, of_wave in each_wave(source, design)
    ]
    values = np.concatenate(parts)
    failed = np.isnan(values) | np.isin(values, FLAGS) | (np.abs(values) > ABSURD)
    refuse_runs(source, design, failed, "is blank, a flag or no number", "Remove that metric.")
    if np.ptp(values) == 0:
        raise source.fault(f"{source.variable} is the same in every run. Remove that metric.")
    for warning in screening.faulty_values(design, source.variable, values):
        source.warn(warning)
    return values


def read_metric(given: MetricSource, design: Design) -> Metric:
    """Return a metric's value in each run.

    A goal without an `sd` gets the standard deviation of the first wave's runs.
    """
    goal, source = given.goal, given.source
    if given.in_table:
        values, label = _column(given, design), source.units or ""
    else:
        values, label = read_change(source, design, given.baseline, given.years)
    offset = abs(goal.value - float(np.median(values)))
    if units.is_temperature(label) and abs(offset - units.FREEZING) < 25:
        raise source.fault(
            f"{goal.name} is about {np.median(values):.4g} {label} in the runs, and its `value` is "
            f"{goal.value:g}. Give that in the same units, under `metrics`."
        )
    if goal.sd is None and not design.is_sample:
        goal = replace(goal, sd=float(values[design.wave_rows[0]].std(ddof=1) or values.std()))
        source.warn(
            f"{goal.name} has no `sd`, so it gets the spread of the runs, {goal.sd:.3g}. Give its "
            "own under `metrics`."
        )
    check_runs(source, design, values)
    return Metric(goal, label, values, source.transform or AUTO)
