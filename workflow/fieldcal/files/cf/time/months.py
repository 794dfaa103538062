"""Which time steps of a record lie in some months of the year."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.common.seasons import MONTH_NAMES, months_named
from fieldcal.common.wording import listing
from fieldcal.files.cf.grid.roles import Dimension
from fieldcal.files.cf.record import Record
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.time.calendars import DAY, counts_days, months_since_year_zero
from fieldcal.files.cf.time.stamps import Stamps
from fieldcal.files.cf.time.steps import Steps, cycle_length
from fieldcal.files.netcdf import coordinate, is_text, labels

LONGEST_STEP, LONGEST_SEASON = 32 * DAY, 0.9


def no_months(source: Source, reason: str) -> Exception:
    """Return the fault of a record that cannot give the `months` asked for."""
    return source.fault(
        f"`months` needs a monthly record, but {source.variable} {reason}. If it is already the "
        f"mean of those months, set `months: null` under `{source.setting}`."
    )


def months_at(times: Array, calendar: str) -> list[int]:
    """The month, from 1, in which each decimal year falls."""
    return [int(count % 12) + 1 for count in np.floor(months_since_year_zero(times, calendar))]


def is_lone_month(stamps: Stamps) -> bool:
    """Whether one stamp without bounds is dated as a month's or a season's mean would be.

    A longer mean is stamped at the middle or an end of some year.
    """
    if len(stamps.years) > 1 or stamps.bounds is not None or not counts_days(stamps.units):
        return False
    fraction = stamps.years.item() % 1
    return bool(0.035 < fraction < 0.45 or 0.55 < fraction < 0.965)


def months_covered(stamps: Stamps, steps: Steps) -> set[int]:
    """Return the calendar months, from 1, that any step takes in."""
    calendar = stamps.calendar if counts_days(stamps.units) else "360_day"
    if is_lone_month(stamps):
        return set(months_at(stamps.years, calendar))
    within = [np.arange(start + 1 / 24, min(end, start + 1), 1 / 12) for start, end in steps.bounds]
    return set(months_at(np.concatenate([steps.bounds.mean(axis=1), *within]), calendar))


def _of_dated_steps(record: Record, source: Source) -> list[set[int]]:
    """Each step's months: that of its middle, or for a season, each that it spans."""
    steps, stamps = record.steps, record.stamps
    calendar = stamps.calendar if counts_days(stamps.units) else "360_day"
    if is_lone_month(stamps):
        (month,) = months_at(stamps.years, calendar)
        return [set(source.months or ()) if month in (source.months or ()) else {month}]
    longest = np.ptp(steps.bounds, axis=1).max()
    if longest <= LONGEST_STEP:
        return [{month} for month in months_at(steps.bounds.mean(axis=1), calendar)]
    if longest > LONGEST_SEASON or not (steps.has_bounds or stamps.marks):
        raise no_months(source, "has steps longer than a month")
    middles = (np.arange(start + 1 / 24, end, 1 / 12) for start, end in steps.bounds)
    return [set(months_at(each, calendar)) for each in middles]


def _of_cycle(time: Dimension, source: Source) -> list[set[int]]:
    """Each entry's months, by its name or number. Twelve without either run from January."""
    length, values = cycle_length(time, source), time.coordinate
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
        return [{month} for month in months_at((days + 0.5) / time.size, calendar)]
    raise no_months(source, f"does not say which months the entries of {time.name} are")


def months_of_cycle(time: Dimension, source: Source) -> tuple[int, ...]:
    """Return the months that a dimension of months, seasons or days holds, if it says which."""
    try:
        return tuple(sorted(set[int]().union(*_of_cycle(time, source))))
    except InputError:
        return ()


def in_months(record: Record, weights: Array, source: Source) -> Array:
    """The steps' weights, kept only in the source's `months`, all of which must be there."""
    wanted, time = set(source.months or ()), record.first.dimensions.get("time")
    months = _of_cycle(time, source) if time and record.cycle else _of_dated_steps(record, source)
    chosen = np.array([of_step <= wanted for of_step in months]) & (weights > 0)
    covered = set[int]().union(
        *(of_step for of_step, used in zip(months, chosen, strict=True) if used)
    )
    if missing := sorted(wanted - covered):
        names = listing([MONTH_NAMES[month - 1].title() for month in missing])
        raise no_months(source, f"has no step of its own for {names}")
    return np.asarray(weights * chosen / weights[chosen].sum())
