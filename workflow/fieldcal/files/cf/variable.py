"""One variable of a file, or of a record in many, read onto a grid in standard order and units."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf import patterns
from fieldcal.files.cf.layout import Shared
from fieldcal.files.cf.netcdf import has_values
from fieldcal.files.cf.overturning import Window, by_year
from fieldcal.files.cf.piece import BLOCK_VALUES, Piece, open_piece
from fieldcal.files.cf.record import Record, SplitRecord
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.times import Steps
from fieldcal.ocean.grid import Axis, Field, Grid


@dataclass(frozen=True)
class Reading:
    """A field, where it is exactly zero, and where it is missing for lack of some time steps.

    `is_ocean` says that it should lie within the ocean's range of temperature or salinity.
    """

    field: Field
    zeros: Array
    incomplete: Array
    is_ocean: bool


class Variable:
    """A field is averaged over time; a variable with no other axis stays a series."""

    def __init__(self, first: Piece, source: Source, files: list[str]) -> None:
        self.first, self.source, self.files = first, source, files
        self.data, self.dimensions, self.layout = first.data, first.dimensions, first.layout
        self.kind, self.quantity = first.kind, first.quantity
        self.window = Window(first, source.overturning) if source.overturning else None
        self.cells = 1 if self.window else first.cells
        self.is_series = self.cells == 1 and ("time" in self.dimensions or len(files) > 1)

    @cached_property
    def record(self) -> Record:
        if not self.files[1:]:
            return Record(self.first)
        years = self.source.years
        periods = self.source.series_years if self.is_series else [years] if years else None
        return SplitRecord(self.first, self.source, self.files, periods)

    @cached_property
    def steps(self) -> Steps:
        """A series has them in the order of their dates."""
        steps = self.record.steps
        if self.window:
            return by_year(steps)[0]
        order = np.argsort(steps.bounds[:, 0]) if self.is_series else slice(None)
        return Steps(steps.bounds[order], steps.lengths[order], steps.has_bounds)

    @cached_property
    def grid(self) -> Grid:
        if self.is_series:
            return Grid([Axis("time", self.steps.bounds.mean(axis=1), self.steps.bounds)])
        if self.window:
            return Grid([])
        _ = self.layout.misplaced  # warns
        return self.layout.grid

    def time_weights(self, years: tuple[int, int] | None) -> Array:
        time, record = self.dimensions.get("time"), self.record
        if time and record.cycle:
            if np.ptp(record.cycle.bounds) < 0.99:
                self.source.warn(f"{time.name} covers only part of the year, in {time.size} steps.")
            years = None
        elif years is None and (record.size == 1 or (time and time.coordinate is None)):
            return np.full(record.size, 1 / record.size)
        return self.steps.weights(years, self.source, self.source.years_setting)

    def _series(self, runs: slice) -> Array:
        blocks = self.record.blocks(runs, np.ones(self.record.size, bool))
        if self.window:
            return self.window.series(blocks, self.record.steps)
        values = np.hstack([block[:, :, 0] for _, block in blocks])
        return values[:, np.argsort(self.record.steps.bounds[:, 0])]

    def _time_mean(self, runs: slice, years: tuple[int, int] | None) -> tuple[Array, Array | None]:
        """(run, cell) values; and, if there are several steps, where some of them have one."""
        if self.is_series:
            return self._series(runs), None
        if not self.record.has_time:
            return self.first.block(runs, slice(None))[:, 0], None
        weights = self.time_weights(years)
        total: Any = 0.0
        seen: Any = False
        for steps, block in self.record.blocks(runs, weights > 0):
            # A step of nothing but zeros was never written, and must not dilute the mean.
            if self.quantity and not self.source.is_difference:
                block[~has_values(block, 2)] = np.nan
            if np.count_nonzero(weights) == 1:
                return block[:, 0], None
            total += np.tensordot(weights[steps], block, (0, 1))
            seen |= np.isfinite(block).any(axis=1)
        return total, seen

    def read(
        self, wanted: list[int], years: tuple[int, int] | None
    ) -> Iterator[tuple[int, Reading]]:
        """The runs at the wanted positions, in the file's order; position 0 if there are none."""
        time = self.dimensions.get("time")
        span = max(1, BLOCK_VALUES // (self.first.cells * (time.size if time else 1)))
        remaining = sorted(wanted)
        while remaining:
            batch = [position for position in remaining if position < remaining[0] + span]
            remaining = remaining[len(batch) :]
            block, seen = self._time_mean(slice(batch[0], batch[-1] + 1), years)
            for position in batch:
                row = position - batch[0]
                yield position, self._reading(block[row], None if seen is None else seen[row])

    def _reading(self, values: Array, seen: Array | None) -> Reading:
        conversion, grid = self.first.conversion(values), self.grid
        incomplete = np.zeros(grid.shape, bool)
        if self.window and not self.is_series:
            values = np.array(self.window.maximum(values))
        elif not self.is_series:
            values = self.layout.arranged(values, checked=True)
            if seen is not None:
                incomplete = self.layout.arranged(seen) & np.isnan(values)
            if self.layout.misplaced.any():
                values = np.where(self.layout.misplaced, np.nan, values)
        slack = self.first.decode.resolution / 2
        zeros = np.asarray((values <= slack) & (values >= -slack))
        if conversion.offset and not zeros.any():
            # Land that was 0 °C before the file was converted. Single precision rounds it.
            zeros = np.asarray(np.abs(values - conversion.undo(0.0)) <= slack + 2e-5)
        field = Field(self.source.variable, conversion.units, grid, conversion(values), self.kind)
        return Reading(field, zeros, incomplete, self.first.is_seawater and conversion.is_absolute)


def first_file(source: Source) -> tuple[Source, list[str]]:
    """The source of a file that is wanted whether it holds a field or a series; and all files."""
    files = patterns.pieces(source.path) or [source.path]
    likely = patterns.named_within(files, [source.years] if source.years else None)
    in_series = set(patterns.named_within(files, source.series_years))
    path = next((each for each in likely if each in in_series), likely[0])
    return replace(source, path=path, pattern=source.pattern or source.path), files


@contextmanager
def open_variable(
    source: Source,
    has_runs: bool = False,
    quantity: str | None = None,
    shared: Shared | None = None,
) -> Iterator[Variable]:
    own, files = first_file(source)
    with open_piece(own, has_runs, quantity, shared or Shared()) as first:
        yield Variable(first, source, files)
