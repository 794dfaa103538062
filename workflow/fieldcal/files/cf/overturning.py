"""The strength of the overturning: the maximum of a streamfunction's yearly mean."""

from collections.abc import Iterable

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf import units
from fieldcal.files.cf.dates import DAY
from fieldcal.files.cf.netcdf import has_values
from fieldcal.files.cf.piece import Piece
from fieldcal.files.cf.source import Overturning
from fieldcal.files.cf.times import Steps
from fieldcal.ocean.grid import ROUNDING, Axis, Grid
from fieldcal.ocean.regrid import regrid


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


class Window:
    """The part of a streamfunction in which its maximum is taken."""

    def __init__(self, piece: Piece, where: Overturning) -> None:
        self.piece, source, grid = piece, piece.source, piece.layout.grid
        if grid.names != ("depth", "lat"):
            raise source.fault(
                f"{source.variable} ({grid}) is no streamfunction of depth and latitude. Correct "
                f"`variable`, or remove `overturning`, under `{source.setting}`."
            )
        if units.canonical(piece.units) not in (units.SVERDRUP, "m3/s", "kg/s"):
            raise source.fault(
                f"{source.variable} is in '{piece.units}', which is no transport. Give its `units` "
                f"under `{source.setting}`: Sv, m3/s or kg/s."
            )
        (south, north), depths, lat = where.latitude, grid["depth"].centres, grid["lat"].centres
        self.levels = (depths >= where.min_depth) & (depths <= (where.max_depth or np.inf))
        self.rows = (lat >= south - ROUNDING) & (lat <= north + ROUNDING)
        self.between = None
        if not self.rows.any() and south == north and lat[0] < south < lat[-1]:
            self.between = Grid([grid["depth"], Axis.from_centres("lat", np.array([south]))])
        if not self.levels.any() or not (self.between or self.rows.any()):
            raise source.fault(
                f"no point of {source.variable}, which spans {depths[0]:g} to {depths[-1]:g} m and "
                f"latitudes {lat[0]:g} to {lat[-1]:g}, lies within `overturning`. Correct that "
                f"under `{source.setting}`."
            )

    def maximum(self, stored: Array) -> float:
        """Of one stored field. NaN if the window is all land."""
        layout = self.piece.layout
        values = layout.arranged(stored)
        values = regrid(values, layout.grid, self.between) if self.between else values[:, self.rows]
        low, high = (each.reduce(values[self.levels], axis=None) for each in (np.fmin, np.fmax))
        if high < -0.05 * low:
            self.piece.source.warn(
                f"{self.piece.source.variable} is nearly all negative within `overturning`, so its "
                "maximum is about 0. Unless the overturning has collapsed, check the basin and "
                "sign."
            )
        return float(high)

    def series(self, blocks: Iterable[tuple[Array, Array]], steps: Steps) -> Array:
        """(run, stretch) maxima. Only the years that have been begun and not ended are held."""
        yearly, stretches = by_year(steps)
        left, sums, found = np.bincount(stretches), dict[int, Array](), {}
        for indices, block in blocks:
            # A step that was never written must not dilute its year.
            block[~has_values(block, 2)] = np.nan
            for step, values in zip(indices, block.swapaxes(0, 1), strict=True):
                own = stretches[step]
                sums[own] = sums.get(own, 0.0) + values * (
                    steps.lengths[step] / yearly.lengths[own]
                )
                left[own] -= 1
                if not left[own]:
                    found[own] = [self.maximum(run) for run in sums.pop(own)]
        return np.transpose([found[own] for own in range(len(left))])
