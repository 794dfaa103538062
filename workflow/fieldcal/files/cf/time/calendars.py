"""Times in any spelling of their units and any calendar, as decimal years."""

import re
from typing import Any

import cftime
import numpy as np

from fieldcal.common.arrays import Array

DAY = 1 / 365
MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_PER_YEAR = {r"(common_|calendar_)?(y|yrs?|years?|a)": 1, r"(calendar_)?mon(th)?s?": 12}
_IN_DAYS = {
    "weeks?": 7.0,
    "d|days?": 1.0,
    "h|hrs?|hours?": 1 / 24,
    "mins?|minutes?": 1 / 1440,
    "s|secs?|seconds?": 1 / 86400,
    "ms|msecs?|millisec(ond)?s?": 1e-3 / 86400,
    "us|microsec(ond)?s?": 1e-6 / 86400,
    "ns|nanosec(ond)?s?": 1e-9 / 86400,
}
_CALENDARS = {
    "standard": "|utc|tai|gregorian|standard",
    "proleptic_gregorian": "prolepticgregorian",
    "noleap": "(gregorian)?noleap|365(d|days?)?",
    "all_leap": "allleap|366(d|days?)?",
    "360_day": "(gregorian)?360(d|days?)?|thirtydaymonths",
}
_NAME = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*"
_DATES = (
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<day>\d\d?)[- /]?{_NAME}[- /]?(?P<year>\d{{4}})",
    rf"(?P<year>\d{{4}})[- /]{_NAME}[- /](?P<day>\d\d?)",
    rf"{_NAME}[- /.]+(?P<day>\d\d?),?[- /](?P<year>\d{{4}})",
    r"(?P<either>\d\d?)[-/.](?P<other>\d\d?)[-/.](?P<year>\d{4})",
    r"(?P<year>-?\d{1,6}(?=[-/.])|-?\d{1,5})([-/.] ?(?P<month>\d\d?)([-/.] ?(?P<day>\d\d?))?)?",
)
_CLOCK = (
    r"([t_ :]+(?P<hour>\d\d?)(:?(?P<minute>\d\d?)(:?(?P<second>\d\d?(\.\d*)?))?)?)?"
    r" *(z|utc|gmt)? *((?P<zone>[+-]\d\d?|(?<= )0?0)(:?\d\d)?)?"
    # A remark may follow, unless it has digits or reverses the years.
    r"( *\([^)]*\)|(?!.*\b(bce?|bp)\b)[ ,]\D*)?"
)
# CDO's absolute times: the digits of the year, month and day, and which of them are there.
_ABSOLUTE = {r"day as %y%m%d.*|yyyymmdd.*": 2, r"month as %y%m.*|yyyymm": 1, "year as %y.*": 0}


def calendar_named(name: str) -> str:
    """Return CF's name of a calendar, however a file spells it."""
    bare = re.sub("[-_ ]", "", name.lower())
    return next((c for c, form in _CALENDARS.items() if re.fullmatch(form, bare)), name.lower())


def _reference(date: str) -> tuple[int, int, int, float]:
    """The year, month, day and share of that day in a date. No number in the text goes unread."""
    match = next(filter(None, (re.fullmatch(form + _CLOCK, date) for form in _DATES)), None)
    if not match:
        raise ValueError("its reference date is not understood")
    parts = {name: value for name, value in match.groupdict().items() if value}
    if "either" in parts:
        lower, higher = sorted(int(parts[name]) for name in ("either", "other"))
        if lower < higher <= 12:
            raise ValueError("either number of its reference date could be the month")
        parts |= {"month": str(lower), "day": str(higher)}
    name = parts.get("month", "1")
    month, day = _MONTHS.index(name) + 1 if name in _MONTHS else int(name), int(parts.get("day", 1))
    if month > 12 or day > 31:
        raise ValueError("its reference date does not exist")
    hour, minute, second, zone = (
        float(parts.get(n, 0)) for n in ("hour", "minute", "second", "zone")
    )
    return (
        int(parts["year"]),
        month or 1,
        day or 1,
        (hour - zone + minute / 60 + second / 3600) / 24,
    )


def _from_days(days: Array, origin: tuple[int, int, int], calendar: str) -> Array:
    if origin[0] < 1 and calendar == "standard":
        calendar = "proleptic_gregorian"
    since = "days since {:04d}-{:02d}-{:02d}".format(*origin)
    options: dict[str, Any] = {"calendar": calendar, "has_year_zero": origin[0] < 1 or None}
    ends = cftime.num2date([days.min(), days.max()], since, **options)
    years = np.arange(ends[0].year, ends[1].year + 2)
    starts = [cftime.datetime(each, 1, 1, **options) for each in years]
    return np.asarray(np.interp(days, cftime.date2num(starts, since, **options), years))


def _from_digits(values: Array, parts: int, calendar: str) -> Array:
    if parts < 2:
        return values // 100 + (values % 100 - 1) / 12 if parts else values
    whole = np.floor(values).astype(int).ravel().tolist()
    calendar = "proleptic_gregorian" if calendar == "standard" else calendar
    options: dict[str, Any] = {"calendar": calendar, "has_year_zero": True}
    dates = [cftime.datetime(n // 10000, n // 100 % 100, n % 100, **options) for n in whole]
    days = np.reshape(cftime.date2num(dates, "days since 0000-01-01", **options), values.shape)
    return _from_days(days + values % 1, (0, 1, 1), calendar)


def month_lengths(years: Array, calendar: str) -> Array:
    """The (year, 12) days in each month of some whole years."""
    if calendar == "360_day":
        return np.full((len(years), 12), 30)
    lengths = np.tile(MONTH_DAYS, (len(years), 1))
    lengths[:, 1] += [cftime.is_leap_year(int(x), calendar, has_year_zero=True) for x in years]
    return lengths


def months_since_year_zero(times: Array, calendar: str) -> Array:
    """Decimal years as a count of the calendar's months, with the share of the one begun."""
    years, fractions = np.divmod(times, 1)
    lengths = month_lengths(years, calendar)
    ends = lengths.cumsum(axis=1)
    days, rows = fractions * ends[:, -1], np.arange(len(times))
    months = (days[:, None] >= ends[:, :-1]).sum(axis=1)
    return np.asarray(12 * years + months + 1 - (ends[rows, months] - days) / lengths[rows, months])


def days_from_text(dates: list[str], calendar: str) -> tuple[Array, str]:
    """Dates such as 0002-01-31_12:00:00 as numbers, and those numbers' units."""
    parts = [_reference(" ".join(each.lower().split())) for each in dates]
    first = min(each[0] for each in parts)
    calendar = "proleptic_gregorian" if first < 1 and calendar == "standard" else calendar
    options: dict[str, Any] = {"calendar": calendar, "has_year_zero": first < 1 or None}
    units = f"days since {first:04d}-01-01"
    whole = cftime.date2num(
        [cftime.datetime(*each[:3], **options) for each in parts], units, **options
    )
    return whole + np.array([each[3] for each in parts]), units


def counts_days(units: str) -> bool:
    """Whether times are in days or less, so that months differ in length."""
    unit = re.split(r"\W", units.strip().lower())[0]
    return unit.startswith("yyyymmdd") or any(re.fullmatch(form, unit) for form in _IN_DAYS)


def days_per_unit(units: str) -> float | None:
    """The length of the unit in which times are counted since a date, if it is a fixed one."""
    unit, _, rest = " ".join(units.lower().split()).partition(" ")
    lengths = (length for form, length in _IN_DAYS.items() if re.fullmatch(form, unit))
    return next(lengths, None) if rest.startswith("since ") else None


def decimal_years(values: Array, units: str, calendar: str) -> Array:
    """Return times in any units as decimal years. Raise ValueError for units that date nothing."""
    units = " ".join(units.lower().split())
    for form, parts in _ABSOLUTE.items():
        if re.fullmatch(form, units):
            return _from_digits(values, parts, calendar)
    match = re.fullmatch(r"(\w+) (?:since|after|from) (.+)", units)
    if not match:
        if re.fullmatch(r"((calendar|model|decimal)[ _])?(years?|yrs?|a)?( ?(ad|ce))?|1", units):
            return values
        if (name := units.removesuffix("s")) in ("month", "day"):
            return values / (12 if name == "month" else 365)
        raise ValueError("no reference date")
    year, month, day, clock = _reference(match[2])
    for form, count in _PER_YEAR.items():
        if re.fullmatch(form, match[1]):
            return year + (month - 1) / 12 + (day - 1) * DAY + values / count
    for form, length in _IN_DAYS.items():
        if re.fullmatch(form, match[1]):
            return _from_days(values * length + clock, (year, month, day), calendar)
    raise ValueError(f"{match[1]} is no unit of time")
