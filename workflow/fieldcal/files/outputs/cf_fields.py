"""Observed fields as a CF file, with a `record` attribute by which `store.load` reads it too."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from fieldcal.files.cf.units import CELSIUS, PRACTICAL, SVERDRUP
from fieldcal.files.outputs.store import Provenance, create, put
from fieldcal.ocean.grid import Axis, Field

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
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
}


def _put_axis(dataset: Any, axis: Axis) -> tuple[str, dict[str, Any]]:
    """Tracers share an axis where they can; a second latitude, say, becomes lat_2.

    CF has no decimal years, so those stand beside a time in days.
    """
    name, count, prefix = axis.name, 1, "decimal_" * (axis.name == "time")
    while name in dataset.variables and not np.array_equal(dataset[prefix + name][:], axis.centres):
        count += 1
        name = f"{axis.name}_{count}"
    own = prefix + name
    forms = {own: (1, AXIS_ATTRIBUTES[axis.name])}
    if prefix:
        forms = {name: (365, _CF_TIME), own: (1, {"long_name": "decimal year", "units": "1"})}
    for each, (factor, attributes) in forms.items():
        if each not in dataset.variables:
            put(dataset, each, factor * axis.centres, [name], bounds=f"{each}_bnds", **attributes)
            put(dataset, f"{each}_bnds", factor * axis.bounds, [name, "nv"])
    return name, {
        "name": axis.name,
        "centres": {"$array": own},
        "bounds": {"$array": f"{own}_bnds"},
    }


def _described(field: Field) -> dict[str, str]:
    """CF's attributes. Its units have no psu, and to them Sv is the sievert."""
    kind = field.kind or "salinity" * (field.units == PRACTICAL)
    if kind not in ("salinity", "absolute_salinity") and field.units != CELSIUS:
        kind = ""
    salinity = "g kg-1" if kind == "absolute_salinity" else "1"
    return {
        "long_name": f"observed {field.name}",
        "standard_name": _CF_NAMES.get(kind, ""),
        "units": {PRACTICAL: salinity, SVERDRUP: "sverdrup"}.get(field.units, field.units),
    }


def save_fields(path: str | Path, fields: list[Field], provenance: Provenance) -> None:
    with create(path, provenance) as dataset:
        dataset.Conventions = "CF-1.8"
        dataset.title = "Observations on the model's grid"
        dataset.history = f"Made by fieldcal {dataset.fieldcal_version}"
        record = []
        for field in fields:
            axes = dict(_put_axis(dataset, axis) for axis in field.grid.axes)
            values = put(
                dataset, field.name, field.values, [*axes], fill=np.nan, **_described(field)
            )
            described = {"name": field.name, "units": field.units, "kind": field.kind}
            record.append({**described, "grid": {"axes": [*axes.values()]}, "values": values})
        dataset.record = json.dumps(record)
