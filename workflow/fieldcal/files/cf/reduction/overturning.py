"""The strength of the overturning: the maximum of a streamfunction's yearly mean."""

import re

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.logs import Notice
from fieldcal.files.cf.grid.extents import lone_coordinate
from fieldcal.files.cf.piece import Block, Piece
from fieldcal.files.cf.source import Overturning, Source
from fieldcal.files.cf.time.calendars import DAY
from fieldcal.files.cf.time.steps import Steps
from fieldcal.files.cf.values import units
from fieldcal.files.netcdf import coordinate, has_values, text
from fieldcal.ocean.grid import ROUNDING, Axis, Grid
from fieldcal.ocean.regrid import regrid

_NAMES = r"stream.?f|overturn|moc|msf|psi|\bsf"
# Over depth, values cancel if their sum is less than this share of the sum of their sizes.
CANCELLED = 0.05
# A streamfunction is 0 at one end of a column at least, and so less than this share of its peak.
OPEN_ENDED = 0.5
# In degrees. RAPID's section at 26.5°N is often said to be at 26°N.
NEAR_A_SECTION = 1.0


def by_year(steps: Steps) -> tuple[Steps, Array]:
    """Unbroken stretches of shorter steps within a year, joined; and each step's stretch."""
    order = np.argsort(steps.bounds[:, 0])
    start, end = steps.bounds[order].T
    years = np.floor((start + end) / 2)
    new = np.append(True, (np.diff(years) > 0) | (start[1:] - end[:-1] > DAY))
    stretches, firsts = np.cumsum(new) - 1, np.flatnonzero(new)
    bounds = np.column_stack([start[firsts], np.maximum.reduceat(end, firsts)])
    lengths = np.bincount(stretches, steps.lengths[order])
    return Steps(bounds, lengths, steps.has_bounds), stretches[np.argsort(order)]


def reversed_sign(source: Source) -> str:
    """Return what to say of a streamfunction that is mostly negative where its maximum is taken."""
    return (
        f"{source.variable} is more negative than positive within `overturning`, so its maximum is "
        "not the upper cell's. If its sign is the other one, set `sign: -1` there; if the "
        "overturning has collapsed, `sign: 1`. Or check the basin."
    )


def _lone_latitude(piece: Piece, otherwise: float) -> float:
    """Return the latitude of a streamfunction that is kept at only one, if its file gives that."""
    variable = lone_coordinate(piece.data, "lat")
    return otherwise if variable is None else float(coordinate(variable).item())


class Window:
    """The part of a streamfunction in which its maximum is taken."""

    def __init__(self, piece: Piece, where: Overturning) -> None:
        self.piece, source, grid = piece, piece.source, piece.layout.grid
        if grid.names not in (("depth", "lat"), ("depth",)):
            raise source.fault(
                f"{source.variable} ({grid}) is no streamfunction of depth and latitude. Correct "
                f"`variable`, or remove `overturning`, under `{source.setting}`."
            )
        if units.canonical(piece.units) not in units.TRANSPORTS:
            raise source.fault(
                f"{source.variable} is in '{piece.units}', which is no transport. Give its `units` "
                f"under `{source.setting}`: Sv, m3/s or kg/s."
            )
        (south, north), depths = where.latitude, grid["depth"].centres
        lat = grid["lat"].centres if "lat" in grid else np.array([_lone_latitude(piece, south)])
        slack = ROUNDING if len(lat) > 1 else NEAR_A_SECTION
        self.levels = (depths >= where.min_depth) & (depths <= (where.max_depth or np.inf))
        self.rows = (lat >= south - slack) & (lat <= north + slack)
        self.between, self.sign = None, where.sign
        if not self.rows.any() and south == north and lat[0] < south < lat[-1]:
            self.between = Grid([grid["depth"], Axis.from_centres("lat", np.array([south]))])
        if not self.levels.any() or not (self.between or self.rows.any()):
            raise source.fault(
                f"no point of {source.variable}, which spans {depths[0]:g} to {depths[-1]:g} m and "
                f"latitudes {lat[0]:g} to {lat[-1]:g}, lies within `overturning`. Correct that "
                f"under `{source.setting}`."
            )

    def _by_latitude(self, stored: Array) -> Array:
        """Return one stored field as (depth, latitude) values."""
        return self.piece.layout.arranged(stored).reshape(len(self.levels), -1)

    def extremes(self, stored: Array) -> tuple[float, float]:
        """The least and the greatest value in one stored field. NaN if the window is all land."""
        layout = self.piece.layout
        values = self._by_latitude(stored) * (self.sign or 1)
        values = regrid(values, layout.grid, self.between) if self.between else values[:, self.rows]
        low, high = (each.reduce(values[self.levels], axis=None) for each in (np.fmin, np.fmax))
        return float(low), float(high)

    def check_shape(self, stored: Array) -> None:
        """Refuse a stored field that does not look like a streamfunction."""
        source = self.piece.source
        if source.kind != "streamfunction" and (doubt := self._doubt(stored)):
            raise source.fault(
                f"{source.variable} may be no streamfunction, since {doubt}. Give one, such as the "
                "flow's running sum over depth; `kind: streamfunction` confirms this one."
            )

    def _doubt(self, stored: Array) -> str:
        """Why a field may be something else, such as each layer's own transport; or empty."""
        standard, long = (text(self.piece.data, each) for each in ("standard_name", "long_name"))
        names = standard or f"{long} {self.piece.data.name}"
        if (standard or long) and not re.search(_NAMES, names.lower()):
            return f"it is described as '{standard or long}'"
        values = self._by_latitude(stored)
        columns = [x[np.isfinite(x)] for x in values.T if np.count_nonzero(np.abs(x) > 0) > 3]
        if not columns:
            return ""
        if np.median([abs(x.sum()) / np.abs(x).sum() for x in columns]) < CANCELLED:
            return "it sums to about 0 over depth, as the layers' own transports do"
        if np.median([np.abs(x[[0, -1]]).min() / np.abs(x).max() for x in columns]) > OPEN_ENDED:
            return "it falls toward 0 neither at the surface nor at the floor"
        return ""

    def maxima(self, extremes: Array) -> Array:
        """Return the maxima of (run, year, 2) extremes. Warn if the sign seems reversed."""
        source, low, high = self.piece.source, extremes[..., 0], extremes[..., 1]
        is_reversed = np.mean(-low > high, axis=1) > 0.5
        if self.sign is None and is_reversed.any():
            source.warn(Notice(reversed_sign(source), is_reversed=bool(is_reversed.mean() > 0.5)))
        return np.asarray(high)

    def strength(self, stored: Array) -> float:
        """The maximum of one stored field."""
        self.check_shape(stored)
        return float(self.maxima(np.array([[self.extremes(stored)]])).item())


class YearlyMaxima:
    """A series of maxima, from steps as they come. Only years begun and not ended are held."""

    def __init__(self, window: Window, steps: Steps) -> None:
        self.window, self.steps = window, steps
        self.years, self.year_of_step = by_year(steps)
        self.steps_left = np.bincount(self.year_of_step)
        self.sums: dict[int, Array] = {}
        self.extremes: dict[int, list[tuple[float, float]]] = {}

    def add(self, block: Block) -> None:
        """Add some steps to their years, and take the extremes of each year that they complete."""
        # A step that was never written must not dilute its year.
        block.values[~has_values(block.values, 2)] = np.nan
        for step, values in zip(block.steps, block.values.swapaxes(0, 1), strict=True):
            year = self.year_of_step[step]
            share = self.steps.lengths[step] / self.years.lengths[year]
            self.sums[year] = self.sums.get(year, 0.0) + share * values
            self.steps_left[year] -= 1
            if not self.steps_left[year]:
                if not self.extremes:
                    self.window.check_shape(self.sums[year][0])
                self.extremes[year] = [self.window.extremes(run) for run in self.sums.pop(year)]

    def values(self) -> Array:
        """The (run, year) maxima, once every step has been added."""
        by_run = np.swapaxes([self.extremes[year] for year in sorted(self.extremes)], 0, 1)
        return self.window.maxima(by_run)
