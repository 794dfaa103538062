"""One field of the ensemble, and its aggregation."""

from dataclasses import dataclass, replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ensemble.drift import CommonTrend
from fieldcal.ocean.aggregate import AGGREGATIONS, average, average_field
from fieldcal.ocean.grid import Cells, Field
from fieldcal.ocean.weights import by_precision, weighted


@dataclass(frozen=True)
class Runs:
    """`scale` is the field's unit in the statistical model, in its own units."""

    cells: Cells
    mean: Array
    anomalies: Array  # (run, location)
    scale: float = 1.0

    @property
    def spread(self) -> float:
        """The root mean square of the runs about their mean."""
        total = sum(float(np.square(row * self.cells.factors).sum()) for row in self.anomalies)
        return float(np.sqrt(total / self.anomalies.size))

    def run(self, row: int) -> Array:
        """Return one run's value at each location."""
        return np.asarray(self.mean + self.anomalies[row])

    def at(self, used: Array) -> "Runs":
        """Return the runs at those of their cells that a whole-grid mask keeps."""
        keep = used[self.cells.used]
        if keep.all():
            return self
        cells = replace(self.cells, used=used & self.cells.used)
        return Runs(cells, self.mean[keep], self.anomalies.compress(keep, axis=1), self.scale)

    def aggregated(self, level: str) -> "Runs":
        """Return the runs averaged to a level."""
        cells, anomalies = average(self.cells, self.anomalies, AGGREGATIONS[level])
        mean = average(self.cells, self.mean[None], AGGREGATIONS[level])[1][0]
        return Runs(cells, mean, anomalies, self.scale)


@dataclass(frozen=True)
class Overview:
    """A field's cells that are `sea`, in the domain or outside it, and any trend of its runs."""

    sea: Array
    trend: CommonTrend | None


def on_common_cells(
    fields: list[Runs], observed: list[Field], scales: list[float | None], weights: str
) -> list[Runs]:
    """The runs where there are observations, with their scales and weights.

    A lone temperature keeps its degrees, as in the paper. Others are measured by their spread.
    """
    fields = [r.at(np.isfinite(field.values)) for r, field in zip(fields, observed, strict=True)]
    fields = [
        replace(runs, cells=by_precision(weighted(runs.cells, weights), field.error))
        for runs, field in zip(fields, observed, strict=True)
    ]
    lone_temperature = len(fields) == 1 and fields[0].cells.units in ("degC", "K")
    return [
        replace(runs, scale=scale or (1.0 if lone_temperature else runs.spread))
        for runs, scale in zip(fields, scales, strict=True)
    ]


def observed_at(fields: list[Field], level: str) -> list[Array]:
    """Each field's (location, 1) values at a level; missing values mark the unused cells."""
    means = [average_field(field, AGGREGATIONS[level]).values for field in fields]
    return [values[np.isfinite(values)][:, None] for values in means]


@dataclass(frozen=True)
class Examples:
    """Samples of model error: differences from the model, or if `whole`, other models' fields."""

    names: list[str]
    tracers: list[Runs]
    whole: bool

    def aggregated(self, level: str) -> "Examples":
        """Return the samples at one aggregation."""
        return replace(self, tracers=[each.aggregated(level) for each in self.tracers])

    def at(self, fields: list[Runs]) -> "Examples":
        """Return the samples at the cells that some fields use."""
        pairs = zip(self.tracers, fields, strict=True)
        return replace(self, tracers=[examples.at(runs.cells.used) for examples, runs in pairs])

    def only(self, rows: Array) -> "Examples":
        """Return some of the samples."""
        fields = [replace(each, anomalies=each.anomalies[rows]) for each in self.tracers]
        return Examples([self.names[row] for row in rows], fields, self.whole)
