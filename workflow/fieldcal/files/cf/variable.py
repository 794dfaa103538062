"""One variable of a file, or of a record in many: its grid, and the weights of its time steps."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.seasons import SEASONS
from fieldcal.files import patterns
from fieldcal.files.cf.grid.layout import Shared
from fieldcal.files.cf.grid.levels import lone_depth
from fieldcal.files.cf.grid.roles import Dimension
from fieldcal.files.cf.piece import BLOCK_VALUES, Piece, open_piece
from fieldcal.files.cf.record import Record, SplitRecord
from fieldcal.files.cf.reduction.coarsening import coarse_grid
from fieldcal.files.cf.reduction.overturning import Window, by_year
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.storage.opening import record_files
from fieldcal.files.cf.time.climatologies import years_taken
from fieldcal.files.cf.time.months import in_months, no_months
from fieldcal.files.cf.time.steps import Steps, cycle_length
from fieldcal.ocean.grid import Grid


class Variable:
    """A field is averaged over time; a variable with no other axis stays a series."""

    def __init__(self, first: Piece, source: Source, files: list[str], on_exit: ExitStack) -> None:
        self.first, self.source, self.files, self.on_exit = first, source, files, on_exit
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
        return SplitRecord(self.first, self.source, self.files, periods, self.on_exit)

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
            return self.steps.grid
        if self.window:
            return Grid([])
        _ = self.layout.misplaced  # warns
        if self.first.coarsen:
            return coarse_grid(self.layout, self.first.coarsen)
        return self.layout.grid

    @cached_property
    def signature(self) -> str:
        """Variables with the same one differ in nothing but their dates and their values."""
        level = lone_depth(self.layout.view, self.data, self.source)
        return f"{self.first.signature} {level} {self.is_series}"

    @property
    def runs_at_once(self) -> int:
        """How many runs of a file of several are read together."""
        time = self.dimensions.get("time")
        return max(1, BLOCK_VALUES // (self.first.cells * (time.size if time else 1)))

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
        if cycle_length(time, source) == len(SEASONS) and time.size > 1:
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
        if record.is_dated and record.stamps.repeats is not None and not self.is_series:
            weights = self.steps.lengths * years_taken(record.stamps, years, source)
            weights /= weights.sum()
        else:
            weights = self.steps.weights(years, source, setting or source.years_setting)
        return in_months(record, weights, source) if source.months else weights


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
    """Yield a source's variable, with its first file open."""
    of_first, files = first_file(source)
    with (
        open_piece(of_first, has_runs, quantity, shared or Shared()) as first,
        ExitStack() as on_exit,
    ):
        yield Variable(first, source, files, on_exit)
