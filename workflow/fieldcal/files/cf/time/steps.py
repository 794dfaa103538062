"""Time axes in any calendar, as intervals in decimal years."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf.grid.names import CYCLES
from fieldcal.files.cf.grid.roles import Dimension
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.time.calendars import DAY, MONTH_DAYS
from fieldcal.files.cf.time.stamps import Stamps, dating_faults
from fieldcal.files.cf.time.unbounded import periods_of_stamps
from fieldcal.files.netcdf import coordinate, is_text, labels, text
from fieldcal.ocean.grid import Axis, Grid
from fieldcal.ocean.regrid import overlaps

_SEASON_DAYS = {"DJF": 90, "MAM": 92, "JJA": 92, "SON": 91}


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
            )
        weights = inside / np.ptp(self.bounds, axis=1) * self.lengths
        return np.asarray(weights / weights.sum())


def cycle_length(time: Dimension) -> int:
    """The steps in a year of a dimension that is named for months, seasons or days; else 0."""
    return next((n for form, n in CYCLES.items() if re.fullmatch(form, time.name.lower())), 0)


def cycle_steps(time: Dimension, source: Source) -> Steps | None:
    """The months, seasons or days of no year in particular, if that is what a dimension holds."""
    cycle = cycle_length(time)
    variable = time.coordinate
    if not cycle or (variable is not None and " since " in text(variable, "units")):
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


def steps_of(stamps: Stamps, source: Source) -> Steps:
    """Return the time steps that some stamps stand for, in the stamps' own order."""
    order = np.argsort(stamps.years)
    if stamps.bounds is not None:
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
