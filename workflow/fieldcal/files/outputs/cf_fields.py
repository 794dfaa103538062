"""Observed fields as a CF file, with a `record` attribute by which `store.load` reads it too."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from fieldcal.files.cf.values.units import CELSIUS, PRACTICAL, SVERDRUP
from fieldcal.files.outputs.store import Provenance, create, put
from fieldcal.ocean.grid import COLUMN, Axis, Field, Grid

_CF_TIME = {
    "standard_name": "time",
    "units": "days since 0000-01-01",
    "calendar": "365_day",
    "axis": "T",
}
_CF_NAMES = {
    "potential": "sea_water_potential_temperature",
    "conservative": "sea_water_conservative_temperature",
    "in_situ": "sea_water_temperature",
    "salinity": "sea_water_practical_salinity",
    "absolute_salinity": "sea_water_absolute_salinity",
}
AXIS_ATTRIBUTES = {
    "time": {"long_name": "decimal year", "units": "year", "axis": "T"},
    "depth": {"standard_name": "depth", "units": "m", "positive": "down", "axis": "Z"},
    "pressure": {"standard_name": "air_pressure", "units": "hPa", "positive": "down", "axis": "Z"},
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
    COLUMN: {"long_name": "position among the columns of the model's files, from 0"},
}


def _put_axis(dataset: Any, axis: Axis) -> tuple[str, dict[str, Any]]:
    """Write an axis unless it is there, and return its dimension and its record.

    Tracers share an axis where they can; a second latitude, say, becomes lat_2. CF has no decimal
    years, so those stand beside a time in days.
    """
    name, count = axis.title, 1
    prefix = "decimal_" if axis.name == "time" else ""
    while name in dataset.variables and not np.array_equal(dataset[prefix + name][:], axis.centres):
        count += 1
        name = f"{axis.title}_{count}"
    variable = prefix + name
    forms = {variable: (1, AXIS_ATTRIBUTES[axis.title])}
    if prefix:
        forms = {name: (365, _CF_TIME), variable: (1, {"long_name": "decimal year", "units": "1"})}
    for each, (factor, attributes) in forms.items():
        if each not in dataset.variables:
            put(dataset, each, factor * axis.centres, [name], bounds=f"{each}_bnds", **attributes)
            put(dataset, f"{each}_bnds", factor * axis.bounds, [name, "nv"])
    return name, {
        "name": axis.name,
        "centres": {"$array": variable},
        "bounds": {"$array": f"{variable}_bnds"},
        "is_pressure": axis.is_pressure,
    }


def put_grid(dataset: Any, grid: Grid, suffix: str) -> tuple[list[str], dict[str, str], Any]:
    """A field's dimensions, the attributes that tie it to them, and the grid's record."""
    dataset.format_version = np.int32(max(dataset.format_version, grid.FORMAT_VERSION))
    mesh, links = grid.mesh, {}
    axes = dict(_put_axis(dataset, axis) for axis in grid.axes)
    record: dict[str, Any] = {"axes": [*axes.values()], "level": grid.level}
    if mesh:
        column, parts = [*axes][-1:], {}
        for index, name in enumerate(("lat", "lon")):
            variable = f"column_{name}{suffix}"
            described = {k: x for k, x in AXIS_ATTRIBUTES[name].items() if k != "axis"}
            parts[name] = put(
                dataset,
                variable,
                getattr(mesh, name),
                column,
                bounds=f"{variable}_bnds",
                **described,
            )
            put(dataset, f"{variable}_bnds", mesh.corners[..., index], [*column, f"corner{suffix}"])
        for name, values, more, described in (
            ("areas", mesh.areas, [], {"standard_name": "cell_area", "units": "m2"}),
            ("reach", mesh.reach, [], {"long_name": "radius of the column", "units": "radian"}),
            (
                "corners",
                mesh.corners,
                [f"corner{suffix}", "nv"],
                {"long_name": "latitude and longitude of each corner", "units": "degree"},
            ),
        ):
            parts[name] = put(dataset, f"column_{name}{suffix}", values, column + more, **described)
        record["mesh"] = parts | {"areas_from": mesh.areas_from}
        links = {
            "coordinates": f"column_lat{suffix} column_lon{suffix}",
            "cell_measures": f"area: column_areas{suffix}",
        }
    if grid.thickness is not None:
        described = {"standard_name": "cell_thickness", "units": "m", **links}
        record["thickness"] = put(
            dataset, f"cell_thickness{suffix}", grid.thickness, [*axes], **described
        )
    return [*axes], links, record


def cf_units(units: str, kind: str = "") -> str:
    """Return units as CF spells them. It has no psu, and to it Sv is the sievert."""
    salinity = "g kg-1" if kind == "absolute_salinity" else "1"
    return {PRACTICAL: salinity, SVERDRUP: "sverdrup"}.get(units, units)


def _described(field: Field) -> dict[str, str]:
    """CF's attributes."""
    if field.transformed:
        return {"long_name": f"observed {field.name}, as {field.units}", "units": "1"}
    kind = field.kind or ("salinity" if field.units == PRACTICAL else "")
    is_salinity = kind in ("salinity", "absolute_salinity")
    if field.grid.on_pressure_levels or not (is_salinity or field.units == CELSIUS):
        kind = ""
    return {
        "long_name": f"observed {field.name}",
        "standard_name": _CF_NAMES.get(kind, ""),
        "units": cf_units(field.units, kind),
    }


def add_title(dataset: Any, title: str) -> None:
    """Give a new file the global attributes that CF asks for."""
    dataset.Conventions = "CF-1.8"
    dataset.title = title
    dataset.history = f"Made by fieldcal {dataset.fieldcal_version}"


def save_fields(path: str | Path, fields: list[Field], provenance: Provenance) -> None:
    """Write some fields with their grids and stated errors, by the CF conventions."""
    with create(path, provenance) as dataset:
        add_title(dataset, "Observations on the model's grid")
        record = []
        for number, field in enumerate(fields, 1):
            axes, links, grid = put_grid(dataset, field.grid, f"_{number}" if number > 1 else "")
            values = put(
                dataset, field.name, field.values, axes, fill=np.nan, **_described(field), **links
            )
            described = {"name": field.name, "units": field.units, "kind": field.kind}
            record.append({**described, "grid": grid, "values": values})
            if field.transformed:
                record[-1]["transformed"] = asdict(field.transformed)
                dataset.format_version = np.int32(field.transformed.FORMAT_VERSION)
            if field.error is not None:
                about = {"long_name": f"stated error of {field.name}, with its tolerance", **links}
                about["units"] = _described(field)["units"]
                name = f"{field.name}_stated_error"
                record[-1]["error"] = put(dataset, name, field.error, axes, fill=np.nan, **about)
        dataset.record = json.dumps(record)
