"""Reading one quantity's series from every run: its change between two periods, and its curve."""

from dataclasses import dataclass, replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.wording import leave_out, listing, trust
from fieldcal.ensemble import screening
from fieldcal.ensemble.crashes import CrashCheck, equal_groups
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.series import Curves, Years
from fieldcal.files.cf.reduction.readings import Reading
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values import units
from fieldcal.files.cf.values.screening import in_other_units, is_power_of_1000
from fieldcal.files.inputs.each_run import check_same_years, read_runs, refuse_runs
from fieldcal.files.inputs.observed import conversion_to, read_observed
from fieldcal.files.patterns import Period
from fieldcal.ocean.grid import Axis

# An observed year counts if this share of it has values. A run's must be whole.
OBSERVED_SHARE, WHOLE = 0.7, 0.99


def written(reading: Reading, source: Source) -> Array:
    """Return a series' values, with NaN for the zeros that were never written."""
    values = reading.field.values.copy()
    if source.zero_is_missing:
        values[reading.zeros] = np.nan
    elif source.zero_is_missing is None and reading.zeros[-2:].sum() > 1:
        # A series that ends in zeros, or is nothing else, stopped being written.
        values[np.cumprod(reading.zeros[::-1])[::-1].astype(bool)] = np.nan
    return values


def _years_setting(source: Source) -> str:
    return "years" if source.setting == "metrics" else "future"


def _check_projectable(reading: Reading, source: Source, future: Years) -> None:
    if reading.is_series or (reading.field.values.size == 1 and not future):
        return
    grid = reading.field.grid
    if source.is_table:
        raise source.fault(
            f"{source.variable} is one value a run, and no series. Remove its years under "
            f"`{source.setting}`."
        )
    fix = (
        "Reduce it to one value a time step, as with `select`; for one value a run, leave out "
        "`baseline` and `future`."
    )
    if "depth" in grid and not grid.resolves("lon"):
        fix = (
            f"If it is a streamfunction, say where to take its maximum under `{source.setting}`, "
            "as in `overturning: {latitude: 26.5}`."
        )
    raise source.fault(f"{source.variable} ({grid}) is not a time series. {fix}")


def change_of(reading: Reading, source: Source, baseline: Years, future: Years) -> float:
    """One series' mean over `future`, less its mean over `baseline`; or a lone value as it is."""
    _check_projectable(reading, source, future)
    if (steps := reading.steps) is None:
        return float(reading.field.values.item())
    values = written(reading, source)

    def mean(years: Years, setting: str) -> float:
        weights = steps.weights(years, source, setting)
        return float(weights[weights > 0] @ values[weights > 0])

    end = mean(future, _years_setting(source))
    return end - mean(baseline, "baseline") if baseline else end


def _check_sizes(source: Source, design: Design, series: dict[int, Array], label: str) -> None:
    """Refuse a run that seems to be in other units under the same label.

    A run that is only far smaller than the others may have died away, and draws a warning.
    """
    is_temperature = units.is_temperature(label)
    levels = np.array([np.nanmedian(np.abs(series[row])) for row in sorted(series)])
    odd = in_other_units(levels, is_temperature) & ~design.is_trusted
    if not odd.any():
        return
    fault = (
        f"is about {levels[odd][0]:.4g} and in the others {np.median(levels[~odd]):.4g}, as if in "
        "other units under the same label"
    )
    runs = design.where(odd)
    message = f"in the run {listing(runs)}, {source.variable} {fault}. {leave_out(runs)}"
    if is_temperature or levels[odd].min() > np.median(levels) or is_power_of_1000(levels, odd):
        raise source.fault(f"{message} {trust(runs)}", runs, f"where {source.variable} {fault}")
    source.warn(message)


def _check_crashes(source: Source, design: Design, readings: list[Reading]) -> None:
    """Refuse runs whose series is all zeros or has blown up. Lone values are screened later."""
    if not any(each.is_series for each in readings):
        return
    crashes = CrashCheck(design, source.variable, source.paths_by_wave)
    if source.zero_is_missing is None:
        crashes.refuse(np.array([each.zeros.all() for each in readings]), "is zero throughout")
    crashes.sizes(np.array([np.nan_to_num(np.abs(each.field.values)).max() for each in readings]))


def _check_copies(source: Source, design: Design, series: list[Array], changes: Array) -> None:
    """Refuse runs whose series is plainly a copy, and warn of other runs that repeat one."""
    groups = equal_groups(series)
    CrashCheck(design, source.variable, source.paths_by_wave).copies(changes[:, None], groups)
    for notice in screening.repeats(design, source.variable, groups):
        source.warn(notice)


@dataclass(frozen=True)
class Changes:
    """Each run's one value and its reading, with their units."""

    values: Array
    units: str
    readings: list[Reading]


def _refuse_failed(source: Source, design: Design, failed: Array, is_series: bool) -> None:
    fault, fix = "is blank, a flag or no number", f"Remove it from `{source.setting}`."
    if is_series or not source.is_table:
        fault = "is missing, or ends in zeros, in the years used"
        fix = (
            f"Check `{_years_setting(source)}` and `baseline`; or set `zero_is_missing: false` "
            f"under `{source.setting}`."
        )
    refuse_runs(source, design, failed, fault, fix)


def read_changes(source: Source, design: Design, baseline: Years, future: Years) -> Changes:
    """Return each run's mean over `future`, less its mean over `baseline`."""
    changes, labels, series, readings = np.zeros(len(design.runs)), set(), {}, {}
    for row, reading, of_run in read_runs(replace(source, years=None), design):
        changes[row], readings[row] = change_of(reading, of_run, baseline, future), reading
        if reading.is_series:
            series[row] = written(reading, source)
        if np.nan_to_num(reading.field.values).any():
            labels.add(reading.field.units)
    failed = ~np.isfinite(changes)
    in_order = [readings[row] for row in sorted(readings)]
    _check_crashes(source, design, in_order)
    _refuse_failed(source, design, failed, bool(series))
    if source.is_table:
        labels.discard("")
    if len({units.canonical(label) for label in labels}) > 1:
        raise source.fault(f"{source.variable} comes in {listing(sorted(labels))}. Use one unit.")
    if series and labels:
        _check_sizes(source, design, series, min(labels))
    if not future:
        spans = {row: readings[row].span for row in series}
        check_same_years(source, design, spans, _years_setting(source))
    if np.ptp(changes) == 0 and not design.is_sample:
        what = "changes equally" if baseline else "is the same"
        raise source.fault(f"{source.variable} {what} in every run. Check `{source.setting}`.")
    if series:
        _check_copies(source, design, [written(each, source) for each in in_order], changes)
    return Changes(changes, min(labels, default=""), in_order)


def yearly_means(
    axis: Axis, values: Array, least: float, periods: list[Period] | None = None
) -> dict[float, float]:
    """The mean of each year, within any `periods`, of which at least the share `least` is known.

    Shorter steps are averaged over each year. A longer one stands at its middle year.
    """
    known = np.isfinite(values)
    if periods:
        ((first, last),) = periods
        known &= (axis.centres >= first) & (axis.centres < last + 1)
    years, places = np.unique(np.floor(axis.centres[known]), return_inverse=True)
    lengths = np.bincount(places, axis.sizes[known])
    means = np.bincount(places, (axis.sizes * values)[known]) / lengths
    return dict(zip(years[lengths >= least].tolist(), means[lengths >= least], strict=True))


def curves_of(readings: list[Reading], source: Source) -> Curves:
    """The runs' series, in those of the source's years that every run has."""
    by_run = [
        yearly_means(each.field.grid["time"], written(each, source), WHOLE, source.series_years)
        for each in readings
    ]
    shared = sorted(set.intersection(*map(set, by_run)))
    values = np.array([[of_run[year] for year in shared] for of_run in by_run])
    if not shared or not np.ptp(values, axis=0).any():
        raise source.fault(
            f"the runs share no whole year in which {source.variable} differs between them. "
            "Correct `curve` under `projections`, or set it to false."
        )
    if lost := len(set().union(*by_run)) - len(shared):
        source.warn(f"the curve of {source.variable} leaves out {lost} years that some runs lack.")
    return Curves(source.variable, readings[-1].field.units, np.array(shared), values)


def read_observed_curve(source: Source, wanted_units: str) -> tuple[Curves, units.Conversion]:
    """Return an observed series' yearly means in the runs' units, and how differences got there."""
    reading = read_observed(source)
    field = reading.field
    if field.grid.names != ("time",):
        raise source.fault(
            f"{source.variable} ({field.grid}) is not a time series. Give one as `observed` under "
            "`projections`."
        )
    values = units.in_units(field.values, field.units, wanted_units, source)
    by_year = yearly_means(field.grid["time"], values, OBSERVED_SHARE, source.series_years)
    if not by_year:
        raise source.fault(f"{source.variable} covers no year well enough to draw. Give more.")
    curve = Curves(field.name, wanted_units, np.array([*by_year]), np.array([[*by_year.values()]]))
    return curve, conversion_to(wanted_units, reading, source)
