"""The observations, and any examples of model error, on the model's cells."""

from typing import Annotated, NamedTuple

from fieldcal.ensemble.runs import Examples
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.comparing import in_common, on_model_grid, read_comparable
from fieldcal.files.inputs.examples import ExampleSource, read_examples
from fieldcal.files.inputs.stated_errors import with_stated_error
from fieldcal.files.outputs.cf_fields import save_fields
from fieldcal.ocean.grid import Cells, Field

Observations = Annotated[list[Field], save_fields]


class Regridded(NamedTuple):
    regridded: list[Field]
    native: list[Cells]


def regrid(
    means: list[Field], atlas: list[Field] | None, *, sources: list[Source], atlas_fields: list[str]
) -> Regridded:
    """Each tracer's observations on the model's grid, and the cells that they came from."""
    converted, found = {field.name: field for field in atlas or []}, Regridded([], [])
    for model, source, name in zip(map(Cells.of, means), sources, atlas_fields, strict=True):
        field = converted[name] if name else read_comparable(source, model)
        found.regridded.append(
            with_stated_error(on_model_grid(field, model, source), model, source)
        )
        found.native.append(Cells.of(field))
    return found


def mask(regridded: list[Field], means: list[Field], *, sources: list[Source]) -> Observations:
    """Keep the cells that the observations and all the runs have."""
    return [in_common(*each) for each in zip(regridded, means, sources, strict=True)]


def examples(means: list[Field], observed: list[Field], *, source: ExampleSource) -> Examples:
    return read_examples(source, means, observed)
