"""Observed fields as a labelled file."""

from pathlib import Path

from fieldcal.files.outputs.labelled import LabelledArray, LabelledFile, save_labelled
from fieldcal.files.outputs.store import Provenance
from fieldcal.ocean.grid import CELSIUS, PRACTICAL, Field

_CF_NAMES = {
    "potential": "sea_water_potential_temperature",
    "conservative": "sea_water_conservative_temperature",
    "in_situ": "sea_water_temperature",
    "salinity": "sea_water_practical_salinity",
    "absolute_salinity": "sea_water_absolute_salinity",
}


def _arrays(field: Field) -> list[LabelledArray]:
    """Return a field's values, and any stated error, with CF's names and units."""
    name, grid = field.name, field.grid
    long_name, units = f"observed {name}", field.units
    kind = field.kind or ("salinity" if units == PRACTICAL else "")
    is_seawater = kind in ("salinity", "absolute_salinity") or units == CELSIUS
    if field.transformed:
        long_name, units, kind = f"{long_name}, as {units}", "1", ""
    elif grid.on_pressure_levels or not is_seawater:
        kind = ""
    elif kind == "absolute_salinity" and units == PRACTICAL:
        units = "g kg-1"
    standard_name = _CF_NAMES.get(kind, "")
    arrays = [LabelledArray(name, long_name, units, field.values, (), grid, standard_name)]
    if field.error is not None:
        about = f"stated error of {name}, with its tolerance"
        arrays.append(LabelledArray(f"{name}_stated_error", about, units, field.error, (), grid))
    return arrays


def save_fields(
    path: str | Path,
    fields: list[Field],
    provenance: Provenance,
    title: str = "Observations on the model's grid",
) -> None:
    """Write some fields with their grids and stated errors, by the CF conventions."""
    arrays = [array for field in fields for array in _arrays(field)]
    save_labelled(path, LabelledFile(title, arrays, result=fields), provenance)
