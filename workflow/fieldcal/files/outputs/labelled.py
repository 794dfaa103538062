"""Results for people and other programs: named arrays with their coordinates, as a CF file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Generic, TypeVar

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.files.outputs.cf_grids import put_grid
from fieldcal.files.outputs.store import Provenance, add_record, create, put, put_maps
from fieldcal.ocean.grid import CELSIUS, PRACTICAL, Cells, Field, Grid

T = TypeVar("T")
# CF has no psu, and to CF Sv is the sievert.
_CF_UNITS = {"psu": "1", "Sv": "sverdrup"}
_CF_NAMES = {
    "potential": "sea_water_potential_temperature",
    "conservative": "sea_water_conservative_temperature",
    "in_situ": "sea_water_temperature",
    "salinity": "sea_water_practical_salinity",
    "absolute_salinity": "sea_water_absolute_salinity",
}


@dataclass(frozen=True)
class LabelledArray:
    """Values along the `leading` dimensions, and then over any `grid`."""

    name: str
    long_name: str
    units: str
    values: Array
    leading: tuple[str, ...] = ()
    grid: Grid | None = None
    standard_name: str = ""


@dataclass(frozen=True)
class LabelledMaps:
    """Values at some cells, which the file holds as whole maps. `put_maps` gives their shapes."""

    name: str
    long_name: str
    units: str
    values: Array
    leading: tuple[str, ...]
    cells: Cells
    unit_of_values: Array | None = None

    @property
    def grid(self) -> Grid:
        return self.cells.grid


@dataclass(frozen=True)
class LabelledFile(Generic[T]):
    """`names` has a name for each entry of some dimensions.

    `result` is what `store.load` gives later steps. Any array of the result that is also the
    `values` of a labelled array is stored only once.
    """

    title: str
    arrays: Sequence[LabelledArray | LabelledMaps]
    names: dict[str, list[str]] = field(default_factory=dict)
    result: T = field(kw_only=True)


def _put_names(dataset: Any, dimension: str, names: list[str]) -> None:
    dataset.createDimension(dimension, len(names))
    variable = dataset.createVariable(f"{dimension}_name", str, [dimension])
    variable.long_name = f"name of the {dimension}"
    variable[:] = np.array(names, object)


def _put_array(
    dataset: Any, array: LabelledArray | LabelledMaps, axes: list[str], links: dict[str, str]
) -> Any:
    """Write an array over the `axes` of its grid, and return the record's pointer to it."""
    labels = [f"{name}_name" for name in array.leading if f"{name}_name" in dataset.variables]
    attributes = links | {
        "coordinates": " ".join([*labels, *links.get("coordinates", "").split()]),
        "long_name": array.long_name,
        "units": _CF_UNITS.get(array.units, array.units),
    }
    name, values, dimensions = array.name, array.values, [*array.leading, *axes]
    if isinstance(array, LabelledMaps):
        used, unit = array.cells.used, array.unit_of_values
        return put_maps(dataset, name, values, dimensions, used, unit, **attributes)
    attributes["standard_name"] = array.standard_name
    fill = np.nan if array.grid else False
    return put(dataset, name, values, dimensions, fill=fill, **attributes)


def save_labelled(path: str | Path, content: LabelledFile[Any], provenance: Provenance) -> None:
    """Write some arrays with their grids by the CF conventions, and the record of any result."""
    with create(path, provenance) as dataset:
        dataset.Conventions = "CF-1.8"
        dataset.title = content.title
        dataset.history = f"Made by fieldcal {dataset.fieldcal_version}"
        for dimension, names in content.names.items():
            _put_names(dataset, dimension, names)
        pointers: dict[int, Any] = {}
        layouts: dict[int, tuple[list[str], dict[str, str]]] = {}
        for array in content.arrays:
            grid = array.grid
            if grid and id(grid) not in layouts:
                suffix = f"_{len(layouts) + 1}" if layouts else ""
                axes, links, pointers[id(grid)] = put_grid(dataset, grid, suffix)
                layouts[id(grid)] = axes, links
            axes, links = layouts[id(grid)] if grid else ([], {})
            pointers[id(array.values)] = _put_array(dataset, array, axes, links)
        if content.result is not None:
            add_record(dataset, content.result, pointers)


Labelled = Annotated[LabelledFile[T], save_labelled]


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


def described(field: Field | Cells) -> tuple[str, str]:
    """Return what a long name calls a field, and its units. CF has none for transformed values."""
    if field.transformed:
        return f"{field.name}, as {field.units}", "1"
    return field.name, field.units


def ensemble_mean(cells: Cells, mean: Array) -> LabelledMaps:
    """Return the map of a field's mean over the runs."""
    what, units = described(cells)
    return LabelledMaps(f"{cells.name}_mean", f"ensemble mean {what}", units, mean, (), cells)


def design_names(design: Design) -> dict[str, list[str]]:
    """Return the names along the dimensions `run` and `parameter`."""
    return {"run": design.runs, "parameter": design.varying}


def parameter_values(inputs: Array) -> LabelledArray:
    """Return the (run, parameter) values of the design. Each column has its own units."""
    return LabelledArray(
        "parameter_value", "value of the parameter in the run", "", inputs, ("run", "parameter")
    )


def component_numbers(count: int, first: int = 1) -> LabelledArray:
    """Return the coordinate of the dimension `component`."""
    numbers = np.arange(first, first + count, dtype=np.int32)
    return LabelledArray("component", "number of the component", "1", numbers, ("component",))


def component_scores(scores: Array) -> LabelledArray:
    """Return the (run, component) scores."""
    return LabelledArray("score", "amount of each pattern", "1", scores, ("run", "component"))
