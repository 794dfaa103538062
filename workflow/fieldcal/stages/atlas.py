"""The ocean atlas: fetched if need be, and converted to potential temperature on its own grid."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np

from fieldcal.files.atlases.download import fetch
from fieldcal.files.atlases.editions import EDITIONS, Download
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values import units
from fieldcal.files.inputs.atlas import read_atlas_variable
from fieldcal.files.outputs.cf_fields import save_fields
from fieldcal.ocean.grid import Field
from fieldcal.ocean.regrid import regrid
from fieldcal.ocean.seawater import convert_salinity, convert_temperature

logger = logging.getLogger(__name__)

ConvertedAtlas = Annotated[list[Field], partial(save_fields, title="The atlas on its own grid")]


def download_atlas(*, edition: str, quantity: str, path: str, download: Download) -> dict[str, str]:
    """Fetch one quantity of the World Ocean Atlas into the cache, and return a receipt.

    Chang et al. (2014), section 2, use the edition of 2009. The file itself is no output, since
    Snakemake deletes outputs before a rerun.
    """
    cached = Path(path).absolute()
    fetch(EDITIONS[edition], quantity, cached, download)
    logger.info(f"The {quantity} of {edition} is in {cached}")
    return {"path": str(cached)}


def _log_conversion(measured: Field, converted: Field, method: str) -> None:
    change = (converted.values - measured.values)[np.isfinite(converted.values)]
    if change.size:
        logger.info(
            f"{converted.name} by {method}: {change.size:,} cells of {converted.grid}; it differs "
            f"from the atlas's temperature by {change.min():.3f} to {change.max():.3f} degC"
        )


def potential_temperature(
    *, sources: dict[str, Source], fields: list[str], method: str
) -> ConvertedAtlas:
    """Convert an atlas's in-situ temperature to potential temperature, on the atlas's own grid.

    Chang et al. (2014), section 2. With the salinity S, the in-situ temperature T and the adiabatic
    lapse rate Γ, the potential temperature at the pressure p is

        θ = T + ∫ Γ(S, θ(p'), p') dp', from p' = p to 0.

    `ocean.seawater` has the pressure, and UNESCO's lapse rate and integration. `fields` may also
    name salinities and conservative temperature, for runs that hold those.
    """
    source = sources["temperature"]
    temperature = read_atlas_variable(source, "temperature")
    salinity = read_atlas_variable(sources["salinity"], "salinity")
    grid = temperature.grid
    given = temperature.kind if temperature.kind in ("potential", "conservative") else "in_situ"
    if not temperature.kind and any(name.endswith("temperature") for name in fields):
        source.warn(
            f"{source.variable} does not say which temperature it is: read as in situ. "
            f"`kind` under `{source.setting}` overrides or confirms that."
        )
    practical = salinity.values
    if not salinity.grid.matches(grid):
        practical = regrid(practical, salinity.grid, grid)
    lat, lon = (each.reshape(grid.shape[1:]) for each in grid.places())
    positions = [(depth, lat, lon) for depth in grid["depth"].centres]
    converted = []
    for name in fields:
        if name == "salinity":
            converted.append(replace(salinity, name=name))
        elif name in units.OTHER_SALINITIES:
            levels = [convert_salinity(*x, name) for x in zip(practical, positions, strict=True)]
            converted.append(Field(name, salinity.units, grid, np.array(levels), name))
        else:
            wanted = name.removesuffix("_temperature")
            levels = [
                convert_temperature(*each, (given, wanted), method)
                for each in zip(temperature.values, practical, positions, strict=True)
            ]
            converted.append(Field(name, units.CELSIUS, grid, np.array(levels), wanted))
            _log_conversion(temperature, converted[-1], method)
    return converted
