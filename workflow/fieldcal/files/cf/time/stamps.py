"""A time coordinate's dates and bounds in decimal years, from numbers or from text."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf.grid.axes import bounds_in, read_bounds
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.time.calendars import (
    DAY,
    calendar_named,
    counts_days,
    days_from_text,
    days_per_unit,
    decimal_years,
)
from fieldcal.files.netcdf import coordinate, is_text, labels, listed, text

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
    A `climatology` of a first and last year has the bounds of its first year's steps.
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
    climatology: tuple[int, int] | None = None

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
            return replace(parts[0], years=years, bounds=None)
        bounds, lengths = np.vstack(known), np.concatenate([each.lengths for each in parts])
        if len({each.units.partition(" ")[0] for each in parts}) > 1:
            lengths = np.ptp(bounds, axis=1)
        return replace(parts[0], years=years, bounds=bounds, lengths=lengths)


def scalar_time(data: Any) -> Any:
    """The date that remains when one step has been picked from a record."""
    view = data.group()
    names = [*listed(data, "coordinates"), *view.selected, "time"]
    offered = (view.variables[name] for name in names if name in view.variables)
    dates = (x for x in offered if not x.ndim and " since " in text(x, "units"))
    return next((each for each in dates if not each.from_grid), None)


def dating(variable: Any) -> tuple[str, str]:
    """A time coordinate's units and calendar."""
    view = variable.group()
    spelt = text(variable, "calendar") or text(variable, "calendar_type")
    calendar = calendar_named(spelt or text(view, "config_calendar_type"))
    if text(variable, "calendar_type"):
        calendar = view.model.calendars.get(calendar, calendar)
    return text(variable, "units"), calendar


def _own_units(bounds: Any, otherwise: str) -> str:
    return text(bounds, "units") if " since " in text(bounds, "units") else otherwise


def _unlinked_bounds(variable: Any, stamps: Array, source: Source) -> tuple[Array, str] | None:
    """Bounds that the time does not point to, known by their names and by enclosing the stamps."""
    units, calendar = dating(variable)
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
            f"{error}. Give it units such as 'days since 1850-01-01', and a CF calendar."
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
    units, calendar = dating(variable)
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
    units, calendar = dating(variable)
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


def _bare(variable: Any, stamps: Array, source: Source) -> Stamps:
    """The stamps of times that have no bounds."""
    units, calendar = dating(variable)
    clock, marks = variable.group().model.clock, source.time_stamps or ""
    is_models_own = source.model or re.fullmatch(clock.units, units.lower())
    if not marks and clock.stamps_ends and is_models_own:
        marks = "end"
    rounding = ROUNDED_YEARS
    if counts_days(units):
        last_digit = np.spacing(np.abs(stamps).max().astype(variable.dtype))
        rounding = float(last_digit) * (days_per_unit(units) or 1.0) * DAY / 2
    years = decimal_years(stamps, units, calendar)
    return Stamps(variable.name, units, calendar, years, None, stamps, False, marks, rounding)


def _as_climatology(name: str, units: str, calendar: str, bounds: Array) -> Stamps | None:
    """The stamps of (step, 2) bounds, if each runs from a part of one year to that of a later one.

    That is how CF bounds a climatology, whichever attribute names them.
    """
    starts, ends = decimal_years(np.sort(bounds, axis=1), units, calendar).T
    whole_years = np.floor(ends - starts - DAY / 2)
    lengths = ends - starts - whole_years
    if len(bounds) < 2 or whole_years.min() < 1 or lengths.sum() > 1 + 5 * DAY:
        return None
    # Leap years put the same date at another fraction of the year.
    order = np.argsort(starts % 1)
    starts = np.floor(starts.min()) + starts % 1
    room = np.diff(starts[order], append=starts[order][0] + 1)[order.argsort()]
    lengths = np.where(np.abs(lengths - room) < 1.5 * DAY, room, lengths)
    spans = np.column_stack([starts, starts + lengths])
    years = int(np.floor(starts.min())), int(np.floor(starts.min() + np.median(whole_years)))
    return Stamps(name, units, calendar, spans.mean(axis=1), spans, lengths, climatology=years)


def _stated_climatology(variable: Any) -> Stamps | None:
    units, calendar = dating(variable)
    named = variable.group().variables.get(text(variable, "climatology"))
    bounds = None if named is None else bounds_in(named, variable.size)
    if bounds is None:
        return None
    return _as_climatology(variable.name, _own_units(named, units), calendar, bounds)


def read_stamps(variable: Any, source: Source) -> Stamps:
    """Return a time coordinate's dates, with bounds from the file or from the model's habits."""
    units, calendar = dating(variable)
    with dating_faults(variable.name, units, calendar, source):
        if is_text(variable):
            return _from_text(variable, calendar, source)
        stamps = np.atleast_1d(coordinate(variable))
        if not np.isfinite(stamps).all():
            raise ValueError("a time is missing")
        if climatology := _stated_climatology(variable):
            return climatology
        linked = variable.group().variables.get(text(variable, "bounds"), variable)
        bounds, bounds_units = read_bounds(variable), _own_units(linked, units)
        if bounds is None:
            bounds, bounds_units = _unlinked_bounds(variable, stamps, source) or (None, units)
        if bounds is None:
            bounds = _bounds_from_lengths(variable, stamps, source)
        if bounds is None or not (np.ptp(bounds, axis=1) > 0).all():
            return _by_habit(variable, stamps, source) or _bare(variable, stamps, source)
        if climatology := _as_climatology(variable.name, bounds_units, calendar, bounds):
            return climatology
        spans = decimal_years(np.sort(bounds, axis=1), bounds_units, calendar)
        lengths = np.ptp(bounds if " since " in bounds_units else spans, axis=1)
        return Stamps(variable.name, bounds_units, calendar, spans.mean(axis=1), spans, lengths)
