"""The components and the bias maps, as files for other programs."""

import numpy as np

from fieldcal.ensemble.design import Design
from fieldcal.files.outputs.labelled import Labelled, LabelledArray, LabelledFile
from fieldcal.ocean.grid import Cells, Field
from fieldcal.stages.components import Basis
from fieldcal.stages.tuning.bias import Bias

_BIASES = {
    "before": "in the default run, or else the median run",
    "after": "at the tuned setting",
    "lasting": "at whichever setting is best for each cell",
}


def _described(field: Field | Cells) -> tuple[str, str]:
    """What a long name calls a field, and its units. CF has none for transformed values."""
    if field.transformed:
        return f"{field.name}, as {field.units}", "1"
    return field.name, field.units


def labelled_components(design: Design, basis: Basis) -> Labelled:
    """Return each field's mean and patterns, and the runs' scores.

    A run is the mean plus its scores times the patterns, but for what the components leave out.
    """
    components, along = basis.components, ("component",)
    numbers = np.arange(1, components.count + 1, dtype=np.int32)
    shares = components.variances[: components.count] / components.variances.sum()
    arrays = [
        LabelledArray("component", "number of the component", "1", numbers, along),
        LabelledArray("variance_fraction", "share of the ensemble's variance", "1", shares, along),
        LabelledArray("score", "amount of each pattern", "1", components.scores, ("run", *along)),
    ]
    for patterns in basis.tracers:
        cells, name = patterns.cells, patterns.cells.name
        what, units = _described(cells)
        mean = cells.field(patterns.mean).values
        maps = cells.on_grid((patterns.unit * patterns.vectors).T)
        arrays += [
            LabelledArray(f"{name}_mean", f"ensemble mean {what}", units, mean, (), cells.grid),
            LabelledArray(
                f"{name}_pattern",
                f"change for one standard deviation of the score in {what}",
                units,
                maps,
                along,
                cells.grid,
            ),
        ]
    return LabelledFile("The ensemble's principal components", arrays, {"run": design.runs})


def labelled_biases(biases: list[Bias]) -> Labelled:
    """Return each field's bias before tuning, after it, and at its least."""
    arrays = []
    for bias in biases:
        name, grid = bias.after.name, bias.after.grid
        what, units = _described(bias.after)
        for kind, meaning in _BIASES.items():
            title, values = f"{what} minus observations, {meaning}", getattr(bias, kind).values
            arrays.append(LabelledArray(f"{name}_{kind}", title, units, values, (), grid))
    return LabelledFile("The model's bias", arrays)
