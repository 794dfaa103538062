"""One variable of a file, or of a record in many, read onto a grid in standard order and units."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.seasons import SEASONS
from fieldcal.files.cf import patterns
from fieldcal.files.cf.layout import Shared
from fieldcal.files.cf.months import in_months, no_months
from fieldcal.files.cf.netcdf import labels
from fieldcal.files.cf.opening import record_files
from fieldcal.files.cf.overturning import Window, by_year
from fieldcal.files.cf.piece import BLOCK_VALUES, Block, Piece, open_piece
from fieldcal.files.cf.record import Record, SplitRecord
from fieldcal.files.cf.roles import Dimension
from fieldcal.files.cf.screening import Measures, Screen, dropouts
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.times import Steps, cycle_length
from fieldcal.files.cf.units import TRANSPORTS, canonical
from fieldcal.ocean.grid import Axis, Field, Grid


@dataclass(frozen=True)
class Reading:
    """A field, where it is exactly zero, and where it is missing for lack of some time steps.

    `is_ocean` says that it should lie within the ocean's range of temperature or salinity.
    `zero_counts` are its stored zeros and the numbers next to zero, as `Measures` has them.
    """

    field: Field
    zeros: Array
    incomplete: Array
    is_ocean: bool
    zero_counts: tuple[int, int] = (0, 0)


@dataclass(frozen=True)
class Averaged:
    """(run, cell) values as stored; where any of several steps has one; some steps' measures."""

    values: Array
    in_some_step: Array | None = None
    measures: Measures | None = None


def _change(later: Reading, baseline: Reading) -> Reading:
    field = replace(later.field, values=later.field.values - baseline.field.values)
    incomplete = later.incomplete | baseline.incomplete
    return Reading(field, later.zeros & baseline.zeros, incomplete, is_ocean=False)


def _from_own_mean(series: Reading, weights: Array) -> Reading:
    values, used = series.field.values, weights > 0
    field = replace(series.field, values=values - weights[used] @ values[used])
    return replace(series, field=field, is_ocean=False)


class Variable:
    """A field is averaged over time; a variable with no other axis stays a series."""

    def __init__(self, first: Piece, source: Source, files: list[str]) -> None:
        self.first, self.source, self.files = first, source, files
        self.data, self.dimensions, self.layout = first.data, first.dimensions, first.layout
        self.kind, self.quantity = first.kind, first.quantity
        self.is_outside_the_ocean = first.is_outside_the_ocean
        self.window = Window(first, source.overturning) if source.overturning else None
        self.cells = 1 if self.window else first.cells
        self.is_series = self.cells == 1 and ("time" in self.dimensions or len(files) > 1)

    @cached_property
    def record(self) -> Record:
        if not self.files[1:]:
            return Record(self.first)
        periods = self.source.series_periods if self.is_series else self.source.field_periods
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

    def check_periods(self) -> None:
        """Refuse `months` or a `baseline` that the record cannot give."""
        source = self.source
        if not source.months and not source.baseline:
            return
        time = self.dimensions.get("time")
        is_cycle = bool(time and self.record.cycle)
        is_dated = self.record.is_dated
        if source.months and self.is_series:
            raise source.fault(
                f"`months` averages fields, but {source.variable} is a series. Remove `months` "
                f"under `{source.setting}`, and give a series of those months' means."
            )
        if source.months and not (is_dated or is_cycle):
            raise no_months(source, "has no dates")
        if source.baseline and not is_dated:
            raise source.fault(
                f"`baseline` needs a record of years, but {source.variable} has no dates. If it is "
                f"already a change, set `baseline: null` under `{source.setting}`."
            )
        if source.baseline:
            self.time_weights(source.baseline, "baseline")
        elif source.months:
            self.time_weights(None)

    def _warn_of_cycle(self, time: Dimension, cycle: Steps) -> None:
        source = self.source
        if np.ptp(cycle.bounds) < 0.99:
            source.warn(f"{time.name} covers only part of the year, in {time.size} steps.")
        if cycle_length(time) == len(SEASONS) and time.size > 1:
            source.warn(
                f"the {time.size} seasons of {source.variable} are averaged. To compare one, "
                f"`select` it along {time.name} under `{source.setting}`; `months: ANN` confirms "
                "the annual mean."
            )

    def time_weights(self, years: tuple[int, int] | None, setting: str = "") -> Array:
        """Each step's share in the mean over some years, or over all; in any `months` alone."""
        time, record, source = self.dimensions.get("time"), self.record, self.source
        is_undated = time is not None and time.coordinate is None
        if time and record.cycle:
            years = None
            if not source.months:
                self._warn_of_cycle(time, record.cycle)
        elif years is None and not source.months and (record.size == 1 or is_undated):
            return np.full(record.size, 1 / record.size)
        weights = self.steps.weights(years, source, setting or source.years_setting)
        return in_months(record, weights, source) if source.months else weights

    def _run_name(self, position: int) -> str:
        """The words that name a run in a file of several."""
        if (runs := self.dimensions.get("run")) is None:
            return ""
        name = position + 1 if runs.coordinate is None else labels(runs.coordinate)[position]
        return f" of the run {name}"

    def _screen(self, position: int, steps: Array, measures: Measures) -> None:
        """Refuse, or warn of, what one run's steps show."""
        first, quantity = self.first, self.quantity
        if len(steps) < 2:
            return
        if self.record.is_dated:
            order = np.argsort(self.record.steps.bounds[steps, 0])
            steps, measures = steps[order], measures.at(order)
        if self.source.is_difference:
            quantity = ""
        elif canonical(first.units) in TRANSPORTS:
            quantity = "transport"
        has_depth = "depth" in self.dimensions and first.is_seawater
        is_sure = bool(quantity) and (has_depth or np.nanmax(measures.levels, initial=0) > 30)
        screen = Screen(
            self.record, steps, quantity, first.cells, is_sure, self._run_name(position)
        )
        screen.units(measures.levels)
        if first.cells > 1:
            screen.zeros(measures)
            screen.gaps(measures.known)

    def _screened(self, batch: list[int], wanted: Array) -> Iterator[Block]:
        """The blocks of the wanted steps. After the last, any fault in them is raised."""
        steps, parts = [], []
        for block in self.record.blocks(slice(batch[0], batch[-1] + 1), wanted):
            steps.append(block.steps)
            parts.append(block.measures)
            if self.source.zero_is_missing and not self.is_series and wanted.sum() > 1:
                block.values[np.abs(block.values) <= self.first.decode.resolution / 2] = np.nan
            yield block
        measures = Measures.joined(parts)
        for position in batch:
            self._screen(position, np.concatenate(steps), measures.at(position - batch[0]))

    def _without_dropouts(self, batch: list[int], values: Array, is_zero: Array) -> None:
        """Blank the zeros that interrupt (run, step) series."""
        order, source = np.argsort(self.record.steps.bounds[:, 0]), self.source
        for position in batch:
            row = position - batch[0]
            if (lost := np.flatnonzero(dropouts(values[row], is_zero[row]))).size:
                values[row, lost] = np.nan
                source.warn(
                    f"{source.variable}{self._run_name(position)} drops to a stored 0 for "
                    f"{len(lost)} of its steps, first {self.record.where(order[lost[0]])}. They "
                    "are taken as never written; `zero_is_missing: false` keeps them."
                )

    def _series(self, batch: list[int]) -> Averaged:
        blocks = self._screened(batch, np.ones(self.record.size, bool))
        if self.window:
            return Averaged(self.window.series(blocks, self.record.steps))
        order, every = np.argsort(self.record.steps.bounds[:, 0]), list(blocks)
        values = np.hstack([block.values[:, :, 0] for block in every])[:, order]
        if self.source.zero_is_missing is None:
            is_zero = np.hstack([block.measures.zeros > 0 for block in every])[:, order]
            self._without_dropouts(batch, values, is_zero)
        return Averaged(values)

    def _time_mean(self, batch: list[int], years: tuple[int, int] | None) -> Averaged:
        if self.is_series:
            return self._series(batch)
        weights = self.time_weights(years) if self.record.has_time else np.ones(1)
        if self.record.has_time:
            blocks = self._screened(batch, weights > 0)
        else:
            blocks = iter([self.first.block(slice(batch[0], batch[-1] + 1), slice(None))])
        total: Any = 0.0
        in_some_step: Any = False
        for block in blocks:
            if np.count_nonzero(weights) == 1:
                return Averaged(block.values[:, 0], None, block.measures)
            total += np.tensordot(weights[block.steps], block.values, (0, 1))
            in_some_step |= np.isfinite(block.values).any(axis=1)
        return Averaged(total, in_some_step, block.measures)

    def read(
        self, wanted: list[int], years: tuple[int, int] | None
    ) -> Iterator[tuple[int, Reading]]:
        """The runs at the wanted positions, in the file's order; position 0 if there are none."""
        self.check_periods()
        time, baseline = self.dimensions.get("time"), self.source.baseline
        span = max(1, BLOCK_VALUES // (self.first.cells * (time.size if time else 1)))
        remaining = sorted(wanted)
        while remaining:
            batch = [position for position in remaining if position < remaining[0] + span]
            remaining = remaining[len(batch) :]
            readings = self._readings(batch, years)
            if baseline and self.is_series:
                weights = self.time_weights(baseline, "baseline")
                readings = (_from_own_mean(each, weights) for each in readings)
            elif baseline:
                readings = map(_change, readings, self._readings(batch, baseline))
            yield from zip(batch, readings, strict=True)

    def _readings(self, batch: list[int], years: tuple[int, int] | None) -> Iterator[Reading]:
        mean = self._time_mean(batch, years)
        for row in (position - batch[0] for position in batch):
            in_some_step = None if mean.in_some_step is None else mean.in_some_step[row]
            reading = self._reading(mean.values[row], in_some_step)
            if mean.measures:
                counts = (
                    int(mean.measures.zeros[row].min()),
                    int(mean.measures.near_zeros[row].max()),
                )
                reading = replace(reading, zero_counts=counts)
            yield reading

    def _reading(self, values: Array, in_some_step: Array | None) -> Reading:
        conversion, grid = self.first.conversion(values), self.grid
        incomplete = np.zeros(grid.shape, bool)
        if self.window and not self.is_series:
            values = np.array(self.window.strength(values))
        elif not self.is_series:
            values = self.layout.arranged(values, checked=True)
            if in_some_step is not None:
                incomplete = self.layout.arranged(in_some_step) & np.isnan(values)
            for unusable in (self.layout.misplaced, self.layout.vanished):
                if unusable.any():
                    values = np.where(unusable, np.nan, values)
        slack = self.first.decode.resolution / 2
        zeros = np.asarray((values <= slack) & (values >= -slack))
        if conversion.offset and not zeros.any():
            # Land that was 0 °C before the file was converted. Single precision rounds it.
            zeros = np.asarray(np.abs(values - conversion.undo(0.0)) <= slack + 2e-5)
        field = Field(self.source.variable, conversion.units, grid, conversion(values), self.kind)
        return Reading(field, zeros, incomplete, self.first.is_seawater and conversion.is_absolute)


def first_file(source: Source) -> tuple[Source, list[str]]:
    """The source of a file that is wanted whether it holds a field or a series; and all files."""
    files = record_files(source)
    likely = patterns.named_within(files, source.field_periods)
    in_series = set(patterns.named_within(files, source.series_periods))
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
