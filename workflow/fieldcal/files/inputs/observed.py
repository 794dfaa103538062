"""Observations: the atlas, or any field, brought to the model's grid."""

from collections.abc import Iterator
from dataclasses import replace

import netCDF4
import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf import netcdf, units
from fieldcal.files.cf.land import warn_of_filling, zeros_are_land
from fieldcal.files.cf.periods import years_to_average
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.variable import Reading, Variable
from fieldcal.ocean.grid import Cells, Field, Grid
from fieldcal.ocean.regrid import regrid
from fieldcal.ocean.seawater import convert_temperature

# Coasts cost regridding a tenth or so of the cells. More than this share has another cause.
MANY_LOST = 1 / 3
# Above this depth in m, in-situ and potential temperature differ by a few hundredths of a degree.
SHALLOW = 200.0


def _header(
    dataset: netCDF4.Dataset, source: Source, has_runs: bool, quantity: str | None
) -> Variable:
    variable = Variable(dataset, source, has_runs, quantity)
    if not variable.grid.axes:
        raise source.fault(f"{source.variable} has no axes. Give the whole gridded file.")
    return variable


def survey_field(source: Source) -> Grid:
    """An observed field's grid, once its size and its years are known to do. No value is read."""
    with netcdf.open_dataset(source.path) as dataset:
        variable = _header(dataset, source, False, None)
        years_to_average(variable)
        return variable.grid


def _without_land(reading: Reading, variable: Variable) -> Field:
    source, field = variable.source, reading.field
    zeros = reading.zeros & (not variable.is_series or bool(source.zero_is_missing))
    if zeros_are_land(zeros, np.isfinite(field.values), source, variable.quantity, False):
        field = replace(field, values=np.where(zeros, np.nan, field.values))
    if lacking := int(reading.incomplete.sum()):
        source.warn(f"{lacking:,} cells of {source.variable} that lack a time step are dropped.")
    if reading.is_ocean and not variable.is_series:
        warn_of_filling(field, source)
    return field


def read_fields(
    source: Source, quantity: str | None, runs: int = 0, strict: bool = False
) -> Iterator[Field]:
    """One field, or one for each of `runs`. Several years are averaged over `source.years`.

    Values that no ocean has are refused if `strict`, and otherwise warned of.
    """
    with netcdf.open_dataset(source.path) as dataset:
        variable = _header(dataset, source, bool(runs), quantity)
        for _, reading in variable.read(list(range(runs or 1)), years_to_average(variable)):
            field = _without_land(reading, variable)
            checked = strict or reading.is_ocean
            if checked and (
                fault := units.beyond_seawater(field.values, variable.quantity, source)
            ):
                if strict:
                    raise source.fault(fault)
                source.warn(fault)
            yield field


def read_field(source: Source, quantity: str | None = None, strict: bool = False) -> Field:
    (field,) = read_fields(source, quantity, strict=strict)
    if not np.isfinite(field.values).any():
        raise source.fault(f"{source.variable} is all missing. Check the file.")
    return field


def _read_atlas_variable(source: Source, quantity: str) -> Field:
    field = read_field(source, quantity, strict=True)
    if field.grid.names != ("depth", "lat", "lon"):
        raise source.fault(
            f"{source.variable} ({field.grid}) is no atlas: that needs depth, latitude and "
            "longitude. Give other fields as a tracer's `observed: {path: ..., variable: ...}`."
        )
    if field.kind == "absolute_salinity":
        raise source.fault(f"{source.variable} is absolute salinity. Give practical salinity.")
    return field


def read_atlas(
    temperature: Source, salinity: Source, wanted: list[str], method: str
) -> list[Field]:
    """Each wanted field on the atlas's own grid, named as in `wanted`."""
    heat = _read_atlas_variable(temperature, "temperature")
    salt = _read_atlas_variable(salinity, "salinity")
    grid, given = heat.grid, heat.kind if heat.kind in ("potential", "conservative") else "in_situ"
    if not heat.kind and wanted != ["salinity"]:
        temperature.warn(
            f"{temperature.variable} does not say which temperature it is: read as in situ. "
            f"`kind` under `{temperature.setting}` overrides or confirms that."
        )
    practical = salt.values if salt.grid.matches(grid) else regrid(salt.values, salt.grid, grid)
    latitude, longitude = np.meshgrid(grid["lat"].centres, grid["lon"].centres, indexing="ij")
    fields = []
    for name in wanted:
        if name == "salinity":
            fields.append(replace(salt, name=name))
            continue
        kinds = given, name.removesuffix("_temperature")
        levels = [
            convert_temperature(warm, salty, (depth, latitude, longitude), kinds, method)
            for warm, salty, depth in zip(
                heat.values, practical, grid["depth"].centres, strict=True
            )
        ]
        fields.append(Field(name, units.CELSIUS, grid, np.array(levels), kinds[1]))
    return fields


def quantity_of(model: Cells) -> str:
    if units.is_temperature(model.units):
        return "temperature"
    return "salinity" if model.units == units.PRACTICAL else ""


def read_comparable(source: Source, model: Cells) -> Field:
    """A field that is compared as it is, once it is known to be the model's quantity."""
    field = read_field(source, quantity_of(model))
    check_comparable(field, model, source)
    return field


def check_comparable(field: Field, model: Cells, source: Source) -> None:
    spelt = {units.canonical(label) for label in (field.units, model.units)} - {""}
    if len(spelt) > 1 and not quantity_of(model):
        raise source.fault(
            f"{source.variable} is in '{field.units}', but the runs' {model.name} is in "
            f"'{model.units}'. Convert one; if they are the same, say so with `units`."
        )
    kinds = [each.replace(units.NOMINALLY_IN_SITU, "in_situ") for each in (field.kind, model.kind)]
    if kinds[0] == kinds[1] or source.is_difference:
        return
    theirs = f"the runs' {model.name} as {kinds[1]}" if kinds[1] else "runs are seldom so"
    fault = f"{source.variable} is described as {kinds[0]}, but {theirs}. "
    fault += "Give it and a salinity as `atlas`, which converts it; or correct this with `kind`."
    if all(kinds) and units.NOMINALLY_IN_SITU not in (field.kind, model.kind):
        raise source.fault(fault)
    deep = "depth" in model.grid and model.grid["depth"].centres[-1] > SHALLOW
    if deep and "in_situ" in kinds and kinds[0]:
        source.warn(fault)


def _without_single_level(grid: Grid) -> Grid:
    return Grid([axis for axis in grid.axes if axis.name != "depth" or len(axis.centres) > 1])


def on_model_grid(field: Field, model: Cells, source: Source) -> Field:
    old, new = field.grid, model.grid
    if "depth" not in _without_single_level(old):
        old, new = _without_single_level(old), _without_single_level(new)
    if old.names != new.names:
        raise source.fault(
            f"{source.variable} is {field.grid}, but the runs' {model.name} is {model.grid}. "
            "Give observations with the same axes."
        )
    values = regrid(field.values.reshape(old.shape), old, new).reshape(model.grid.shape)
    return Field(model.name, model.units, model.grid, values, model.kind or field.kind)


def _warn_of_extent(shared: Array, cells: Cells, source: Source) -> None:
    """Of whole levels or years without an observation, and of any other large loss."""
    grid, left = cells.grid, cells.used.copy()
    axis = grid.axes[0]
    if axis.name in ("depth", "time"):
        had, have = (each.reshape(len(each), -1).any(axis=1) for each in (cells.used, shared))
        if (lost := axis.centres[had & ~have]).size:
            what, unit = ("levels", " m") if axis.name == "depth" else ("time steps", "")
            places = [f"{each:.6g}" for each in (lost if len(lost) < 7 else lost[[0, -1]])]
            kept = axis.centres[have]
            source.warn(
                f"{source.variable} has no observations for {len(lost)} of the runs' {what}, at "
                f"{(', ' if len(lost) < 7 else ' to ').join(places)}{unit}. Only those from "
                f"{kept[0]:.6g} to {kept[-1]:.6g}{unit} are used; narrow the `domain` if that is "
                f"meant."
            )
            left[~have] = False
    if (share := 1 - shared.sum() / left.sum()) > MANY_LOST:
        source.warn(
            f"{source.variable} has no observation for {share:.0%} of the runs' cells in the "
            "`domain`, which are dropped. Check its extent."
        )


def in_common(field: Field, ensemble_mean: Field, source: Source) -> Field:
    """The observations at the cells that the runs have too."""
    cells = Cells.of(ensemble_mean)
    values, mean = field.values[cells.used], ensemble_mean.values[cells.used]
    shared = np.isfinite(values)
    if not shared.any():
        raise source.fault(
            f"{source.variable} does not overlap the runs' {cells.name} anywhere in the `domain`. "
            "Check the coordinates of both, and the `domain`."
        )
    offset = abs(float(np.median(values[shared] - mean[shared])))
    sizes = sorted(float(np.abs(each[shared]).mean()) for each in (values, mean))
    if abs(offset - units.FREEZING) < 25 and sizes[0] < 50:
        raise source.fault(
            f"{source.variable} and the runs' {cells.name} differ by about 273, so one is in K "
            "and one in °C. Give the `units` of both."
        )
    if sizes[1] > 50 * sizes[0]:
        source.warn(
            f"{source.variable} and the runs' {cells.name} differ more than "
            "fiftyfold in size. Are they in the same units?"
        )
    _warn_of_extent(np.isfinite(field.values) & cells.used, cells, source)
    return cells.field(values)
