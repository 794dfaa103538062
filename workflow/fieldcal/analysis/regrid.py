"""Interpolating the observations to the model's grid, and keeping the cells in common."""

from functools import partial
from typing import Annotated, NamedTuple

from fieldcal.analysis.additions.stated_errors import with_error_in_runs_units, with_stated_error
from fieldcal.analysis.comparing import comparable, in_common, on_model_grid, quantity_of
from fieldcal.common import logs
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.observed import read_observed
from fieldcal.files.inputs.transforming import in_own_units, on_scale
from fieldcal.files.outputs.labelled import save_fields
from fieldcal.ocean.grid import Cells, Field

Observations = Annotated[list[Field], save_fields]


class Regridded(NamedTuple):
    """The outputs of `regrid`."""

    regridded: Annotated[list[Field], partial(save_fields, title="The regridded observations")]
    native: list[Cells]


def regrid(
    means: list[Field], atlas: list[Field] | None, *, sources: list[Source], atlas_fields: list[str]
) -> Regridded:
    """Return each field's observations on the model's grid, and the cells that they came from.

    Chang et al. (2014), section 2, interpolate linearly between the nearest points of the atlas.
    `ocean.regrid` does that, and leaves out a cell that has a missing neighbour. That is the
    `regridding` named centres; `ocean.renormalised` and `ocean.cell_means` have the other two.
    """
    converted, outputs = {field.name: field for field in atlas or []}, Regridded([], [])
    for mean, source, name in zip(map(in_own_units, means), sources, atlas_fields, strict=True):
        model = Cells.of(mean)
        if name:
            field = converted[name]
        else:
            reading = read_observed(source, quantity_of(model))
            field = comparable(reading.field, model, source)
            source = with_error_in_runs_units(source, reading, mean)
        outputs.regridded.append(
            with_stated_error(on_model_grid(field, model, source), model, source)
        )
        outputs.native.append(Cells.of(field))
        logs.info(
            f"{mean.name}: {outputs.native[-1].count:,} observed cells of {field.grid} give values "
            f"at {Cells.of(outputs.regridded[-1]).count:,} cells of {mean.grid}"
        )
    return outputs


def mask(regridded: list[Field], means: list[Field], *, sources: list[Source]) -> Observations:
    """Keep the cells that the observations and all the runs have, on the runs' scale.

    The result is the vector Z of Chang et al. (2014), sections 2 and 3.
    """
    observed = []
    for field, mean, source in zip(regridded, means, sources, strict=True):
        common = in_common(field, in_own_units(mean), source)
        observed.append(on_scale(common, mean.transformed, source))
        kept, of_model = Cells.of(observed[-1]).count, Cells.of(mean).count
        logs.info(
            f"{mean.name}: kept {kept:,} of the model's {of_model:,} cells in the domain "
            f"({kept / of_model:.1%})"
        )
    return observed


def observe(
    means: list[Field], atlas: list[Field] | None, sources: list[Source], atlas_fields: list[str]
) -> tuple[list[Field], list[Cells]]:
    """Do `regrid` and `mask` in one process. Return the observations, and their native cells."""
    regridded, native = regrid(means, atlas, sources=sources, atlas_fields=atlas_fields)
    return mask(regridded, means, sources=sources), native
