"""Between notebooks' objects and fieldcal's own. Objects go through the same readers as files."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas
import xarray as xr

from fieldcal.common.errors import InputError
from fieldcal.common.logs import worded
from fieldcal.files.cf.source import located
from fieldcal.files.outputs.cf_grids import AXIS_ATTRIBUTES
from fieldcal.files.outputs.labelled import LabelledArray
from fieldcal.files.outputs.writing import Csv
from fieldcal.ocean.grid import COLUMN, Grid

Fields = str | os.PathLike[str] | xr.Dataset | xr.DataArray
Observed = Fields | Mapping[str, xr.DataArray]
UNNAMED = "field"


def is_keys(given: Any) -> bool:
    """Return whether an argument is a plain mapping. An xarray Dataset is a mapping too."""
    return isinstance(given, Mapping) and not isinstance(given, xr.Dataset | xr.DataTree)


def name_of(given: Any, otherwise: str) -> str:
    """The name that a DataArray has in its scratch file."""
    return str(given.name or UNNAMED) if isinstance(given, xr.DataArray) else otherwise


def field_names(fields: Fields | None, variables: Any) -> list[Any]:
    """Return `variables` as a list. A DataArray needs none, and without fields there are none."""
    if fields is None and variables is None:
        return []
    if variables is None and not isinstance(fields, xr.DataArray):
        raise InputError("Name the fields in `variables`.")
    variables = name_of(fields, "") if variables is None else variables
    return [variables] if isinstance(variables, str | Mapping) else list(variables)


def _unpacked(data: xr.Dataset) -> xr.Dataset:
    """A dataset without the packing of its file, which may no longer suit its values."""
    plain = data.drop_encoding()
    for name, variable in data.variables.items():
        scale, offset = (
            variable.encoding.get(*each) for each in (("scale_factor", 1), ("add_offset", 0))
        )
        ends = {
            key: np.asarray(value) * np.float64(scale) + offset
            for key, value in variable.attrs.items()
            if key in ("valid_range", "valid_min", "valid_max")
            and np.asarray(value).dtype.kind in "iu"
        }
        if (scale, offset) != (1, 0) and scale > 0:
            plain[name].attrs = variable.attrs | ends
        if named := variable.encoding.get("coordinates"):
            # Those that are named but absent show that the axes are only nominal.
            present = [str(each) for each in data[name].coords if each not in data.dims]
            plain[name].encoding["coordinates"] = " ".join(
                dict.fromkeys([*named.split(), *present])
            )
    return plain


@contextmanager
def as_file(given: Any, argument: str) -> Iterator[str]:
    """A path as it is, or a scratch file that holds an xarray object or a table."""
    if isinstance(given, str | os.PathLike):
        yield located(os.fspath(given))
        return
    with TemporaryDirectory() as folder:
        path = str(Path(folder, argument))
        if isinstance(given, xr.DataArray):
            given = given.to_dataset(name=given.name or UNNAMED)
        if isinstance(given, xr.DataTree):
            given.to_netcdf(path)
        elif isinstance(given, xr.Dataset):
            _unpacked(given).to_netcdf(path)
        else:
            table = pandas.DataFrame(given)
            labelled = table.index.name is not None or table.index.inferred_type == "string"
            # An index out of order is what sorting leaves, and may number the runs.
            shown = (labelled or not table.index.is_monotonic_increasing) and "run" not in table
            table.to_csv(path, index=shown, index_label="run" if labelled else "")
        try:
            with worded(path, f"`{argument}`"):
                yield path
        except InputError as error:
            raise InputError(str(error).replace(path, f"`{argument}`")) from None


def coordinates(grid: Grid) -> dict[str, Any]:
    """Return a grid's coordinates, as xarray takes them."""
    by_name = {x.title: (x.title, x.centres, AXIS_ATTRIBUTES[x.title]) for x in grid.axes}
    if grid.mesh:
        by_name[COLUMN] = COLUMN, grid[COLUMN].centres.astype(int), AXIS_ATTRIBUTES[COLUMN]
        for name, values in zip(("lat", "lon"), grid.places(), strict=True):
            by_name[name] = COLUMN, values, AXIS_ATTRIBUTES[name]
    return by_name


def dataset_of(arrays: list[LabelledArray]) -> xr.Dataset:
    """Return some arrays as one dataset, on the union of their grids."""
    parts = []
    for each in arrays:
        dimensions = *each.leading, *(each.grid.titles if each.grid else ())
        variable = dimensions, each.values, {"units": each.units}
        parts.append(xr.Dataset({each.name: variable}, coordinates(each.grid) if each.grid else {}))
    return xr.merge(parts, join="outer", compat="no_conflicts")


def frame_of(table: Csv) -> pandas.DataFrame:
    """Return a table as its CSV file would read."""
    return pandas.DataFrame(table.rows, columns=table.columns or None)


def tree_in(path: str | Path) -> xr.DataTree:
    """Return all that a netCDF file holds, with the file closed."""
    with xr.open_datatree(path, engine="netcdf4") as tree:
        return tree.load()
