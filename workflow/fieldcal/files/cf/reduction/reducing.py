"""Reducing runs to their time means or their series, a file at a time.

A reduction is a generator. It yields each file just before it reads it, and returns its result.
So several variables can be taken through their files together, in one pass.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf.piece import ALL, Block, Piece, Raw
from fieldcal.files.cf.record import RecordFile
from fieldcal.files.cf.reduction.coarsening import Coarsener
from fieldcal.files.cf.reduction.means import MeanWithGaps, TimeMean
from fieldcal.files.cf.reduction.overturning import YearlyMaxima
from fieldcal.files.cf.reduction.trends import Trends, TrendSum, trend_weights
from fieldcal.files.cf.time.steps import Steps
from fieldcal.files.cf.values.screening import Measures, Screen, dropouts
from fieldcal.files.cf.values.units import TRANSPORTS, canonical
from fieldcal.files.cf.variable import Variable
from fieldcal.files.netcdf import labels

T = TypeVar("T")
Reduction = Generator[RecordFile, None, T]
Years = tuple[int, int] | None


@dataclass(frozen=True)
class Averaged:
    """(run, cell) or (run, step) values in the file's units. Cells are in their stored order.

    `incomplete` cells lack only some of the steps. `zero_counts` are each run's fewest stored
    zeros in any step, and the most numbers next to zero, as `Measures` has them. `nans` is each
    run's largest share of stored NaN in any step.
    """

    values: Array
    incomplete: Array | None = None
    zero_counts: Array | None = None
    nans: Array | None = None
    trends: Trends | None = None


@dataclass(frozen=True)
class ReducedRuns:
    """Some runs of a variable. A series has `steps`; any baseline is a mean or steps' weights."""

    averaged: Averaged
    baseline: Averaged | None = None
    steps: Steps | None = None
    baseline_weights: Array | None = None


class _Reducer:
    """Reads the runs at some `positions` in a variable's files, and those between them."""

    def __init__(self, variable: Variable, positions: list[int], with_trends: bool) -> None:
        self.variable, self.source, self.record = variable, variable.source, variable.record
        self.positions = positions
        # A target that is a change between two periods is meant to have a trend.
        self.with_trends = with_trends and not self.source.baseline
        self.rows = [position - positions[0] for position in positions]

    def _run_name(self, position: int) -> str:
        """The words that name a run in a file of several."""
        if (runs := self.variable.dimensions.get("run")) is None:
            return ""
        name = position + 1 if runs.coordinate is None else labels(runs.coordinate)[position]
        return f" of the run {name}"

    def _screen(self, wanted: Array, measures: Measures) -> None:
        """Refuse, or warn of, what each run's wanted steps show."""
        first, quantity, steps = self.variable.first, self.variable.quantity, np.flatnonzero(wanted)
        if len(steps) < 2:
            return
        order = np.arange(len(steps))
        if self.record.is_dated:
            order = np.argsort(self.record.steps.bounds[steps, 0])
        if self.source.is_difference:
            quantity = ""
        elif canonical(first.units) in TRANSPORTS:
            quantity = "transport"
        has_depth = "depth" in first.dimensions and first.is_seawater
        for position, row in zip(self.positions, self.rows, strict=True):
            of_run = measures.at(row).at(order)
            is_sure = bool(quantity) and (has_depth or np.nanmax(of_run.levels, initial=0) > 30)
            name = self._run_name(position)
            screen = Screen(
                self.record, steps[order], quantity, first.cells, is_sure, name, position
            )
            screen.units(of_run.levels)
            if first.cells > 1:
                screen.zeros(of_run)
                screen.gaps(of_run.known)

    def _feed(
        self, wanted: Array, add: Callable[[Piece, Raw, int], Measures], levels: slice = ALL
    ) -> Reduction[Measures]:
        """Give the wanted steps to `add`, and return the measures that it gave back."""
        measures = []
        for file in self.record.files(wanted):
            yield file
            with self.record.open(file.path) as piece:
                for raw in piece.raws(self.positions, file.wanted, levels):
                    measures.append(add(piece, raw, file.first_step))
        return Measures.joined(measures)

    def _blank_dropouts(self, values: Array, is_zero: Array) -> None:
        """Blank the zeros that interrupt (run, step) series."""
        order, source = np.argsort(self.record.steps.bounds[:, 0]), self.source
        for position, row in zip(self.positions, self.rows, strict=True):
            if (lost := np.flatnonzero(dropouts(values[row], is_zero[row]))).size:
                values[row, lost] = np.nan
                source.warn(
                    f"{source.variable}{self._run_name(position)} drops to a stored 0 for "
                    f"{len(lost)} of its steps, first {self.record.where(order[lost[0]])}. They "
                    "are taken as never written; `zero_is_missing: false` keeps them."
                )

    def series(self) -> Reduction[Averaged]:
        """Each run's values in the order of their dates; or its yearly maxima."""
        window, steps = self.variable.window, self.record.steps
        maxima = YearlyMaxima(window, steps) if window else None
        blocks: list[Block] = []

        def add(piece: Piece, raw: Raw, first_step: int) -> Measures:
            block = piece.decoded(raw)
            if maxima:
                maxima.add(replace(block, steps=first_step + block.steps))
            else:
                blocks.append(block)
            return block.measures

        every_step = np.ones(self.record.size, bool)
        measures = yield from self._feed(every_step, add)
        self._screen(every_step, measures)
        if maxima:
            return Averaged(maxima.values()[self.rows])
        order = np.argsort(steps.bounds[:, 0])
        values = np.hstack([block.values[:, :, 0] for block in blocks])[:, order]
        if self.source.zero_is_missing is None:
            self._blank_dropouts(values, measures.zeros[:, order] > 0)
        return Averaged(values[self.rows])

    def _wanted_rows(self, array: Array) -> Array:
        return array if len(self.rows) == len(array) else array[self.rows]

    def _mean(
        self, weights: Array, levels: slice = ALL, trend: TrendSum | None = None
    ) -> Reduction[tuple[TimeMean | MeanWithGaps, Measures]]:
        steps = np.flatnonzero(weights)
        if not self.source.max_gaps or len(steps) < 2 or not self.record.is_dated:
            mean = TimeMean(self.variable.first, weights)

            def add(piece: Piece, raw: Raw, first_step: int) -> Measures:
                measures = mean.add(piece, raw, first_step)
                if trend:
                    trend.add(piece, raw, first_step)
                return measures

            return mean, (yield from self._feed(weights > 0, add, levels))
        months = np.floor(12 * (self.record.steps.bounds.mean(axis=1) % 1) + 0.01)
        with_gaps, parts = MeanWithGaps(weights, self.source.max_gaps), []
        for month in np.unique(months[steps]):
            wanted = (weights > 0) & (months == month)
            parts.append((yield from self._feed(wanted, with_gaps.add, levels)))
            with_gaps.end_month(weights[wanted].sum())
        as_stored = np.argsort(np.argsort(months[steps], kind="stable"))
        return with_gaps, Measures.joined(parts).at((ALL, as_stored))

    def _trend_sum(self, weights: Array) -> TrendSum | None:
        """Return an empty sum for the trend of a field that is averaged over several years."""
        variable = self.variable
        if not (self.with_trends and self.record.is_dated) or variable.cells == 1:
            return None
        if np.count_nonzero(weights) < 2:
            return None
        in_trend = trend_weights(self.record.steps, weights)
        return in_trend and TrendSum(*in_trend, variable.cells)

    def _whole_mean(self, weights: Array) -> Reduction[tuple[Averaged, Measures]]:
        trend = self._trend_sum(weights)
        mean, measures = yield from self._mean(weights, ALL, trend)
        total, incomplete = self._wanted_rows(mean.total), self._wanted_rows(mean.incomplete)
        trends = trend.trends(total, self.rows) if trend else None
        return Averaged(total, incomplete if incomplete.any() else None, trends=trends), measures

    def _coarse_mean(self, weights: Array) -> Reduction[tuple[Averaged, Measures]]:
        """A slab of levels at a time, so that no whole field is held."""
        coarsener, boxes, measures, sizes = Coarsener(self.variable.first), [], [], []
        trends = []
        for levels in coarsener.slabs:
            trend = self._trend_sum(weights)
            mean, of_slab = yield from self._mean(weights, levels, trend)
            measures.append(of_slab)
            sizes.append(mean.total[0].size)
            total, incomplete = self._wanted_rows(mean.total), self._wanted_rows(mean.incomplete)
            del mean
            if trend:
                trends.append(coarsener.in_boxes(trend.trends(total, self.rows), levels))
            boxes.append(coarsener.average(total, incomplete, levels))
        averaged = Averaged(coarsener.joined(boxes), trends=Trends.joined(trends))
        return averaged, Measures.pooled(measures, sizes)

    def time_mean(self, years: Years) -> Reduction[Averaged]:
        """Each run's mean over some years, or over all that it holds."""
        variable = self.variable
        weights = variable.time_weights(years) if self.record.has_time else np.ones(1)
        take_mean = self._coarse_mean if variable.first.coarsen else self._whole_mean
        averaged, measures = yield from take_mean(weights)
        self._screen(weights > 0, measures)
        if variable.window:
            averaged = Averaged(np.array([[variable.window.strength(x)] for x in averaged.values]))
        counts = np.column_stack([measures.zeros.min(axis=1), measures.near_zeros.max(axis=1)])
        nans = measures.nans.max(axis=1)
        return replace(averaged, zero_counts=counts[self.rows], nans=nans[self.rows])


def reduce(
    variable: Variable, positions: list[int], years: Years, with_trends: bool = False
) -> Reduction[ReducedRuns]:
    """Reduce the runs at some ascending positions; position 0, in a file without runs."""
    variable.check_periods()
    reducer, baseline = _Reducer(variable, positions, with_trends), variable.source.baseline
    if variable.is_series:
        series = yield from reducer.series()
        weights = variable.time_weights(baseline, "baseline") if baseline else None
        return ReducedRuns(series, steps=variable.steps, baseline_weights=weights)
    mean = yield from reducer.time_mean(years)
    return ReducedRuns(mean, (yield from reducer.time_mean(baseline)) if baseline else None)


def completed(reduction: Reduction[T]) -> T:
    """Take one reduction through all its files, and return its result."""
    while True:
        try:
            next(reduction)
        except StopIteration as end:
            result: T = end.value
            return result


def stretches(positions: list[int], length: int) -> list[list[int]]:
    """Positions in a file, in the groups that are read together.

    The groups' bounds are fixed, so that leaving a run out changes only its own.
    """
    groups: dict[int, list[int]] = {}
    for position in sorted(positions):
        groups.setdefault(position // length, []).append(position)
    return list(groups.values())
