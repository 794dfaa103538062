"""fieldcal's own netCDF files: nested records of arrays, with their provenance.

Arrays are variables, named by their path in the record. The global attribute `record` holds the
rest as JSON, with {"$array": name} where an array belongs.
"""

import dataclasses
import json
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
from fieldcal.common.records import build
from fieldcal.common.version import VERSION
from fieldcal.files.cf.storage.netcdf import open_dataset
from fieldcal.files.outputs.writing import replacing

# A file carries the lowest version that can hold it: 1, unless a record in it names another.
FORMAT_VERSION = 5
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


def _flatten(dataset: netCDF4.Dataset, value: Any, name: str) -> Any:
    if dataclasses.is_dataclass(value):
        if hasattr(value, "FORMAT_VERSION"):
            dataset.format_version = np.int32(max(dataset.format_version, value.FORMAT_VERSION))
        value = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    prefix = name and name + "."
    if isinstance(value, dict):
        plain = all(key.isidentifier() for key in value)
        return {
            key: _flatten(dataset, item, prefix + (key if plain else str(index)))
            for index, (key, item) in enumerate(value.items())
        }
    if isinstance(value, list | tuple):
        return [_flatten(dataset, item, f"{prefix}{index}") for index, item in enumerate(value)]
    if not isinstance(value, np.ndarray):
        return value.item() if isinstance(value, np.generic) else value
    dimensions = [f"axis{axis}_{size}" for axis, size in enumerate(value.shape)]
    for dimension, size in zip(dimensions, value.shape, strict=True):
        if dimension not in dataset.dimensions:
            dataset.createDimension(dimension, size)
    stored = value.view(np.uint8) if value.dtype == bool else value
    native = stored.dtype.newbyteorder("=")
    dataset.createVariable(name or "values", native, dimensions, fill_value=False)[...] = stored
    return {"$array": name or "values"}


def add_record(dataset: netCDF4.Dataset, record: Any) -> None:
    """Write a record of dataclasses, containers and arrays into an open file."""
    dataset.record = json.dumps(_flatten(dataset, record, ""))


def read_record(dataset: netCDF4.Dataset) -> Any:
    """Return an open file's record as plain containers and arrays."""

    def restore(entry: dict[str, Any]) -> Any:
        if "$array" not in entry:
            return entry
        values = np.asarray(dataset[entry["$array"]][...])
        return values.view(bool) if values.dtype == np.uint8 else values

    return json.loads(dataset.record, object_hook=restore)


def save(path: str | Path, record: Any, provenance: Provenance) -> None:
    """Write a record to a file of its own."""
    with create(path, provenance) as dataset:
        add_record(dataset, record)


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
        except (AttributeError, TypeError, KeyError) as error:
            raise InputError(
                f"{path}: this file holds no {kind.__name__}. Check the path."
            ) from error


def put(group: Any, name: str, values: Array, dimensions: list[str], **attributes: Any) -> Any:
    """Write a variable, and return the record's pointer to it."""
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in group.dimensions:
            group.createDimension(dimension, size)
    fill = attributes.pop("fill", False)
    variable = group.createVariable(variable_name(name), values.dtype, dimensions, fill_value=fill)
    variable.setncatts({key: value for key, value in attributes.items() if value != ""})
    variable[...] = values
    return {"$array": f"{group.path}/{variable.name}".lstrip("/")}
