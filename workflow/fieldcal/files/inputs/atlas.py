"""Reading an atlas's temperature and salinity."""

from dataclasses import replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.atlases.editions import named_atlas
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values import units
from fieldcal.files.inputs.observed import read_field
from fieldcal.ocean.grid import Field, Grid
from fieldcal.ocean.regrid import regrid
from fieldcal.ocean.seawater import convert_temperature

# The atlas's field for runs of each kind, in place of the one that the config names.
_LIKE = {
    ("potential_temperature", "conservative"): "conservative_temperature",
    **{("salinity", kind): kind for kind in units.OTHER_SALINITIES},
}


def field_like(wanted: str, kind: str) -> str:
    """Return the atlas's field that suits runs of a `kind`, in place of the `wanted` one."""
    return _LIKE.get((wanted, kind), wanted)


def read_atlas_variable(source: Source, quantity: str) -> Field:
    """Return an atlas's temperature or practical salinity, on the atlas's own grid."""
    field = read_field(source, quantity, strict=True)
    if field.grid.directions != ("depth", "lat", "lon"):
        raise source.fault(
            f"{source.variable} ({field.grid}) is no atlas: that needs depth, latitude and "
            "longitude. Give other fields as their own `observed: {path: ..., variable: ...}`."
        )
    if field.kind in units.OTHER_SALINITIES:
        kind = field.kind.replace("_", " ")
        raise source.fault(f"{source.variable} is {kind}. Give practical salinity.")
    return field


def _bundled_salinity(grid: Grid) -> Array:
    """Return the bundled atlas's salinity on a grid. Where it has none, its mean at that depth."""
    atlas = read_field(named_atlas("levitus", "salinity", None), "salinity")
    depths = grid.coordinate("depth") if "depth" in grid else grid.level or 0.0
    profile = np.nanmean(atlas.values, axis=(1, 2))
    typical = np.interp(depths, atlas.grid["depth"].centres, profile)
    if grid.directions != ("depth", "lat", "lon"):
        return np.broadcast_to(typical, grid.shape)
    local = regrid(atlas.values, atlas.grid, grid)
    return np.where(np.isfinite(local), local, typical)


def converted_temperature(field: Field, kinds: tuple[str, str], method: str) -> Field:
    """Return a temperature that comes without salinity, converted from one of `kinds` to the other.

    An error of 1 in the salinity changes the potential temperature at 4,000 m by under 0.01 °C, so
    the bundled atlas's salinity serves.
    """
    grid = field.grid
    depth = grid.coordinate("depth") if "depth" in grid else np.array(grid.level or 0.0)
    # Any place in the open ocean serves for a zonal or a global mean.
    lat = grid.coordinate("lat") if "lat" in grid.directions else np.array(30.0)
    lon = grid.coordinate("lon") if "lon" in grid.directions else np.array(180.0)
    values = convert_temperature(
        field.values, _bundled_salinity(grid), (depth, lat, lon), kinds, method
    )
    return replace(field, values=values, kind=kinds[1])
