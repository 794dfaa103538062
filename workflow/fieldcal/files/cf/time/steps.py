"""Time axes in any calendar, as intervals in decimal years."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.seasons import MONTH_NAMES
from fieldcal.files.cf.grid.names import CYCLES
from fieldcal.files.cf.grid.roles import Dimension
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.time.calendars import (
    DAY,
    MONTH_DAYS,
    counts_days,
    month_lengths,
    months_since_year_zero,
)
from fieldcal.files.cf.time.stamps import Stamps, are_short, dating_faults
from fieldcal.files.netcdf import coordinate, is_text, labels, text, title
from fieldcal.ocean.grid import Axis, Grid
from fieldcal.ocean.regrid import overlaps

_SEASON_DAYS = {"DJF": 90, "MAM": 92, "JJA": 92, "SON": 91}
# A stamp this many months from the turn of a month is on it: a day, and a little more.
ON_THE_TURN = 1.1 / 28
# In years, a thirtieth of a second. Dating a stamp errs by less.
INSTANT = 1e-9
# Each step's (step, 2) bounds in decimal years, and its length in any one unit.
Periods = tuple[Array, Array]


@dataclass(frozen=True)
class Steps:
    """The (step, 2) bounds of each time step in decimal years, and its length in any one unit."""

    bounds: Array
    lengths: Array
    has_bounds: bool = False

    @property
    def grid(self) -> Grid:
        """Of a series with these steps."""
        return Grid([Axis("time", self.bounds.mean(axis=1), self.bounds)])

    def covers(self, years: Array, months: Sequence[int]) -> Array:
        """Return, for each year, whether the steps cover all of some calendar months in it."""
        # Calendar months begin and end up to three days from the twelfths of a year.
        ends_of_months = np.array(months)[:, None] / 12 + [3 * DAY - 1 / 12, -3 * DAY]
        instants = years[:, None] + ends_of_months.ravel()
        starts, ends = np.sort(self.bounds, axis=0).T
        step = np.searchsorted(starts, instants, "right") - 1
        return np.asarray(((step >= 0) & (instants <= ends[step] + DAY)).all(axis=1))

    def _of_short_bounds(self, source: Source) -> str:
        """Return what to add to a fault, if every step's bounds end far before the next step."""
        starts, ends = np.sort(self.bounds, axis=0).T
        if not (self.has_bounds and are_short(ends - starts, starts)):
            return ""
        return (
            f" Its time bounds span only {(ends - starts).mean() / DAY:.0f} days each. If the "
            f"steps are means of longer periods, set `time_stamps: middle` under "
            f"`{source.setting}`."
        )

    def weights(self, years: tuple[int, int] | None, source: Source, setting: str) -> Array:
        """Weights that average the steps over whole years, both ends included; or over all."""
        if years is None:
            return np.asarray(self.lengths / self.lengths.sum())
        period = np.array([[years[0], years[1] + 1.0]])
        inside = overlaps(self.bounds, period)[0]
        inside[inside < 1e-3 * np.ptp(self.bounds, axis=1).clip(max=1)] = 0
        is_whole = inside.sum() >= np.ptp(period) - 3 * DAY
        if not is_whole and source.months:
            is_whole = self.covers(np.arange(years[0], years[1] + 1), source.months).all()
        if not is_whole:
            start, end = self.bounds.min(), self.bounds.max()
            gaps = " with gaps" if np.ptp(self.bounds, axis=1).sum() < end - start - DAY else ""
            whole = ", or to null to average all that it holds" if "years" in setting else ""
            raise source.fault(
                f"{source.variable} runs from year {start:.6g} to {end:.6g}{gaps}, which does not "
                f"cover {years[0]} to {years[1]}. Set `{setting}` to years that it covers{whole}."
                + self._of_short_bounds(source)
            )
        weights = inside / np.ptp(self.bounds, axis=1) * self.lengths
        return np.asarray(weights / weights.sum())


def _cycle_named(name: str) -> int:
    name = name.lower().replace(" ", "_")
    return next((count for form, count in CYCLES.items() if re.fullmatch(form, name)), 0)


def cycle_length(time: Dimension, source: Source) -> int:
    """Return the steps in a year of a dimension that numbers months, seasons or days; else 0.

    Its name may say so; or its coordinate's units or long name, if the numbers fit in one year.
    """
    variable = time.coordinate
    if variable is None or is_text(variable):
        return _cycle_named(time.name)
    units = source.time_units or text(variable, "units")
    if " since " in units:
        return 0
    cycle = _cycle_named(title(variable) if units in ("", "1") else units)
    is_numbered = cycle and np.isin(coordinate(variable), range(cycle + 1)).all()
    return _cycle_named(time.name) or (cycle if is_numbered else 0)


def cycle_steps(time: Dimension, source: Source) -> Steps | None:
    """The months, seasons or days of no year in particular, if that is what a dimension holds."""
    cycle, variable = cycle_length(time, source), time.coordinate
    if not cycle:
        return None
    most = 366 if cycle == 365 else cycle
    if time.size > most:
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


def _of_climatology(bounds: Array) -> Steps:
    """Return ascending steps that meet, though leap years have put their ends a day apart."""
    starts, ends = bounds.T
    following = np.append(starts[1:], starts[0] + 1)
    is_near = (np.abs(ends - following) < 1.5 * DAY) & (following > starts)
    ends = np.where(is_near, following, ends)
    return Steps(np.column_stack([starts, ends]), ends - starts, has_bounds=True)


def steps_of(stamps: Stamps, source: Source) -> Steps:
    """Return the time steps that some stamps stand for, in the stamps' own order."""
    order = np.argsort(stamps.years)
    if stamps.bounds is not None and stamps.repeats is not None:
        steps = _of_climatology(stamps.bounds[order])
    elif stamps.bounds is not None:
        steps = Steps(stamps.bounds[order], stamps.lengths[order], not stamps.inferred)
    else:
        with dating_faults(stamps.name, stamps.units, stamps.calendar, source):
            steps = Steps(*periods_of_stamps(stamps.years[order], stamps, source))
    repeated = steps.bounds[1:, 0] < steps.bounds[:-1, 1] - 0.01 * np.ptp(steps.bounds[1:], axis=1)
    if repeated.any() or (np.diff(stamps.years[order]) == 0).any():
        raise source.fault(
            f"time steps in {stamps.name} repeat or overlap, as after a restart. "
            "Remove the repeated steps."
        )
    undo = np.argsort(order)
    return Steps(steps.bounds[undo], steps.lengths[undo], steps.has_bounds)


def _whole_months(firsts: Array, count: int, calendar: str) -> Periods:
    """Periods of `count` months, from months that are counted since year 0."""
    days = np.full(12, 30) if calendar == "360_day" else MONTH_DAYS
    turns = np.append(0, np.cumsum(days)) / days.sum()
    years, months = np.divmod(firsts.astype(int)[:, None] + [0, count], 12)
    bounds = years + turns[months]
    if count > 1:
        return bounds, np.ptp(bounds, axis=1)
    lengths = month_lengths(years[:, 0], calendar)[np.arange(len(firsts)), months[:, 0]]
    return bounds, lengths.astype(float)


def _months_fallen_in(years: Array, calendar: str) -> Array:
    """The month of each monthly stamp, counted since year 0.

    Evenly spaced stamps drift by a day about the turn of the month, to either side.
    """
    for shift in (0.0, 1.01 * DAY, -1.01 * DAY):
        months = np.floor(months_since_year_zero(years + shift, calendar))
        if (np.diff(months) >= 1).all():
            break
    return np.asarray(months)


def _between_stamps(years: Array, marks: str) -> Periods:
    """Periods that reach to the neighbouring stamp, or halfway to both; but not across a gap."""
    gaps = np.diff(years)
    before, after = np.append(gaps[0], gaps), np.append(gaps, gaps[-1])
    for index in range(1, len(gaps) - 1):
        if gaps[index] > 1.9 * max(gaps[index - 1], gaps[index + 1]):
            after[index], before[index + 1] = gaps[index - 1], gaps[index + 1]
    share_before = {"start": 0.0, "end": 1.0}.get(marks, 0.5)
    bounds = np.column_stack([years - share_before * before, years + (1 - share_before) * after])
    return bounds, np.ptp(bounds, axis=1)


def _months_a_step(years: Array) -> int:
    """The whole months between stamps, or 0 if there is no such number. One stamp is a year."""
    usual = 12 * float(np.median(np.diff(years))) if len(years) > 1 else 12.0
    count = round(usual)
    return count if abs(usual - count) < min(0.1 * count, 0.24) else 0


def _warn_of_doubt(stamps: Stamps, count: int, source: Source) -> None:
    period = "year" if count % 12 == 0 else "month"
    reading = "start" if count in (1, 12) else "be the middle of its period"
    choices = "start or end" if count in (1, 12) else "start, middle or end"
    source.warn(
        f"the times in {stamps.name} have no bounds and fall on the first of a {period}, which "
        f"each is taken to {reading}. Set `time_stamps` to {choices} under `{source.setting}`."
    )


def _refuse_months_from_one(turns: Array, stamps: Stamps, source: Source) -> None:
    """Ask about monthly stamps that would be read one month late, if they end their months."""
    is_counted_from_one = stamps.units.lower().startswith("mon") and stamps.lengths.min() == 1
    runs_to_january = turns[0] % 12 == 1 and turns[-1] % 12 == 0
    if is_counted_from_one or runs_to_january:
        first, before = (MONTH_NAMES[int(turns[0] - back) % 12].title() for back in (0, 1))
        raise source.fault(
            f"the monthly times in {stamps.name} have no bounds, and begin on 1 {first}. Under "
            f"`{source.setting}`, set `time_stamps: end` if the first step is {before}, as when "
            f"months are counted from 1; or `time_stamps: start` if it is {first}."
        )


def periods_of_stamps(years: Array, stamps: Stamps, source: Source) -> Periods:
    """The periods of ascending stamps, in decimal years.

    Stamps on the turn of a month start or end their periods, as `stamps.marks` says. Other yearly
    and monthly ones stand for the year or month that they fall in. The rest are the middles.
    """
    # Months counted as a unit, or as twelfths of a year, are equally long.
    calendar = stamps.calendar if counts_days(stamps.units) else "360_day"
    count, marks = _months_a_step(years), stamps.marks
    if not count:
        return _between_stamps(years, marks)
    exact = years + stamps.rounding + INSTANT
    months = months_since_year_zero(exact, calendar)
    turns = np.rint(months)
    on_turns = bool((np.abs(months - turns) <= ON_THE_TURN).all())
    if count >= 12 and not source.time_stamps:
        on_turns &= bool((turns % 12 == 0).all())  # years may be stamped on 1 July
    if len(years) == 1 and not (turns % 12 == 0).all() and marks:
        count = 1
    if on_turns and not marks and (months < turns).all():
        marks = "end"
    if on_turns and marks in ("start", "end"):
        return _whole_months(turns - count if marks == "end" else turns, count, calendar)
    if on_turns and not marks and count == 1:
        _refuse_months_from_one(turns, stamps, source)
    is_label = count <= 12 and not counts_days(stamps.units)  # such as the year 1850
    if on_turns and not marks and not is_label and len(years) > 1:
        _warn_of_doubt(stamps, count, source)
    if count == 12 and not (on_turns and marks == "middle"):
        return np.floor(exact)[:, None] + [0.0, 1.0], np.ones(len(years))
    if count == 1:
        return _whole_months(_months_fallen_in(exact, calendar), 1, calendar)
    return _between_stamps(years, "middle")
