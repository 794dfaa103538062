"""A time coordinate's dates and bounds in decimal years, from numbers or from text."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ensemble.dates import FIRST_CALENDAR_YEAR
from fieldcal.files.cf.grid.axes import bounds_in, read_bounds
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.time.calendars import (
    DAY,
    calendar_named,
    counts_days,
    days_from_text,
    days_per_unit,
    decimal_years,
    months_since_year_zero,
)
from fieldcal.files.netcdf import coordinate, is_text, labels, listed, text, title

# Times that are counted in years or months add up to about this much less than they should.
ROUNDED_YEARS = 1e-4
# As UVic counts them. Its Gregorian year has 365.25 days.
DAYS_IN_A_YEAR = {"noleap": 365, "360_day": 360}


@dataclass(frozen=True)
class Stamps:
    """If there are (step, 2) `bounds`, `lengths` are in the unit that `units` starts with.

    Bounds are `inferred` if they come from the model's habits and not from the file. Without
    bounds, `marks` is start, middle or end where the user or those habits say which point of its
    period a stamp is. `rounding` is how many years early the file's precision may put a stamp.
    A step of a climatology has its bounds in its first year, and `repeats` in so many years.
    """

    name: str
    units: str
    calendar: str
    years: Array
    bounds: Array | None
    lengths: Array
    inferred: bool = False
    marks: str = ""
    rounding: float = 0.0
    repeats: Array | None = None

    @property
    def span(self) -> tuple[float, float]:
        known = self.years if self.bounds is None else self.bounds
        return float(known.min()), float(known.max())

    @classmethod
    def joined(cls, parts: list["Stamps"]) -> "Stamps":
        """Return several files' stamps as one, with bounds only if they all have them."""
        years = np.concatenate([each.years for each in parts])
        known = [each.bounds for each in parts if each.bounds is not None]
        if len(known) < len(parts):
            return replace(parts[0], years=years, bounds=None, repeats=None)
        bounds, lengths = np.vstack(known), np.concatenate([each.lengths for each in parts])
        if len({each.units.partition(" ")[0] for each in parts}) > 1:
            lengths = np.ptp(bounds, axis=1)
        of_climatologies = [each.repeats for each in parts if each.repeats is not None]
        repeats = np.concatenate(of_climatologies) if len(of_climatologies) == len(parts) else None
        return replace(parts[0], years=years, bounds=bounds, lengths=lengths, repeats=repeats)


def scalar_time(data: Any) -> Any:
    """The date that remains when one step has been picked from a record."""
    view = data.group()
    names = [*listed(data, "coordinates"), *view.selected, "time"]
    offered = (view.variables[name] for name in names if name in view.variables)
    dates = (x for x in offered if not x.ndim and " since " in text(x, "units"))
    return next((each for each in dates if not each.from_grid), None)


def dating(variable: Any, source: Source) -> tuple[str, str]:
    """Return a time coordinate's units and calendar."""
    view = variable.group()
    spelt = text(variable, "calendar") or text(variable, "calendar_type")
    calendar = calendar_named(spelt or text(view, "config_calendar_type"))
    if text(variable, "calendar_type"):
        calendar = view.model.calendars.get(calendar, calendar)
    units, implied = source.time_units or text(variable, "units"), view.model.clock.dating
    if implied and not is_text(variable):
        return implied(units, coordinate(variable)) or (units, calendar)
    return units, calendar


def _own_units(bounds: Any, otherwise: str) -> str:
    return text(bounds, "units") if " since " in text(bounds, "units") else otherwise


def _unlinked_bounds(variable: Any, stamps: Array, source: Source) -> tuple[Array, str] | None:
    """Bounds that the time does not point to, known by their names and by enclosing the stamps."""
    units, calendar = dating(variable, source)
    others = variable.group().variables
    offered = [
        (each, bounds_in(each, stamps.size))
        for name, each in others.items()
        if name != text(variable, "climatology")
        if re.fullmatch(rf"({re.escape(variable.name)}|time\w*?|t)_?(bo?u?nds?|edges)", name, re.I)
    ]
    if {"average_T1", "average_T2"} <= set(others):
        ends = [coordinate(others[name]).ravel() for name in ("average_T1", "average_T2")]
        offered.append((others["average_T1"], np.column_stack(ends)))
    years = decimal_years(stamps, units, calendar)
    for each, bounds in offered:
        if bounds is None or len(bounds) != stamps.size:
            continue
        its_units = _own_units(each, units)
        low, high = decimal_years(np.sort(bounds, axis=1), its_units, calendar).T
        if ((low - DAY <= years) & (years <= high + DAY)).all():
            source.warn(f"{variable.name} names no bounds, so {each.name} is taken for them.")
            return bounds, its_units
    return None


@contextmanager
def dating_faults(name: str, units: str, calendar: str, source: Source) -> Iterator[None]:
    """Turn a failure to date some times into a fault that gives the fix."""
    try:
        yield
    except (ValueError, OverflowError) as error:
        raise source.fault(
            f"the times in {name} ('{units}', calendar {calendar}) cannot be dated: "
            f"{error}. Give it a CF calendar and units; or under `{source.setting}`, set "
            "`time_units` to a text such as 'seconds since 1850-01-01'."
        ) from error


def _from_text(variable: Any, calendar: str, source: Source) -> Stamps:
    """The stamps of dates that are text. MPAS gives each mean's two ends in a pair of variables."""
    ends = variable.group().variables.get(variable.name.replace("_start", "_end"), variable)
    days, units = days_from_text([*labels(variable), *labels(ends)], calendar)
    start, end = days.reshape(2, -1)
    if not (end > start).all():
        years, marks = decimal_years(start, units, calendar), source.time_stamps or ""
        return Stamps(variable.name, units, calendar, years, None, start, marks=marks)
    # The first instant is a model time step into the period.
    start = np.where(end - start > 2, np.floor(start), start)
    bounds = decimal_years(np.column_stack([start, end]), units, calendar)
    return Stamps(variable.name, units, calendar, bounds.mean(axis=1), bounds, end - start)


def _are_whole(years: Array) -> bool:
    """Return whether some decimal years are all whole numbers, to within two days."""
    return bool((np.abs(years - np.rint(years)) < 2 * DAY).all())


def _bounds_from_lengths(variable: Any, stamps: Array, source: Source) -> Array | None:
    """Return the (step, 2) bounds of means whose lengths stand beside their stamps, as in UVic.

    UVic stamps the middle of a mean, unless it was compiled to stamp an end, which the file does
    not record. So no bounds are given where the middle would make whole years start in July.
    """
    units, calendar = dating(variable, source)
    view = variable.group()
    stated = view.variables.get(view.model.clock.lengths)
    if stated is None or stated.size != stamps.size:
        return None
    days = coordinate(stated).ravel()
    if not (days > 0).all():
        return None  # a snapshot has a length of 0
    year = DAYS_IN_A_YEAR.get(calendar, 365.25)
    lengths = days / (days_per_unit(units) or year)
    share_before = {"start": 0.0, "end": 1.0}.get(source.time_stamps or "", 0.5)
    bounds = stamps[:, None] + np.outer(lengths, [-share_before, 1 - share_before])
    if not source.time_stamps and _are_whole(days / year):
        on_new_year = _are_whole(decimal_years(stamps, units, calendar))
        if on_new_year and not _are_whole(decimal_years(bounds, units, calendar)):
            return None
    return bounds


def _by_habit(variable: Any, stamps: Array, source: Source) -> Stamps | None:
    """The stamps with the bounds that the model's habits imply; None if they imply none."""
    units, calendar = dating(variable, source)
    periods, unit = variable.group().model.clock.periods, days_per_unit(units)
    if not periods or not unit or source.time_stamps not in (None, "end"):
        return None
    if re.fullmatch(variable.group().model.clock.part_of_a_year, source.path):
        return None
    starts_a_year = decimal_years(np.zeros(1), units, calendar)[0] % 1 == 0
    if not starts_a_year or not (implied := periods(stamps * unit)):
        return None
    days, implied_calendar = implied
    used = implied_calendar if calendar == "standard" else calendar
    spans = decimal_years(days / unit, units, used)
    lengths = np.ptp(days, axis=1) / unit
    return Stamps(variable.name, units, calendar, spans.mean(axis=1), spans, lengths, inferred=True)


def _refuse_bare_count(variable: Any, stamps: Array, units: str, source: Source) -> None:
    """Ask what times without units count, if they could be months or seasons as well as years."""
    words = f"{variable.name} {title(variable)}".lower()
    if units not in ("", "1") or "year" in words or stamps.min() >= FIRST_CALENDAR_YEAR:
        return
    if stamps.size % 12 == 0 or stamps.size == 4 or re.search("month|season|day", words):
        raise source.fault(
            f"{variable.name} runs from {stamps.min():g} to {stamps.max():g} and has no units, so "
            f"it may count years or parts of a year. Under `{source.setting}`, set `time_units` "
            "to years, months or seasons, or to a text such as 'days since 1850-01-01'."
        )


def _bare(variable: Any, stamps: Array, source: Source) -> Stamps:
    """The stamps of times that have no bounds."""
    units, calendar = dating(variable, source)
    clock, marks = variable.group().model.clock, source.time_stamps or ""
    is_models_own = source.model or re.fullmatch(clock.units, text(variable, "units").lower())
    if not marks and clock.stamps_ends and is_models_own:
        marks = "end"
    _refuse_bare_count(variable, stamps, units, source)
    rounding = ROUNDED_YEARS
    if counts_days(units):
        last_digit = np.spacing(np.abs(stamps).max().astype(variable.dtype))
        rounding = float(last_digit) * (days_per_unit(units) or 1.0) * DAY / 2
    years = decimal_years(stamps, units, calendar)
    return Stamps(variable.name, units, calendar, years, None, stamps, False, marks, rounding)


def _with_stated_start(variable: Any, spans: Array, units: str) -> Array:
    """Return a climatology's (step, 2) decimal years, moved to the year that the file says.

    The World Ocean Atlas counts months, and its bounds give the right length but other years.
    """
    stated = re.match(r"\d{4}", text(variable.group(), "time_coverage_start"))
    if counts_days(units) or not stated:
        return spans
    return np.asarray(spans + int(stated[0]) - np.floor(spans.min() + DAY / 2))


def _as_climatology(name: str, units: str, calendar: str, spans: Array) -> Stamps:
    """Return the stamps of steps that each run from a part of one year to that of a later one."""
    starts, ends = spans.T
    # Counted in months, a date keeps its place in leap years too.
    of_months = calendar if counts_days(units) else "360_day"
    months = months_since_year_zero(ends, of_months) - months_since_year_zero(starts, of_months)
    later_years = np.floor(months / 12 - ROUNDED_YEARS).clip(min=0)
    bounds = np.column_stack([starts, ends - later_years])
    return Stamps(
        name,
        units,
        calendar,
        bounds.mean(axis=1),
        bounds,
        np.ptp(bounds, axis=1),
        repeats=later_years.astype(int) + 1,
    )


def _stated_climatology(variable: Any, source: Source) -> Stamps | None:
    units, calendar = dating(variable, source)
    named = variable.group().variables.get(text(variable, "climatology"))
    bounds = None if named is None else bounds_in(named, variable.size)
    if bounds is None or not (np.ptp(bounds, axis=1) > 0).all():
        return None
    units = _own_units(named, units)
    spans = _with_stated_start(variable, decimal_years(np.sort(bounds), units, calendar), units)
    return _as_climatology(variable.name, units, calendar, spans)


def are_short(lengths: Array, times: Array) -> bool:
    """Return whether there are several steps, and each lasts under half the time to the next."""
    return len(times) > 1 and bool((lengths[:-1] < np.abs(np.diff(times)) / 2).all())


def _with_bounds(stamps: Stamps, spans: Array, source: Source) -> Stamps:
    """Return what some stamps stand for, whose bounds in decimal years are the `spans`.

    A tool that averages a year's steps may average their bounds too. Those are then as short as
    one step, and lie about the middle of the year, where no calendar month does.
    """
    lengths, is_mid_year = np.ptp(spans, axis=1), np.abs(stamps.years % 1 - 0.5) < 2 * DAY
    # Bounds that overlap, each by whole years, are a climatology's under another attribute.
    if len(spans) > 1 and lengths.min() > 1 + DAY and np.ptp(spans[:, 0]) < 1:
        return _as_climatology(stamps.name, stamps.units, stamps.calendar, spans)
    # One step of a few days may really be of those days.
    shortest = 0.0 if np.ptp(stamps.years) > 0.5 else 1 / 12 - DAY / 10
    if (is_mid_year & (lengths > shortest) & (lengths < 1 / 12 + DAY / 10)).all():
        source.warn(
            f"the bounds of {stamps.name} span at most a month about the middle of each year, as "
            "when they are averaged with the values. Each step is taken for its whole year."
        )
        years = np.floor(stamps.years)[:, None] + [0.0, 1.0]
        return replace(stamps, bounds=years, lengths=np.ones(len(years)))
    if source.time_stamps and are_short(lengths, stamps.years):
        return replace(stamps, bounds=None, marks=source.time_stamps)
    return stamps


def read_stamps(variable: Any, source: Source) -> Stamps:
    """Return a time coordinate's dates, with bounds from the file or from the model's habits."""
    units, calendar = dating(variable, source)
    with dating_faults(variable.name, units, calendar, source):
        if is_text(variable):
            return _from_text(variable, calendar, source)
        stamps = np.atleast_1d(coordinate(variable))
        if not np.isfinite(stamps).all():
            raise ValueError("a time is missing")
        if climatology := _stated_climatology(variable, source):
            return climatology
        linked = variable.group().variables.get(text(variable, "bounds"), variable)
        bounds, bounds_units = read_bounds(variable), _own_units(linked, units)
        if bounds is None:
            bounds, bounds_units = _unlinked_bounds(variable, stamps, source) or (None, units)
        if bounds is None:
            bounds = _bounds_from_lengths(variable, stamps, source)
        if bounds is None or not (np.ptp(bounds, axis=1) > 0).all():
            return _by_habit(variable, stamps, source) or _bare(variable, stamps, source)
        spans = decimal_years(np.sort(bounds, axis=1), bounds_units, calendar)
        lengths = np.ptp(bounds if " since " in bounds_units else spans, axis=1)
        stated = Stamps(variable.name, bounds_units, calendar, spans.mean(axis=1), spans, lengths)
        return _with_bounds(stated, spans, source)
