"""Time axes in any calendar, as intervals in decimal years."""

import re
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np

from fieldcal.arrays import Array
from fieldcal.data.netcdf import coordinate, text
from fieldcal.data.source import Source
from fieldcal.ocean.grid import Axis
from fieldcal.ocean.regrid import overlaps

_UNITS = re.compile(r"\s*(\w+?)s?\s+since\s+(-?\d+)(?:-(\d+)(?:-(\d+))?)?(.*)", re.IGNORECASE)
_PER_YEAR = {"year": 1, "yr": 1, "common_year": 1, "month": 12}
_MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DAY = 1 / 365


@dataclass(frozen=True)
class Steps:
    """The (step, 2) bounds of each time step in decimal years, and its length in any one unit."""

    bounds: Array
    lengths: Array

    def weights(self, years: tuple[int, int] | None, source: Source, setting: str) -> Array:
        """Weights that average the steps over whole years, both ends included; or over all."""
        if years is None:
            return np.asarray(self.lengths / self.lengths.sum())
        period = np.array([[years[0], years[1] + 1.0]])
        inside = overlaps(self.bounds, period)[0]
        inside[inside < 1e-3 * np.ptp(self.bounds, axis=1).clip(max=1)] = 0
        if inside.sum() < np.ptp(period) - 3 * _DAY:
            start, end = self.bounds.min(), self.bounds.max()
            gaps = " with gaps" if np.ptp(self.bounds, axis=1).sum() < end - start - _DAY else ""
            whole = ", or to null to average all that it holds" if "years" in setting else ""
            raise source.fault(
                f"{source.variable} runs from year {start:.6g} to {end:.6g}{gaps}, which does not "
                f"cover {years[0]} to {years[1]}. Set `{setting}` to years that it covers{whole}."
            )
        weights = inside / np.ptp(self.bounds, axis=1) * self.lengths
        return np.asarray(weights / weights.sum())


def _decimal_years(values: Array, units: str, calendar: str) -> Array:
    match = _UNITS.fullmatch(units)
    if not match:
        if re.fullmatch(r"((calendar|model)[ _])?(years?|yrs?|a)?( ?(ad|ce))?|1", units.lower()):
            return values
        if (name := units.lower().removesuffix("s")) in ("month", "day"):
            return values / (12 if name == "month" else 365)
        raise ValueError("no reference date")
    unit, year, month, day = match[1].lower(), int(match[2]), int(match[3] or 1), int(match[4] or 1)
    if unit in _PER_YEAR:
        return year + (month - 1) / 12 + (day - 1) * _DAY + values / _PER_YEAR[unit]
    if year < 1 and calendar in ("standard", "gregorian"):
        calendar = "proleptic_gregorian"
    since = f"{unit}s since {year:04d}-{month:02d}-{day:02d}{match[5]}"
    options: dict[str, Any] = {"calendar": calendar, "has_year_zero": year < 1 or None}
    ends = cftime.num2date([values.min(), values.max()], since, **options)
    years = np.arange(ends[0].year, ends[1].year + 2)
    starts = [cftime.datetime(each, 1, 1, **options) for each in years]
    return np.asarray(np.interp(values, cftime.date2num(starts, since, **options), years))


def _monthly(stamps: Array, calendar: str) -> Steps:
    even = calendar == "360_day"
    days = np.full(12, 30) if even else _MONTH_DAYS
    edges = np.append(0, np.cumsum(days)) / days.sum()
    # Stamps on the first of a month drift by a day in leap years.
    year, fraction = np.divmod(stamps + 1.01 * _DAY * (not even) + 1e-5, 1)
    month = np.searchsorted(edges, fraction, side="right") - 1
    if (np.diff(12 * year + month) < 1).any():
        year, fraction = np.divmod(stamps - 1.01 * _DAY, 1)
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


def read_steps(variable: Any, bounds: Array | None, source: Source) -> Steps:
    """The steps of a time coordinate in file order; `bounds` are in its units, if it has any."""
    units, calendar = text(variable, "units"), text(variable, "calendar").lower() or "standard"
    stamps = coordinate(variable)
    order = np.argsort(stamps)
    try:
        if not np.isfinite(stamps).all():
            raise ValueError("a time is missing")
        if bounds is not None and (np.ptp(bounds, axis=1) > 0).all():
            years = _decimal_years(np.sort(bounds[order], axis=1), units, calendar)
            steps = Steps(years, np.ptp(bounds[order], axis=1))
        else:
            # Months counted as a unit, or as twelfths of a year, are equally long.
            even = not re.match(r"\s*(d|h|min|s)", units.lower())
            years = _decimal_years(stamps[order], units, calendar)
            steps = _from_stamps(years, "360_day" if even else calendar)
    except (ValueError, OverflowError) as error:
        raise source.fault(
            f"the times in {variable.name} ('{units}', calendar {calendar}) cannot be dated: "
            f"{error}. Give it units such as 'days since 1850-01-01'."
        ) from error
    repeated = steps.bounds[1:, 0] < steps.bounds[:-1, 1] - 0.01 * np.ptp(steps.bounds[1:], axis=1)
    if repeated.any() or (np.diff(stamps[order]) == 0).any():
        raise source.fault(
            f"time steps in {variable.name} repeat or overlap, as after a restart. "
            "Remove the repeated steps."
        )
    undo = np.argsort(order)
    return Steps(steps.bounds[undo], steps.lengths[undo])
