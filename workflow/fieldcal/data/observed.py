"""Observations: the atlas, or any field, brought to the model's grid."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fieldcal.data import netcdf, units
from fieldcal.data.source import Source
from fieldcal.data.variable import Variable, zeros_are_land
from fieldcal.ocean.grid import Cells, Field, Grid
from fieldcal.ocean.regrid import regrid
from fieldcal.ocean.seawater import convert_temperature

logger = logging.getLogger(__name__)


def read_fields(source: Source, quantity: str | None, runs: int = 0) -> Iterator[Field]:
    """One field, or one for each of `runs`. Several years are averaged over `source.years`."""
    with netcdf.open_dataset(source.path) as dataset:
        variable = Variable(dataset, source, bool(runs), quantity)
        if not variable.grid.axes:
            raise source.fault(f"{source.variable} has no axes. Give the whole gridded file.")
        years = None if variable.is_climatology else source.years
        for _, reading in variable.read(list(range(runs or 1)), years):
            values = reading.field.values
            if zeros_are_land(reading.zeros, np.isfinite(values), variable, in_every_run=False):
                logger.info(f"{source.path}: zeros in {source.variable} are taken as land.")
                values = np.where(reading.zeros, np.nan, values)
            yield replace(reading.field, values=values)


def read_field(source: Source, quantity: str | None = None) -> Field:
    (field,) = read_fields(source, quantity)
    if not np.isfinite(field.values).any():
        raise source.fault(f"{source.variable} is all missing. Check the file.")
    return field


def _read_atlas_variable(source: Source, quantity: str) -> Field:
    field = read_field(source, quantity)
    if field.grid.names != ("depth", "lat", "lon"):
        raise source.fault(
            f"{source.variable} ({field.grid}) is no atlas: that needs depth, latitude and "
            "longitude. Give other fields as a tracer's `observed: {path: ..., variable: ...}`."
        )
    units.check_seawater(field.values, quantity, source)
    if field.kind == "absolute_salinity":
        raise source.fault(f"{source.variable} is absolute salinity. Give practical salinity.")
    return field


def read_atlas(
    temperature: Source, salinity: Source, wanted: list[str], method: str
) -> list[Field]:
    """Each wanted field on the atlas's own grid, named as in `wanted`."""
    heat = _read_atlas_variable(temperature, "temperature")
    salt = _read_atlas_variable(salinity, "salinity")
    grid, given = heat.grid, heat.kind or "in_situ"
    practical = salt.values if salt.grid.matches(grid) else regrid(salt.values, salt.grid, grid)
    latitude, longitude = np.meshgrid(grid["lat"].centres, grid["lon"].centres, indexing="ij")
    fields = []
    for name in wanted:
        if name == "salinity":
            fields.append(replace(salt, name=name))
            continue
        kinds = given, name.removesuffix("_temperature")
        logger.info(f"The atlas's {temperature.variable} is read as {given} temperature.")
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
    if field.kind and model.kind and field.kind != model.kind:
        raise source.fault(
            f"{source.variable} is described as {field.kind}, but the runs' {model.name} as "
            f"{model.kind}. Convert it (as `atlas`, fieldcal does), or correct this with `kind`."
        )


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
    return Field(model.name, model.units, model.grid, values, model.kind)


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
        logger.warning(
            f"{source.path}: {source.variable} and the runs' {cells.name} differ more than "
            "fiftyfold in size. Are they in the same units?"
        )
    return cells.field(values)
