"""Results for other programs to read: named arrays with their coordinates, as a CF file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.outputs.cf_fields import add_title, cf_units, put_grid
from fieldcal.files.outputs.store import Provenance, create, put
from fieldcal.ocean.grid import Grid


@dataclass(frozen=True)
class LabelledArray:
    """Values along the `leading` dimensions, and then over any `grid`."""

    name: str
    long_name: str
    units: str
    values: Array
    leading: tuple[str, ...] = ()
    grid: Grid | None = None


@dataclass(frozen=True)
class LabelledFile:
    """`names` has a name for each entry of some dimensions."""

    title: str
    arrays: list[LabelledArray]
    names: dict[str, list[str]] = field(default_factory=dict)


def save_labelled(path: str | Path, content: LabelledFile, provenance: Provenance) -> None:
    """Write some arrays with their grids, by the CF conventions."""
    with create(path, provenance) as dataset:
        add_title(dataset, content.title)
        for dimension, names in content.names.items():
            dataset.createDimension(dimension, len(names))
            variable = dataset.createVariable(f"{dimension}_name", str, [dimension])
            variable.long_name = f"name of the {dimension}"
            variable[:] = np.array(names, object)
        grids: dict[int, tuple[list[str], dict[str, str]]] = {}
        for each in content.arrays:
            if each.grid and id(each.grid) not in grids:
                suffix = f"_{len(grids) + 1}" if grids else ""
                grids[id(each.grid)] = put_grid(dataset, each.grid, suffix)[:2]
            axes, links = grids[id(each.grid)] if each.grid else ([], {})
            labels = [f"{name}_name" for name in each.leading if name in content.names]
            attributes = links | {
                "coordinates": " ".join([*labels, *links.get("coordinates", "").split()]),
                "long_name": each.long_name,
                "units": cf_units(each.units),
            }
            fill = np.nan if each.grid else False
            put(dataset, each.name, each.values, [*each.leading, *axes], fill=fill, **attributes)


Labelled = Annotated[LabelledFile, save_labelled]
