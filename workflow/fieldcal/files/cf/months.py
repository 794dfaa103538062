"""Which time steps of a record lie in some months of the year."""

import cftime
import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.labels import listing
from fieldcal.common.seasons import MONTH_NAMES, months_named
from fieldcal.files.cf.dates import DAY, counts_days
from fieldcal.files.cf.netcdf import coordinate, is_text, labels
from fieldcal.files.cf.record import Record
from fieldcal.files.cf.roles import Dimension
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.times import MONTH_DAYS, cycle_length

LONGEST_STEP = 32 * DAY


def no_months(source: Source, reason: str) -> Exception:
    return source.fault(
        f"`months` needs a monthly record, but {source.variable} {reason}. If it is already the "
        f"mean of those months, set `months: null` under `{source.setting}`."
    )


def _month_at(year: float, calendar: str) -> int:
    days = np.full(12, 30) if calendar == "360_day" else MONTH_DAYS.copy()
    if calendar != "360_day" and cftime.is_leap_year(int(year // 1), calendar, has_year_zero=True):
        days[1] += 1
    return int(np.searchsorted(np.cumsum(days) / days.sum(), year % 1)) + 1


def _of_dated_steps(record: Record, source: Source) -> list[set[int]]:
    """Each step counts in the month of its middle."""
    bounds, stamps = record.steps.bounds, record.stamps
    if np.ptp(bounds, axis=1).max() > LONGEST_STEP:
        raise no_months(source, "has steps longer than a month")
    calendar = stamps.calendar if counts_days(stamps.units) else "360_day"
    return [{_month_at(middle, calendar)} for middle in bounds.mean(axis=1)]


def _of_cycle(time: Dimension, source: Source) -> list[set[int]]:
    """By the entries' names or numbers; twelve without either run from January."""
    length, values = cycle_length(time), time.coordinate
    if values is not None and is_text(values):
        named = [months_named(label) for label in labels(values)]
        if all(named):
            return [set(each) for each in named]
    elif length == 12:
        numbers = np.arange(1, time.size + 1) if values is None else coordinate(values)
        if set(numbers) == set(range(12)):
            numbers = numbers + 1
        if set(numbers) <= set(range(1, 13)) and (values is not None or time.size == 12):
            return [{int(number)} for number in numbers]
    elif length > 12 and time.size >= 365:
        calendar = "all_leap" if time.size == 366 else "noleap"
        days = np.arange(time.size) if values is None else coordinate(values).argsort().argsort()
        return [{_month_at((day + 0.5) / time.size, calendar)} for day in days]
    raise no_months(source, f"does not say which months the entries of {time.name} are")


def in_months(record: Record, weights: Array, source: Source) -> Array:
    """The steps' weights, kept only in the source's `months`, all of which must be there."""
    wanted, time = set(source.months or ()), record.first.dimensions.get("time")
    months = _of_cycle(time, source) if time and record.cycle else _of_dated_steps(record, source)
    chosen = np.array([own <= wanted for own in months]) & (weights > 0)
    found = set[int]().union(*(own for own, used in zip(months, chosen, strict=True) if used))
    if missing := sorted(wanted - found):
        names = listing([MONTH_NAMES[month - 1].title() for month in missing])
        raise no_months(source, f"has no step of its own for {names}")
    return np.asarray(weights * chosen / weights[chosen].sum())
