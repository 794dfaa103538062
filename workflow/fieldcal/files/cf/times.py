"""Time axes in any calendar, as intervals in decimal years."""

import re
from dataclasses import dataclass

import cftime
import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf.dates import DAY, counts_days
from fieldcal.files.cf.names import CYCLES
from fieldcal.files.cf.netcdf import coordinate, is_text, labels, text
from fieldcal.files.cf.roles import Dimension
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.stamps import Stamps, dating_faults
from fieldcal.ocean.grid import Axis
from fieldcal.ocean.regrid import overlaps

MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_SEASON_DAYS = {"DJF": 90, "MAM": 92, "JJA": 92, "SON": 91}


@dataclass(frozen=True)
class Steps:
    """The (step, 2) bounds of each time step in decimal years, and its length in any one unit."""

    bounds: Array
    lengths: Array
    has_bounds: bool = False

    def weights(self, years: tuple[int, int] | None, source: Source, setting: str) -> Array:
        """Weights that average the steps over whole years, both ends included; or over all."""
        if years is None:
            return np.asarray(self.lengths / self.lengths.sum())
        period = np.array([[years[0], years[1] + 1.0]])
        inside = overlaps(self.bounds, period)[0]
        inside[inside < 1e-3 * np.ptp(self.bounds, axis=1).clip(max=1)] = 0
        if inside.sum() < np.ptp(period) - 3 * DAY:
            start, end = self.bounds.min(), self.bounds.max()
            gaps = " with gaps" if np.ptp(self.bounds, axis=1).sum() < end - start - DAY else ""
            whole = ", or to null to average all that it holds" if "years" in setting else ""
            raise source.fault(
                f"{source.variable} runs from year {start:.6g} to {end:.6g}{gaps}, which does not "
                f"cover {years[0]} to {years[1]}. Set `{setting}` to years that it covers{whole}."
            )
        weights = inside / np.ptp(self.bounds, axis=1) * self.lengths
        return np.asarray(weights / weights.sum())


def _monthly(stamps: Array, calendar: str) -> Steps:
    even = calendar == "360_day"
    days = np.full(12, 30) if even else MONTH_DAYS
    edges = np.append(0, np.cumsum(days)) / days.sum()
    # Stamps on the first of a month drift by a day in leap years.
    year, fraction = np.divmod(stamps + 1.01 * DAY * (not even) + 1e-5, 1)
    month = np.searchsorted(edges, fraction, side="right") - 1
    if (np.diff(12 * year + month) < 1).any():
        year, fraction = np.divmod(stamps - 1.01 * DAY, 1)
        month = np.searchsorted(edges, fraction, side="right") - 1
    leap = np.array([cftime.is_leap_year(int(each), calendar, has_year_zero=True) for each in year])
    lengths = days[month] + (leap & (month == 1)).astype(float)
    return Steps(year[:, None] + edges[month[:, None] + [0, 1]], lengths)


def _from_stamps(stamps: Array, calendar: str) -> Steps:
    """A yearly or monthly stamp stands for the year or month that it falls in."""
    gaps = np.diff(stamps)
    usual = np.median(gaps) if gaps.size else 1.0
    if abs(usual - 1) < 0.02:
        return Steps(np.floor(stamps + 1e-4)[:, None] + [0.0, 1.0], np.ones(len(stamps)))
    if abs(12 * usual - 1) < 0.1:
        return _monthly(stamps, calendar)
    bounds = Axis.from_centres("time", stamps).bounds
    for index in range(1, len(gaps) - 1):
        if gaps[index] > 1.9 * max(gaps[index - 1], gaps[index + 1]):
            bounds[index, 1] = stamps[index] + gaps[index - 1] / 2
            bounds[index + 1, 0] = stamps[index + 1] - gaps[index + 1] / 2
    return Steps(bounds, np.ptp(bounds, axis=1))


def cycle_length(time: Dimension) -> int:
    """The steps in a year of a dimension that is named for months, seasons or days; else 0."""
    return next((n for form, n in CYCLES.items() if re.fullmatch(form, time.name.lower())), 0)


def cycle_steps(time: Dimension, source: Source) -> Steps | None:
    """The months, seasons or days of no year in particular, if that is what a dimension holds."""
    cycle = cycle_length(time)
    variable = time.coordinate
    if not cycle or (variable is not None and " since " in text(variable, "units")):
        return None
    if time.size > cycle + (cycle > 12):
        raise source.fault(
            f"the {time.size} steps of {time.name} are more than a year's, and have no dates. "
            "Give it units such as 'months since 1850-01-01'."
        )
    lengths = np.ones(time.size)
    if cycle == time.size == 12 and variable is not None and not is_text(variable):
        lengths = MONTH_DAYS[coordinate(variable).argsort().argsort()].astype(float)
    elif cycle == 4 and variable is not None and set(labels(variable)) <= set(_SEASON_DAYS):
        lengths = np.array([_SEASON_DAYS[name] for name in labels(variable)], float)
    edges = np.append(0, np.cumsum(lengths)) / lengths.sum() * min(1, time.size / cycle)
    return Steps(np.column_stack([edges[:-1], edges[1:]]), lengths)


def _stamped(years: Array, stamps: Stamps, source: Source) -> Steps:
    """Steps from ascending stamps alone."""
    # Months counted as a unit, or as twelfths of a year, are equally long.
    calendar = stamps.calendar if counts_days(stamps.units) else "360_day"
    steps = _from_stamps(years, calendar)
    length = float(np.median(np.ptp(steps.bounds, axis=1)))
    if length < 20 * DAY or np.abs(years - steps.bounds[:, 0]).max() > 1.1 * DAY:
        return steps
    if source.time_stamps == "end":
        return _from_stamps(years - length / 2, calendar)
    if source.time_stamps is None and counts_days(stamps.units) and len(years) > 1:
        source.warn(
            f"the times in {stamps.name} have no bounds and fall on the first of a "
            f"{'year' if length > 0.5 else 'month'}, which each is taken to start. Set "
            f"`time_stamps` to start or end under `{source.setting}`."
        )
    return steps


def steps_of(stamps: Stamps, source: Source) -> Steps:
    """In the stamps' own order."""
    order = np.argsort(stamps.years)
    if stamps.bounds is not None:
        steps = Steps(stamps.bounds[order], stamps.lengths[order], True)
    else:
        with dating_faults(stamps.name, stamps.units, stamps.calendar, source):
            steps = _stamped(stamps.years[order], stamps, source)
    repeated = steps.bounds[1:, 0] < steps.bounds[:-1, 1] - 0.01 * np.ptp(steps.bounds[1:], axis=1)
    if repeated.any() or (np.diff(stamps.years[order]) == 0).any():
        raise source.fault(
            f"time steps in {stamps.name} repeat or overlap, as after a restart. "
            "Remove the repeated steps."
        )
    undo = np.argsort(order)
    return Steps(steps.bounds[undo], steps.lengths[undo], steps.has_bounds)
