"""From reduced runs to fields: on their grid, in standard units, and less any baseline."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf.reduction.reducing import (
    Averaged,
    ReducedRuns,
    Years,
    completed,
    reduce,
    stretches,
)
from fieldcal.files.cf.reduction.trends import Trends
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.time.steps import Steps
from fieldcal.files.cf.values import units
from fieldcal.files.cf.variable import Variable
from fieldcal.files.netcdf import has_values
from fieldcal.ocean.grid import Field


@dataclass(frozen=True)
class Reading:
    """A field, where it is exactly zero, and where it is missing for lack of some time steps.

    `quantity` is temperature, salinity or empty, and `is_ocean` says that the field should lie
    within the ocean's range of it. `zero_counts` are as in `Averaged`. Only a series has `steps`.
    `span` is the first and last instant of a dated record, in decimal years. `trend` has the one
    run's changes, at positions in the flattened grid.
    """

    field: Field
    zeros: Array
    incomplete: Array
    quantity: str
    is_ocean: bool
    is_outside_the_ocean: bool
    zero_counts: tuple[int, int] = (0, 0)
    steps: Steps | None = None
    span: tuple[float, ...] | None = None
    conversion: units.Conversion | None = None  # that the file's values have had
    has_real_zeros: bool = False  # by the habits of its model
    is_reversed: bool = False  # as in `Notice`
    nans: float = 0.0  # as in `Averaged`
    trend: Trends | None = None

    @property
    def is_series(self) -> bool:
        return self.steps is not None


def _change(later: Reading, baseline: Reading) -> Reading:
    return replace(
        later,
        field=replace(later.field, values=later.field.values - baseline.field.values),
        zeros=later.zeros & baseline.zeros,
        incomplete=later.incomplete | baseline.incomplete,
        is_ocean=False,
        zero_counts=(0, 0),
    )


def _from_own_mean(series: Reading, weights: Array) -> Reading:
    values, used = series.field.values, weights > 0
    field = replace(series.field, values=values - weights[used] @ values[used])
    return replace(series, field=field, is_ocean=False)


class Finisher:
    """Makes readings of any runs that are stored as `variable` is, even once that is closed.

    `conversions` are the whole source's, by the label of the units, so that no run gets its own.
    """

    def __init__(self, variable: Variable, conversions: dict[str, units.Conversion]) -> None:
        self.first, self.conversions = variable.first, conversions
        self.signature = variable.signature
        self.grid = None if variable.is_series else variable.grid
        self.is_as_stored = not (variable.is_series or variable.window or self.first.coarsen)
        layout = variable.layout
        self.unusable = [layout.misplaced, layout.vanished] if self.is_as_stored else []

    def _conversion(self, values: Array, source: Source) -> units.Conversion:
        """Decided by the source's first values that are not all missing or zero."""
        first, label = self.first, units.canonical(self.first.units)
        if label not in self.conversions:
            if not has_values(values):
                return units.Conversion(first.units)
            self.conversions[label] = units.conversion(values, first.units, first.quantity, source)
        return self.conversions[label]

    def _on_grid(self, stored: Array, lacks_steps: Array | None) -> tuple[Array, Array]:
        """One run's values, and its incomplete cells."""
        values = self.first.layout.arranged(stored, checked=True)
        incomplete = np.zeros(values.shape, bool)
        if lacks_steps is not None:
            incomplete = self.first.layout.arranged(lacks_steps) & np.isnan(values)
        for unusable in self.unusable:
            if unusable.any():
                values = np.where(unusable, np.nan, values)
        return values, incomplete

    @cached_property
    def _places_on_grid(self) -> Array:
        """Each stored cell's position in the flattened grid, or -1 if the grid leaves it out."""
        stored = self.first.layout.arranged(np.arange(1, self.first.cells + 1)).ravel() - 1
        places = np.full(self.first.cells, -1, np.int32)
        places[stored] = np.arange(len(stored))
        return places

    def _trend(self, trends: Trends, row: int, conversion: units.Conversion) -> Trends:
        """Return one run's trend on the grid, in standard units."""
        cells = self._places_on_grid[trends.cells] if self.is_as_stored else trends.cells
        changes = conversion.factor * trends.changes[row, cells >= 0]
        return Trends(cells[cells >= 0], changes, trends.years)

    def _each(self, averaged: Averaged, steps: Steps | None, source: Source) -> Iterator[Reading]:
        first, conversion = self.first, self._conversion(averaged.values, source)
        grid = steps.grid if steps else self.grid
        assert grid is not None
        for row, stored in enumerate(averaged.values):
            if self.is_as_stored:
                lacks_steps = None if averaged.incomplete is None else averaged.incomplete[row]
                values, incomplete = self._on_grid(stored, lacks_steps)
            else:
                values, incomplete = stored.reshape(grid.shape), np.zeros(grid.shape, bool)
            counts = (0, 0) if averaged.zero_counts is None else averaged.zero_counts[row]
            yield Reading(
                Field(source.variable, conversion.units, grid, conversion(values), first.kind),
                conversion.zeros(values, first.decode.resolution),
                incomplete,
                first.quantity,
                is_ocean=first.is_seawater and conversion.is_absolute,
                is_outside_the_ocean=first.is_outside_the_ocean,
                zero_counts=(int(counts[0]), int(counts[1])),
                steps=steps,
                conversion=conversion,
                has_real_zeros=first.has_real_zeros,
                nans=0.0 if averaged.nans is None else float(averaged.nans[row]),
                trend=averaged.trends and self._trend(averaged.trends, row, conversion),
            )

    def readings(self, reduced: ReducedRuns, source: Source) -> Iterator[Reading]:
        """One for each of the runs that were reduced from a source."""
        readings = self._each(reduced.averaged, reduced.steps, source)
        if (weights := reduced.baseline_weights) is not None:
            return (_from_own_mean(each, weights) for each in readings)
        if reduced.baseline:
            return map(_change, readings, self._each(reduced.baseline, None, source))
        return readings


def read_variable(
    variable: Variable, years: Years, runs: Sequence[int] = (0,)
) -> Iterator[Reading]:
    """A reading of each of the `runs` at some positions, in the file's order."""
    finisher = Finisher(variable, {})
    for positions in stretches(list(runs), variable.runs_at_once):
        reduced = completed(reduce(variable, positions, years))
        yield from finisher.readings(reduced, variable.source)
