"""All that a projection reads: the runs' series, an observed one, and examples of its error."""

from dataclasses import dataclass, field, replace

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.ensemble.beside_runs import far_value, odd_error_of
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.screening import Outputs, faulty_values
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.curves import Curves, curves_of, read_observed_curve
from fieldcal.files.inputs.observed import survey_field
from fieldcal.files.inputs.series import Years, change_of, read_changes
from fieldcal.files.inputs.series_examples import (
    SeriesExamples,
    SeriesExampleSource,
    Wanted,
    read_series_examples,
)
from fieldcal.ocean.grid import Grid

FEWEST_YEARS = 3


@dataclass(frozen=True)
class Threshold:
    """A value of the series; or a change from its mean over the years `since`.

    It `is_plain` if the user has said which, or if there is no baseline to change from.
    """

    value: float
    since: tuple[int, int] | None
    is_plain: bool

    def measured(self, curves: Array, years: Array) -> Array:
        """(curve, year) values as they are compared with it."""
        return curves - _mean_over(curves, years, self.since) if self.since else curves


def _mean_over(curves: Array, years: Array, period: tuple[int, int]) -> Array:
    return np.asarray(curves[:, (years >= period[0]) & (years <= period[1])].mean(1, keepdims=True))


@dataclass(frozen=True)
class ProjectionSource:
    """`curve` is `runs` over the curve's years. The observed series may be only drawn."""

    runs: Source
    baseline: Years
    future: Years
    curve: Source | None
    needs_curve: bool
    observed: Source | None
    observed_informs: bool
    examples: SeriesExampleSource | None
    threshold: Threshold | None = None
    stated_errors: dict[str, float] = field(default_factory=dict)  # by their keys

    @property
    def of_runs(self) -> Source:
        """The runs over the years of both the value and the curve, which are read together."""
        if self.curve is None:
            return self.runs
        of_value, of_curve = self.runs.series_years, self.curve.series_years
        return replace(
            self.runs, series_years=of_value + of_curve if of_value and of_curve else None
        )

    @property
    def has_anomalies(self) -> bool:
        return self.examples is not None and self.examples.holds == "anomalies"

    @property
    def files(self) -> list[Source]:
        examples = self.examples.files if self.examples else []
        return [each for each in (self.of_runs, self.observed, *examples) if each]


@dataclass(frozen=True)
class Series:
    """Each run's projected value, and whatever else the projection has."""

    values: Array
    units: str
    curves: Curves | None
    observed: Curves | None
    examples: SeriesExamples | None

    def of_runs(self, rows: Array) -> "Series":
        """Return the series of some of the runs."""
        curves = self.curves and replace(self.curves, values=self.curves.values[rows])
        return replace(self, values=self.values[rows], curves=curves)


def survey_projection(source: ProjectionSource, grid: Grid) -> ProjectionSource:
    """The source, without a curve if the runs' `grid` is too short. Only headers are read."""
    is_long = "time" in grid and np.ptp(grid["time"].bounds) >= FEWEST_YEARS
    if source.needs_curve and not is_long:
        raise source.runs.fault(
            f"{source.runs.variable} ({grid}) is no series of {FEWEST_YEARS} years or more, so it "
            "has no curve. Remove `curve`, `observed` and `threshold` from that projection."
        )
    if source.observed:
        survey_field(source.observed)
    if source.examples:
        source.examples.roster()
    return source if is_long else replace(source, curve=None)


def _check_overlap(observed: Curves, curves: Curves, source: Source) -> None:
    shared = np.intersect1d(observed.years, curves.years)
    if not shared.size:
        raise source.fault(
            f"{source.variable} covers {observed.years[0]:g} to {observed.years[-1]:g} and the "
            f"curve {curves.years[0]:g} to {curves.years[-1]:g}, so it cannot inform the "
            f"projection. Widen `curve`, or remove `error` under `{source.setting}`."
        )
    if len(shared) < len(observed.years):
        source.warn(
            f"only {shared[0]:g} to {shared[-1]:g} of {source.variable} lie within the curve, "
            "and inform the projection."
        )


def _check_threshold(threshold: Threshold, curves: Curves, source: ProjectionSource) -> None:
    years, runs = curves.years, source.runs
    if (since := threshold.since) and not (years[0] <= since[0] and since[1] <= years[-1]):
        raise runs.fault(
            f"the curve of {runs.variable} runs from {years[0]:g} to {years[-1]:g}, so it has no "
            f"change from {since[0]} to {since[1]}. Widen `curve` to take in the `baseline`."
        )
    values = threshold.measured(curves.values, years)
    low, high = values.min(), values.max()
    distance = max(low - threshold.value, threshold.value - high)
    # Where a change may be meant, less doubt will do.
    if distance <= (high - low) * (1.0 if threshold.is_plain else 0.5):
        return
    what, fix = "change" if since else "value", "Check it and its units."
    if not threshold.is_plain:
        fix = "If it is a change from the `baseline`, set `threshold_of: change`."
    runs.warn(
        f"the `threshold` of {threshold.value:g} is far from every {what} of "
        f"{runs.variable} in the runs, {low:.3g} to {high:.3g} {curves.units}. {fix}"
    )


def _warn_of_sizes(series: Series, source: ProjectionSource) -> None:
    """Compare the errors and the observed series with the runs."""
    name, fix = source.runs.variable, f"Give it in the runs' units, '{series.units}'."
    # An error is only out of proportion beside the series' level too.
    values = series.curves.values.ravel() if series.curves else series.values
    for key, error in source.stated_errors.items():
        if odd_error_of(error, values) and (fault := odd_error_of(error, series.values)):
            source.runs.warn(f"the `{key}` of {name} {fault}. {fix}")
    if series.examples and source.examples:
        error = float(series.examples.values.std())
        if odd_error_of(error, values) and (fault := odd_error_of(error, series.values)):
            source.examples.files[0].warn(f"the spread of the examples of {name} {fault}. {fix}")
    observed_mean = float(series.observed.values.mean()) if series.observed else np.nan
    if source.observed and (fault := far_value(observed_mean, 0.0, values)):
        source.observed.warn(f"the mean of {source.observed.variable} {fault}. {fix}")


def read_series(design: Design, source: ProjectionSource) -> Series:
    """Read a projection's runs, observations and examples.

    The curves keep the years that the runs and any examples all have. Beside anomalies, which have
    no level, they are changes from the baseline.
    """
    read = read_changes(source.of_runs, design, source.baseline, source.future)
    values, units, readings = read.values, read.units, read.readings
    outputs = Outputs(values[:, None], [source.runs.variable], [source.runs.paths_by_wave])
    for notice in faulty_values(design, outputs):
        logs.warn(notice)
    curves = curves_of(readings, source.curve) if source.curve else None
    observed = read_observed_curve(source.observed, units) if source.observed else None
    examples = None
    if source.examples:
        wanted = Wanted(source.baseline, source.future, units, values, curves)
        examples = read_series_examples(source.examples, design, wanted)
    if curves and source.has_anomalies:
        levels = [change_of(each, source.runs, None, source.baseline) for each in readings]
        curves = replace(curves, values=curves.values - np.array(levels)[:, None])
    if curves and examples:
        shared = np.isin(curves.years, examples.years)
        curves = replace(curves, years=curves.years[shared], values=curves.values[:, shared])
    if source.observed and source.observed_informs and observed and curves:
        _check_overlap(observed, curves, source.observed)
    if source.threshold and curves:
        _check_threshold(source.threshold, curves, source)
    series = Series(values, units, curves, observed, examples)
    if not design.is_sample:
        _warn_of_sizes(series, source)
    return series
