"""Grids as CF coordinates."""

from typing import Any

import numpy as np

from fieldcal.files.outputs.store import put, require_version
from fieldcal.ocean.grid import COLUMN, Axis, Grid

_CF_TIME = {
    "standard_name": "time",
    "units": "days since 0000-01-01",
    "calendar": "365_day",
    "axis": "T",
}
AXIS_ATTRIBUTES = {
    "time": {"long_name": "decimal year", "units": "year", "axis": "T"},
    "depth": {"standard_name": "depth", "units": "m", "positive": "down", "axis": "Z"},
    "pressure": {"standard_name": "air_pressure", "units": "hPa", "positive": "down", "axis": "Z"},
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
    COLUMN: {"long_name": "position among the columns of the model's files, from 0"},
}


def _holds_axis(dataset: Any, variable: str, axis: Axis) -> bool:
    """Return whether a coordinate variable has just the centres and the bounds of an axis."""
    has_centres = np.array_equal(dataset[variable][:], axis.centres)
    return has_centres and np.array_equal(dataset[f"{variable}_bnds"][:], axis.bounds)


def _put_axis(dataset: Any, axis: Axis) -> tuple[str, dict[str, Any]]:
    """Write an axis unless it is there, and return its dimension and its record.

    Fields share an axis where they can; a second latitude, say, becomes lat_2. CF has no decimal
    years, so those stand beside a time in days.
    """
    name, count = axis.title, 1
    prefix = "decimal_" if axis.name == "time" else ""
    while name in dataset.variables and not _holds_axis(dataset, prefix + name, axis):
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
    require_version(dataset, grid.FORMAT_VERSION)
    mesh, links = grid.mesh, {}
    axes = dict(_put_axis(dataset, axis) for axis in grid.axes)
    record: dict[str, Any] = {"axes": [*axes.values()], "level": grid.level}
    record["mean_over"] = grid.mean_over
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
            # A corner's longitude is given on the same turn of the globe as its column's.
            corners, centres = mesh.corners[..., index], getattr(mesh, name)[:, None]
            corners = corners - 360 * np.rint((corners - centres) / 360)
            put(dataset, f"{variable}_bnds", corners, [*column, f"corner{suffix}"])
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
