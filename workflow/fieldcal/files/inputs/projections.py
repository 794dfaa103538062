"""All that a projection reads: the runs' series, an observed one, and samples of its error."""

from dataclasses import dataclass, replace

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.ensemble.beside_runs import (
    RANGES,
    SMALL_ERROR,
    dwarfs_the_runs,
    far_value,
    is_in_other_units,
    odd_error_of,
)
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.screening import Outputs, faulty_values
from fieldcal.ensemble.series import Curves, Series, StatedNumbers, Threshold, Years
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values.units import Conversion
from fieldcal.files.inputs.observed import survey_field
from fieldcal.files.inputs.series import change_of, curves_of, read_changes, read_observed_curve
from fieldcal.files.inputs.series_examples import SeriesExampleSource, Wanted, read_series_examples
from fieldcal.files.inputs.stated_numbers import beyond_factor, in_converted_units
from fieldcal.files.inputs.transforming import check_runs
from fieldcal.ocean.grid import Grid

FEWEST_YEARS = 3


@dataclass(frozen=True)
class ProjectionSource:
    """`curve` is `runs` over the curve's years. The observed series may be only drawn."""

    runs: Source
    baseline: Years
    future: Years
    curve: Source | None
    needs_curve: bool
    observed: Source | None
    examples: SeriesExampleSource | None
    stated: StatedNumbers

    @property
    def observed_informs(self) -> bool:
        return self.stated.observed_error is not None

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


def _threshold(
    threshold: Threshold, curves: Curves, conversion: Conversion, source: ProjectionSource
) -> Threshold:
    """Return a threshold in the curves' units. Refuse one that may be a change or a value."""
    years, runs = curves.years, source.runs
    if (since := threshold.since) and not (years[0] <= since[0] and since[1] <= years[-1]):
        raise runs.fault(
            f"the curve of {runs.variable} runs from {years[0]:g} to {years[-1]:g}, so it has no "
            f"change from {since[0]} to {since[1]}. Widen `curve` to take in the `baseline`."
        )
    values = threshold.measured(curves.values, years)
    low, high = values.min(), values.max()

    def distance(value: float) -> float:
        return float(max(low - value, value - high) / (high - low))

    def is_plausible(value: float) -> bool:
        is_tiny = 0 < abs(value) < SMALL_ERROR * (high - low)
        return distance(value) <= RANGES and not is_tiny

    if since or source.has_anomalies:
        conversion = conversion.of_differences
    value = in_converted_units("threshold", threshold.value, conversion, is_plausible, runs)
    finding = (
        f"the `threshold` of {value:g} is far from every {'change' if since else 'value'} of "
        f"{runs.variable} in the runs, {low:.3g} to {high:.3g} {curves.units}."
    )
    if not threshold.is_plain and distance(value) > 0.5:
        raise runs.fault(
            f"{finding} If it is a change from the `baseline`, set `threshold_of: change`; or "
            "else `threshold_of: value`."
        )
    if distance(value) > 1:
        runs.warn(f"{finding} Check it and its units.")
    return replace(threshold, value=value)


def _error(
    key: str, error: float | None, series: Series, conversion: Conversion, source: Source
) -> float | None:
    """Return a stated error or offset in the series' units. Refuse one that dwarfs the runs."""
    if not error:
        return error
    error = in_converted_units(
        key, error, conversion.of_differences, lambda x: not _odd_size(abs(x), series), source
    )
    _check_size(f"the `{key}` of {source.variable}", abs(error), series, source)
    return error


def _advice_on_units(series: Series) -> str:
    return f"Give it in {series.units or 'the units of the runs'}."


def _all_values(series: Series) -> Array:
    return series.curves.values.ravel() if series.curves else series.values


def _odd_size(error: float, series: Series) -> str:
    """Return words for an error that is out of proportion to both the change and the level."""
    return odd_error_of(error, _all_values(series)) and odd_error_of(error, series.values)


def _check_size(what: str, error: float, series: Series, source: Source) -> None:
    """Refuse an error that dwarfs the runs, and warn of one that is only out of proportion."""
    if not (fault := _odd_size(error, series)):
        return
    message, values = f"{what} {fault}. {_advice_on_units(series)}", _all_values(series)
    if dwarfs_the_runs(error, np.abs(values).max(), values.std()):
        raise source.fault(message)
    source.warn(message)


def _stated_in_units(
    series: Series, source: ProjectionSource, of_runs: Conversion, of_observed: Conversion
) -> StatedNumbers:
    """Return the config's numbers in the series' units, given each file's conversion to those."""
    stated, runs, observed = source.stated, source.runs, source.observed or source.runs
    threshold = None
    if stated.threshold and series.curves:
        threshold = _threshold(stated.threshold, series.curves, of_runs, source)
    return StatedNumbers(
        _error("error", stated.error, series, of_runs, runs),
        _error("level_error", stated.level_error, series, of_runs, runs),
        _error("error", stated.observed_error, series, of_observed, observed),
        _error("offset", stated.observed_offset, series, of_observed, observed) or 0.0,
        threshold,
    )


def _check_other_series(series: Series, source: ProjectionSource) -> None:
    """Compare the examples and the observed series with the runs."""
    if series.examples and source.examples:
        what = f"the spread of the examples of {source.runs.variable}"
        _check_size(what, float(series.examples.values.std()), series, source.examples.files[0])
    if not (series.observed and source.observed):
        return
    mean, values = float(series.observed.values.mean()), _all_values(series)
    if fault := far_value(mean, 0.0, values):
        message = f"the mean of {source.observed.variable} {fault}. {_advice_on_units(series)}"
        if source.observed.factor is None and is_in_other_units(mean, values):
            raise source.observed.fault(f"{message} `factor: 1` confirms it as it is.")
        source.observed.warn(message)


def projection_series(design: Design, *, source: ProjectionSource) -> Series:
    """Read each run's series, and take the future's mean minus the baseline's.

    In Chang et al. (2014), section 6.2, that is the AMOC of 2070-2099 minus that of 1970-1999. Any
    observed series and samples of model error are read too. The curves keep the years that the runs
    and the samples all have. Beside samples that are anomalies, the curves are changes too.
    """
    read = read_changes(source.of_runs, design, source.baseline, source.future)
    values, units, readings = read.values, read.units, read.readings
    outputs = Outputs(values[:, None], [source.runs.variable], [source.runs.paths_by_wave])
    for notice in faulty_values(design, outputs):
        logs.warn(notice)
    check_runs(source.runs, design, values)
    logs.info(f"{len(values)} runs give {values.min():.4g} to {values.max():.4g} {units}")
    curves = curves_of(readings, source.curve) if source.curve else None
    observed, of_observed = None, Conversion(units)
    if source.observed:
        observed, of_observed = read_observed_curve(source.observed, units)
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
    series = Series(values, units, curves, observed, examples)
    if design.is_sample:
        return series
    _check_other_series(series, source)
    of_runs = beyond_factor(readings[0].conversion, source.runs)
    return replace(series, stated=_stated_in_units(series, source, of_runs, of_observed))
