"""A stated `transform`: refusing what it cannot take, and putting fields on the runs' scale.

Files are read, converted and regridded in their own units. Only then are they transformed.
"""

from dataclasses import replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.common.wording import listing
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.runs import Runs
from fieldcal.files.cf.source import Source
from fieldcal.ocean.grid import Field, FieldTransform
from fieldcal.stats.emulation.transforms import AUTO, TRANSFORMS, cannot_take

# On the transformed scale, of an error that reaches beyond both ends of the domain.
LARGEST_ERROR = 1e6


def refusal(source: Source, transform: str, where: str) -> InputError:
    """Return the fault that a variable lies outside a transform's domain somewhere."""
    return source.fault(
        f"`transform: {transform}` needs values that are {TRANSFORMS[transform].needs}, and "
        f"{source.variable} is not {where}. Choose another, or none: sqrt and log1p take zeros."
    )


def check_runs(source: Source, design: Design, values: Array) -> None:
    """Refuse one number a run, if the source's transform cannot take them all."""
    transform = source.transform or AUTO
    if runs := design.where(cannot_take(transform, values)):
        raise refusal(source, transform, f"in the run {listing(runs)}")


def units_after(transformed: FieldTransform) -> str:
    """Return the units of transformed values, such as log(m/s)."""
    return f"{transformed.transform}({transformed.units or 1})"


def in_own_units(field: Field) -> Field:
    """Return a field with any transform undone, to compare others with. It has no stated error."""
    if field.transformed is None:
        return field
    values = TRANSFORMS[field.transformed.transform].inverse(field.values)
    return replace(
        field, units=field.transformed.units, values=values, error=None, transformed=None
    )


def on_scale(field: Field, transformed: FieldTransform | None, source: Source) -> Field:
    """Return a field after the runs' transform, if they have one.

    A stated error becomes the lesser of the steps that it makes either way. Unlike the slope, that
    stays finite at the edge of the transform's domain.
    """
    if transformed is None:
        return field
    transform = TRANSFORMS[transformed.transform]
    if count := int(cannot_take(transformed.transform, field.values).sum()):
        raise refusal(source, transformed.transform, f"in {count:,} cells")
    values, error = transform(field.values), field.error
    if error is not None:
        above, below = (np.abs(transform(field.values + x) - values) for x in (error, -error))
        error = np.fmin(above, below)
        error[np.isnan(error) & ~np.isnan(values)] = LARGEST_ERROR
    units = units_after(transformed)
    return replace(field, units=units, values=values, error=error, transformed=transformed)


def examples_on_scale(examples: Runs, mean: Field, source: Source, whole: bool) -> Runs:
    """Return samples of model error after the runs' transform, if they have one.

    Each is taken as the step that it makes from the ensemble's `mean`.
    """
    if mean.transformed is None:
        return examples
    used, transform = examples.cells.used, mean.transformed.transform
    values = in_own_units(mean).values[used] + examples.anomalies
    if count := int(cannot_take(transform, values).any(axis=0).sum()):
        added = "" if whole else ", once it is added to the ensemble's mean"
        raise refusal(source, transform, f"in {count:,} cells{added}")
    cells = replace(examples.cells, units=mean.units, transformed=mean.transformed)
    centre = mean.values[used]
    return Runs(cells, centre if whole else examples.mean, TRANSFORMS[transform](values) - centre)
