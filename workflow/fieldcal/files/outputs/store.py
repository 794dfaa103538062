"""fieldcal's own netCDF files: nested records of arrays, with their provenance.

Arrays are variables, named by their path in the record. The global attribute `record` holds the
rest as JSON, with the pointer {"$array": name} where an array belongs.

In a file for people to read, pointers lead to the labelled variables, so that no array is stored
twice. The arrays that have no label go into the group `internal`.
"""

import dataclasses
import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import netCDF4
import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.common.records import UnknownFieldError, build
from fieldcal.common.version import VERSION
from fieldcal.files.netcdf import open_dataset
from fieldcal.files.outputs.writing import replacing

# A file carries the lowest version that can hold it: 1, unless a record in it names another.
FORMAT_VERSION = 6
# The first version in which a pointer may lead to maps.
VERSION_WITH_MAPS = 6
# So many values of a stack of maps are held at a time, to bound the memory for their land.
BLOCK_VALUES = 2**22
T = TypeVar("T")


@dataclass(frozen=True)
class Provenance:
    """What a file was made from, and what was warned of then."""

    settings: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)  # checksums by path
    warnings: list[str] = field(default_factory=list)


def variable_name(name: str) -> str:
    """The name, with what netCDF forbids replaced by underscores."""
    return re.sub(r"^\W|[/\x00-\x1f\x7f]|\s$", "_", name)


@contextmanager
def create(path: str | Path, provenance: Provenance) -> Iterator[netCDF4.Dataset]:
    """Yield a new file that has its provenance. It takes its place only if the block succeeds."""
    with replacing(path) as partial, netCDF4.Dataset(partial, "w") as dataset:
        dataset.setncatts(
            {
                "format_version": np.int32(1),
                "fieldcal_version": VERSION,
                "settings": json.dumps(provenance.settings),
                "input_checksums": json.dumps(provenance.inputs),
                "warnings": json.dumps(provenance.warnings),
            }
        )
        yield dataset


@contextmanager
def open_own(path: str | Path) -> Iterator[netCDF4.Dataset]:
    """Yield a file that fieldcal wrote, in a format that this version reads."""
    with open_dataset(str(path)) as dataset:
        if "fieldcal_version" not in dataset.ncattrs():
            raise InputError(f"{path}: not a file that fieldcal wrote. Check the path.")
        if dataset.format_version > FORMAT_VERSION:
            raise InputError(
                f"{path}: written by fieldcal {dataset.fieldcal_version} in a newer format. "
                "Upgrade fieldcal."
            )
        yield dataset


def provenance_of(path: str) -> Provenance:
    """Return the provenance that a file holds."""
    with open_own(path) as dataset:
        names = ("settings", "input_checksums", "warnings")
        return Provenance(*(json.loads(dataset.getncattr(name)) for name in names))


def require_version(dataset: netCDF4.Dataset, version: int) -> None:
    """Raise the format version of an open file to at least `version`."""
    dataset.format_version = np.int32(max(dataset.format_version, version))


def _flatten(dataset: netCDF4.Dataset, value: Any, name: str, pointers: dict[int, Any]) -> Any:
    value = pointers.get(id(value), value)
    if dataclasses.is_dataclass(value):
        require_version(dataset, getattr(value, "FORMAT_VERSION", 1))
        value = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    prefix = name and name + "."
    if isinstance(value, dict):
        plain = all(key.isidentifier() for key in value)
        return {
            key: _flatten(dataset, item, prefix + (key if plain else str(index)), pointers)
            for index, (key, item) in enumerate(value.items())
        }
    if isinstance(value, list | tuple):
        return [
            _flatten(dataset, item, f"{prefix}{index}", pointers)
            for index, item in enumerate(value)
        ]
    if not isinstance(value, np.ndarray):
        return value.item() if isinstance(value, np.generic) else value
    group = dataset.createGroup("internal") if pointers else dataset
    dimensions = [f"axis{axis}_{size}" for axis, size in enumerate(value.shape)]
    stored = value.view(np.uint8) if value.dtype == bool else value
    return put(group, name or "values", stored, dimensions)


def add_record(dataset: netCDF4.Dataset, record: Any, pointers: dict[int, Any]) -> None:
    """Write a record of dataclasses, containers and arrays into an open file.

    `pointers` lead to the parts of the record that the file holds already, by each part's `id`.
    """
    dataset.record = json.dumps(_flatten(dataset, record, "", pointers))


def _blocks(variable: Any) -> list[slice]:
    """Split the first dimension of a stack of maps into blocks of a bounded size."""
    rows = max(1, BLOCK_VALUES // math.prod(variable.shape[1:]))
    return [slice(start, start + rows) for start in range(0, len(variable), rows)]


def _read_maps(variable: Any, pointer: dict[str, Any]) -> Array:
    """Return the values that `put_maps` was given."""
    if not pointer["is_stack"]:
        whole = np.asarray(variable[...])
        return np.asarray(whole[~np.isnan(whole)])
    used = ~np.isnan(variable[0]).ravel()
    rows = np.empty((len(variable), np.count_nonzero(used)), variable.dtype)
    for block in _blocks(variable):
        rows[block] = variable[block].reshape(-1, used.size).compress(used, axis=1)
    if pointer["unit"] is None:
        return rows
    return np.asarray(np.divide(rows.T, pointer["unit"], order="C"))


def read_record(dataset: netCDF4.Dataset) -> Any:
    """Return an open file's record as plain containers and arrays."""

    def restore(entry: dict[str, Any]) -> Any:
        if "$maps" in entry:
            return _read_maps(dataset[entry["$maps"]], entry)
        if "$array" not in entry:
            return entry
        values = np.asarray(dataset[entry["$array"]][...])
        return values.view(bool) if values.dtype == np.uint8 else values

    return json.loads(dataset.record, object_hook=restore)


def save(path: str | Path, record: Any, provenance: Provenance) -> None:
    """Write a record to a file of its own."""
    with create(path, provenance) as dataset:
        add_record(dataset, record, {})


def keep(path: str | Path, record: Any) -> None:
    """Save a record that can be worked out again, and so need not fail where it cannot be saved."""
    try:
        save(path, record, Provenance())
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        logs.warn(
            f"what was read cannot be kept under `output` ({cause}), so it will be read again. "
            "Make room there, or choose another folder."
        )


def load(path: str | Path, kind: type[T]) -> T:
    """Return the record in a file, as an instance of `kind`."""
    with open_own(path) as dataset:
        try:
            return build(kind, read_record(dataset))
        except UnknownFieldError as error:
            raise InputError(
                f"{path}: this file holds no {kind.__name__} that fieldcal {VERSION} can read "
                f"({error}). Check the path, or open the file with fieldcal "
                f"{dataset.fieldcal_version}, which wrote it."
            ) from error
        except (AttributeError, TypeError, KeyError) as error:
            raise InputError(
                f"{path}: this file holds no {kind.__name__}. Check the path."
            ) from error


def _new_variable(
    group: Any, name: str, dtype: Any, sizes: dict[str, int], attributes: dict[str, Any]
) -> Any:
    for dimension, size in sizes.items():
        if dimension not in group.dimensions:
            group.createDimension(dimension, size)
    fill, native = attributes.pop("fill", False), dtype.newbyteorder("=")
    variable = group.createVariable(variable_name(name), native, list(sizes), fill_value=fill)
    variable.setncatts({key: value for key, value in attributes.items() if value != ""})
    return variable


def put(group: Any, name: str, values: Array, dimensions: list[str], **attributes: Any) -> Any:
    """Write a variable, and return the record's pointer to it."""
    sizes = dict(zip(dimensions, values.shape, strict=True))
    variable = _new_variable(group, name, values.dtype, sizes, attributes)
    variable[...] = values
    return {"$array": f"{group.path}/{variable.name}".lstrip("/")}


def put_maps(
    dataset: netCDF4.Dataset,
    name: str,
    values: Array,
    dimensions: list[str],
    used: Array,
    unit: Array | None,
    **attributes: Any,
) -> Any:
    """Write values at the `used` cells of a grid as whole maps, and return the record's pointer.

    The values are (location,) or (row, location). With a (location, 1) `unit`, they are instead
    (location, row) multiples of that unit, as basis vectors are. The other cells are missing.
    """
    require_version(dataset, VERSION_WITH_MAPS)
    rows = values if unit is None else (unit * values).T
    is_stack = rows.ndim > 1
    sizes = dict(zip(dimensions, (*rows.shape[:-1], *used.shape), strict=True))
    variable = _new_variable(dataset, name, rows.dtype, sizes, attributes | {"fill": np.nan})
    for block in _blocks(variable) if is_stack else [...]:
        maps = np.full((*rows[block].shape[:-1], *used.shape), np.nan, rows.dtype)
        maps[..., used] = rows[block]
        variable[block] = maps
    return {"$maps": variable.name, "is_stack": is_stack, "unit": unit}
