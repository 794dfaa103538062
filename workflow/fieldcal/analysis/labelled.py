"""What the labelled files of several steps have in common."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.files.outputs.labelled import LabelledArray, LabelledMaps
from fieldcal.ocean.grid import Cells, Field


def described(field: Field | Cells) -> tuple[str, str]:
    """Return what a long name calls a field, and its units. CF has none for transformed values."""
    if field.transformed:
        return f"{field.name}, as {field.units}", "1"
    return field.name, field.units


def ensemble_mean(cells: Cells, mean: Array) -> LabelledMaps:
    """Return the map of a field's mean over the runs."""
    what, units = described(cells)
    return LabelledMaps(f"{cells.name}_mean", f"ensemble mean {what}", units, mean, (), cells)


def design_names(design: Design) -> dict[str, list[str]]:
    """Return the names along the dimensions `run` and `parameter`."""
    return {"run": design.runs, "parameter": design.varying}


def parameter_values(inputs: Array) -> LabelledArray:
    """Return the (run, parameter) values of the design. Each column has its own units."""
    return LabelledArray(
        "parameter_value", "value of the parameter in the run", "", inputs, ("run", "parameter")
    )


def component_numbers(count: int, first: int = 1) -> LabelledArray:
    """Return the coordinate of the dimension `component`."""
    numbers = np.arange(first, first + count, dtype=np.int32)
    return LabelledArray("component", "number of the component", "1", numbers, ("component",))


def component_scores(scores: Array) -> LabelledArray:
    """Return the (run, component) scores."""
    return LabelledArray("score", "amount of each pattern", "1", scores, ("run", "component"))
