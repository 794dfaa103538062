"""What a stored emulator predicts at given parameter values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from fieldcal.analysis.additions.emulator_checks import check_of, warn_of
from fieldcal.analysis.additions.stored_emulator import StoredEmulator
from fieldcal.common import limits, logs
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.common.labels import MODEL
from fieldcal.common.wording import listing
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.parameters import outside
from fieldcal.files.outputs.labelled import LabelledArray
from fieldcal.ocean.grid import Grid
from fieldcal.stats.emulation.transforms import Transform

POINT = "point"


@dataclass(frozen=True)
class Prediction:
    """One quantity at each point, over any `grid`, as a normal score and its transformation."""

    name: str
    units: str
    mean: Array
    sd: Array
    transformation: Transform
    grid: Grid | None = None

    def _labelled(self, meanings: dict[str, str], arrays: Iterable[Array]) -> list[LabelledArray]:
        return [
            LabelledArray(
                self.name + ending,
                f"emulated {self.name}: {meaning}",
                self.units,
                values,
                (POINT,),
                self.grid,
            )
            for (ending, meaning), values in zip(meanings.items(), arrays, strict=True)
        ]

    @property
    def moments(self) -> list[LabelledArray]:
        meanings = {"": "mean", "_sd": "standard deviation"}
        return self._labelled(meanings, self.transformation.moments(self.mean, self.sd))

    @property
    def quantiles(self) -> list[LabelledArray]:
        meanings = {"_q2.5": "2.5% point", "_q50": "median", "_q97.5": "97.5% point"}
        return self._labelled(meanings, self.transformation.quantiles(self.mean, self.sd))


def points_of(design: Design, points: Mapping[str, Array], names: list[str]) -> Array:
    """Return named parameter sets as (point, input) values. Warn of any outside the design."""
    for parameter, values in points.items():
        column = design.column(parameter)
        if beyond := [names[row] for row in np.flatnonzero(outside(column, values))]:
            logs.warn(
                f"{parameter} is outside the design ({column.min():g} to {column.max():g}), where "
                f"the emulator has no runs to go by, in the setting {listing(beyond)}."
            )
    return np.column_stack([points[name] for name in design.varying])


def warn_of_failed_checks(emulator: StoredEmulator) -> None:
    """Warn of each output for which an emulator fails its own check."""
    of_projections = [check_of(each.name, each.emulator.process) for each in emulator.projections]
    warn_of(emulator.checks + [check for checks in of_projections for check in checks])


def check_size(points: int, cells: int) -> None:
    """Refuse to predict more values of fields than are held at once."""
    if points * cells > limits.HELD_VALUES:
        raise InputError(
            f"{points:,} settings of {cells:,} cells are too many values. Predict at most "
            f"{max(1, limits.HELD_VALUES // cells):,} at a time."
        )


def predicted_fields(emulator: StoredEmulator, points: Array) -> list[Prediction]:
    """Return each field, with the processes' variance plus the truncation variance."""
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
        units, transformation = cells.units, Transform()
        if cells.transformed:
            units, transformation = cells.transformed.units, Transform(cells.transformed.transform)
        predictions.append(Prediction(cells.name, units, mean, sd, transformation, cells.grid))
    return predictions


def predicted_numbers(emulator: StoredEmulator, points: Array) -> list[Prediction]:
    """Return each metric, and each projection without model error.

    A projection that has the name of a field or a metric gets the ending _model.
    """
    outputs = []
    if emulator.metrics:
        for metric, fitted in zip(
            emulator.metrics.metrics, emulator.metrics.emulators, strict=True
        ):
            outputs.append((metric.goal.name, metric.units, fitted))
    taken = {each.name for each in emulator.means} | {name for name, _, _ in outputs}
    for each in emulator.projections:
        name = each.name + MODEL if each.name in taken else each.name
        outputs.append((name, each.units, each.emulator))
    return [
        Prediction(name, units, *each.scores(points), each.transformation)
        for name, units, each in outputs
    ]
