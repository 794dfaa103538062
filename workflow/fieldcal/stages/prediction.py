"""What a stored emulator predicts at some settings."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fieldcal.common import limits, logs
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.common.labels import MODEL, listing
from fieldcal.ensemble.design import Design, outside
from fieldcal.files.outputs.labelled import LabelledArray
from fieldcal.ocean.grid import Grid
from fieldcal.stages.stored_emulator import StoredEmulator
from fieldcal.stats.intervals import NORMAL_95

POINT = "point"


@dataclass(frozen=True)
class Prediction:
    """One quantity's mean and standard deviation at each point, and then over any `grid`."""

    name: str
    units: str
    mean: Array
    sd: Array
    grid: Grid | None = None

    def _labelled(self, ending: str, what: str, values: Array) -> LabelledArray:
        title = f"emulated {self.name}: {what}"
        return LabelledArray(self.name + ending, title, self.units, values, (POINT,), self.grid)

    @property
    def moments(self) -> list[LabelledArray]:
        return [
            self._labelled("", "mean", self.mean),
            self._labelled("_sd", "standard deviation", self.sd),
        ]

    @property
    def quantiles(self) -> list[LabelledArray]:
        return [
            self._labelled("_q2.5", "2.5% point", self.mean - NORMAL_95 * self.sd),
            self._labelled("_q50", "median", self.mean),
            self._labelled("_q97.5", "97.5% point", self.mean + NORMAL_95 * self.sd),
        ]


def points_of(design: Design, settings: Mapping[str, Array], names: list[str]) -> Array:
    """Return some named settings as (point, input) values. Warn of any outside the design."""
    for parameter, values in settings.items():
        column = design.column(parameter)
        if beyond := [names[row] for row in np.flatnonzero(outside(column, values))]:
            logs.warn(
                f"{parameter} is outside the design ({column.min():g} to {column.max():g}), where "
                f"the emulator has no runs to go by, in the setting {listing(beyond)}."
            )
    return np.column_stack([settings[name] for name in design.varying])


def check_size(points: int, cells: int) -> None:
    """Refuse to predict more values of fields than are held at once."""
    if points * cells > limits.HELD_VALUES:
        raise InputError(
            f"{points:,} settings of {cells:,} cells are too many values. Predict at most "
            f"{max(1, limits.HELD_VALUES // cells):,} at a time."
        )


def predicted_fields(emulator: StoredEmulator, points: Array) -> list[Prediction]:
    """Return each field. Its variance is the processes', and what the components leave out."""
    if emulator.basis is None or emulator.processes is None:
        return []
    scores, variances = emulator.processes.predict(points)
    predictions = []
    for index, patterns in enumerate(emulator.basis.tracers):
        unexplained = emulator.unexplained[index] + sum(
            each.variance(emulator.design.inputs, points, index) for each in emulator.gaps
        )
        cells, vectors = patterns.cells, (patterns.unit * patterns.vectors).T
        mean = cells.on_grid(patterns.mean + scores @ vectors)
        sd = cells.on_grid(np.sqrt(variances @ vectors**2 + unexplained))
        predictions.append(Prediction(cells.name, cells.units, mean, sd, cells.grid))
    return predictions


def predicted_numbers(emulator: StoredEmulator, points: Array) -> list[Prediction]:
    """Return each metric, and each projection as the model's own.

    A projection that is named as a field or a metric is gets the ending _model.
    """
    predictions = []
    if emulator.metrics:
        means, sds = emulator.metrics.predict(points)
        for metric, mean, sd in zip(emulator.metrics.metrics, means.T, sds.T, strict=True):
            predictions.append(Prediction(metric.goal.name, metric.units, mean, sd))
    taken = {each.name for each in emulator.means} | {each.name for each in predictions}
    for each in emulator.projections:
        name = each.name + MODEL if each.name in taken else each.name
        predictions.append(Prediction(name, each.units, *each.emulator.predict(points)))
    return predictions
