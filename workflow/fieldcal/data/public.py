"""The netCDF files that other programs open: observed fields, and posteriors for ArviZ.

Each also carries a `record` attribute that points to its variables, so `store.load` reads it.
"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from fieldcal.analysis.draws import Draws
from fieldcal.arrays import Array
from fieldcal.data.store import Provenance, create, variable_name
from fieldcal.ocean.grid import Axis, Field

AXIS_ATTRIBUTES = {
    "time": {"long_name": "decimal year", "units": "year", "axis": "T"},
    "depth": {"standard_name": "depth", "units": "m", "positive": "down", "axis": "Z"},
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
}


def _put(group: Any, name: str, values: Array, dimensions: list[str], **attributes: Any) -> Any:
    """Write a variable, and return the record's pointer to it."""
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in group.dimensions:
            group.createDimension(dimension, size)
    fill = attributes.pop("fill", False)
    variable = group.createVariable(variable_name(name), values.dtype, dimensions, fill_value=fill)
    variable.setncatts({key: value for key, value in attributes.items() if value != ""})
    variable[...] = values
    return {"$array": f"{group.path}/{variable.name}".lstrip("/")}


def _put_axis(dataset: Any, axis: Axis) -> tuple[str, dict[str, Any]]:
    """Tracers share an axis where they can; a second latitude, say, becomes lat_2."""
    name, count = axis.name, 1
    while name in dataset.variables and not np.array_equal(dataset[name][:], axis.centres):
        count += 1
        name = f"{axis.name}_{count}"
    bounds = f"{name}_bnds"
    if name not in dataset.variables:
        _put(dataset, name, axis.centres, [name], bounds=bounds, **AXIS_ATTRIBUTES[axis.name])
        _put(dataset, bounds, axis.bounds, [name, "nv"])
    return name, {"name": axis.name, "centres": {"$array": name}, "bounds": {"$array": bounds}}


def save_fields(path: str | Path, fields: list[Field], provenance: Provenance) -> None:
    with create(path, provenance) as dataset:
        dataset.Conventions = "CF-1.8"
        record = []
        for field in fields:
            axes = dict(_put_axis(dataset, axis) for axis in field.grid.axes)
            values = _put(
                dataset, field.name, field.values, [*axes], units=field.units, fill=np.nan
            )
            described = {"name": field.name, "units": field.units, "kind": field.kind}
            record.append({**described, "grid": {"axes": [*axes.values()]}, "values": values})
        dataset.record = json.dumps(record)


def save_draws(path: str | Path, draws: Draws, provenance: Provenance) -> None:
    with create(path, provenance) as dataset:
        posterior, statistics = (
            dataset.createGroup("posterior"),
            dataset.createGroup("sample_stats"),
        )
        sample = ["chain", "draw"]
        for group in (posterior, statistics):
            group.inference_library = "fieldcal"
            for name, size in zip(sample, draws.member.shape, strict=True):
                _put(group, name, np.arange(size), [name])
        _put(posterior, "component", np.arange(1, draws.sills.shape[2] + 1), ["component"])
        record = {
            "quantities": {
                name: _put(
                    posterior, name, values, sample, long_name=name, **asdict(draws.mixing[name])
                )
                for name, values in draws.quantities.items()
            },
            "sills": _put(posterior, "sill", draws.sills, [*sample, "component"]),
            "member": _put(statistics, "discrepancy_member", draws.member, sample),
            "mixing": {name: asdict(mixing) for name, mixing in draws.mixing.items()},
            "parameters": [asdict(parameter) for parameter in draws.parameters],
        }
        dataset.record = json.dumps(record)
