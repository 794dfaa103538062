"""Converting observed temperatures to the potential temperature that ocean models carry."""

from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.files.atlases.editions import named_atlas
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values import units
from fieldcal.files.inputs.observed import read_atlas_variable, read_field
from fieldcal.files.outputs.labelled import save_fields
from fieldcal.ocean.grid import CELSIUS, Cells, Field, Grid
from fieldcal.ocean.regrid import regrid
from fieldcal.ocean.seawater import convert_salinity, convert_temperature, practical_salinity

ConvertedAtlas = Annotated[list[Field], partial(save_fields, title="The atlas on its own grid")]
TEMPERATURES = ("in_situ", "potential", "conservative")
SALINITIES = ("salinity", *units.OTHER_SALINITIES)
# TEOS-10's reference salinity of standard seawater, over its practical salinity.
G_PER_KG_IN_PSU = 35.16504 / 35
# Above this depth in m, in-situ and potential temperature differ by a few hundredths of a degree.
SHALLOW = 200.0


def _position(grid: Grid) -> tuple[Array, Array, Array]:
    """Return the cells' depths, latitudes and longitudes, shaped to broadcast against the grid."""
    depth = grid.coordinate("depth") if "depth" in grid else np.array(grid.level or 0.0)
    # Any place in the open ocean serves for a zonal or a global mean.
    lat = grid.coordinate("lat") if "lat" in grid else np.array(30.0)
    lon = grid.coordinate("lon") if "lon" in grid else np.array(180.0)
    return depth, lat, lon


def _converted_salinity(field: Field, kind: str) -> Field:
    """Return a salinity as another `kind`, by TEOS-10. A change of salinity is only scaled."""
    if np.nanmedian(np.abs(field.values)) < units.LARGEST_SALINITY_CHANGE:
        given, wanted = (1.0 if x == "salinity" else G_PER_KG_IN_PSU for x in (field.kind, kind))
        return replace(field, values=field.values * wanted / given, kind=kind)
    position = _position(field.grid)
    practical = practical_salinity(field.values, position, field.kind)
    return replace(field, values=convert_salinity(practical, position, kind), kind=kind)


def _log_conversion(measured: Field, converted: Field, method: str) -> None:
    change = (converted.values - measured.values)[np.isfinite(converted.values)]
    if change.size:
        logs.info(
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
    if salinity.kind in units.OTHER_SALINITIES:
        salinity = _converted_salinity(salinity, "salinity")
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
            converted.append(Field(name, CELSIUS, grid, np.array(levels), wanted))
            _log_conversion(temperature, converted[-1], method)
    return converted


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


def _converted_without_salinity(field: Field, kinds: tuple[str, str], method: str) -> Field:
    """Return a temperature that comes without salinity, converted from one of `kinds` to the other.

    An error of 1 in the salinity changes the potential temperature at 4,000 m by under 0.01 °C, so
    the bundled atlas's salinity serves.
    """
    salinity, position = _bundled_salinity(field.grid), _position(field.grid)
    values = convert_temperature(field.values, salinity, position, kinds, method)
    return replace(field, values=values, kind=kinds[1])


def _kinds(field: Field, model: Cells, source: Source) -> tuple[str, str]:
    """Return the kinds of a field and of the runs. Ask for the field's, if the answer matters."""
    given, wanted = (
        x.replace(units.NOMINALLY_IN_SITU, "in_situ") for x in (field.kind, model.kind)
    )
    if not given and wanted in units.TEOS_10 and not source.baseline:
        if wanted == "conservative" and field.grid.only_depth == 0:
            return "in_situ", wanted  # which at the surface is potential temperature too
        options = "in_situ or potential" if wanted == "conservative" else "salinity (practical)"
        raise source.fault(
            f"the runs' {model.name} is {units.kind_in_words(wanted)}, but {source.variable} does "
            f"not say which kind it is. Under `{source.setting}`, set `kind: {wanted}` if it is "
            f"the same; or set `kind` to {options}, to have it converted."
        )
    # Ocean models carry practical salinity and potential temperature, unless they say otherwise.
    if not wanted and given in units.OTHER_SALINITIES:
        wanted = "salinity"
    elif not wanted and given in TEMPERATURES:
        wanted = "potential"
    return given, wanted


def of_the_runs_kind(field: Field, model: Cells, source: Source) -> Field:
    """Return a temperature or a salinity converted to the runs' kind, or refuse another kind."""
    if source.is_difference:
        return field
    given, wanted = _kinds(field, model, source)
    if not given or not wanted or given == wanted or units.DIRECTIONS & {given, wanted}:
        return field
    has_depth = "depth" in field.grid or field.grid.level is not None
    is_in_the_ocean = has_depth and not field.grid.on_pressure_levels and not source.baseline
    change = f"from {units.kind_in_words(given)} to {units.kind_in_words(wanted)}"
    if has_depth and given in SALINITIES and wanted in SALINITIES:
        logs.explain(f"{source.path}: {source.variable} is converted {change}.")
        return _converted_salinity(field, wanted)
    if is_in_the_ocean and given in TEMPERATURES and wanted in ("potential", "conservative"):
        logs.explain(
            f"{source.path}: {source.variable} is converted {change}, with the bundled atlas's "
            "salinity."
        )
        return _converted_without_salinity(field, (given, wanted), source.potential_temperature)
    fix = "Convert it" if has_depth else "Give its depth in m as `depths: [...]`, or convert it"
    fault = (
        f"{source.variable} is described as {units.kind_in_words(given)}, but the runs' "
        f"{model.name} as {units.kind_in_words(wanted)}. {fix}; or if either is mislabelled, "
        "correct that with `kind`."
    )
    is_stated = model.kind and units.NOMINALLY_IN_SITU not in (field.kind, model.kind)
    if is_stated or given in units.OTHER_SALINITIES:
        raise source.fault(fault)
    is_deep = "depth" in model.grid and model.grid["depth"].centres[-1] > SHALLOW
    if is_deep and model.kind == units.NOMINALLY_IN_SITU:
        source.warn(fault)
    return field
