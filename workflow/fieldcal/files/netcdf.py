"""Opening other people's netCDF files, and reading their attributes and coordinates."""

import errno
import math
import mmap
import os
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import netCDF4
import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.files.patterns import is_table

ABSURD = 1e29
OPEN_FILES = "/dev/fd"
HDF5_SIGNATURE = b"\x89HDF"
# How file systems refuse a lock. 524 is the kernel's ENOTSUPP, which Lustre and DVS let through.
NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524)
RECENT_SECONDS = 600
_datasets: dict[str, netCDF4.Dataset] = {}
_users: Counter[str] = Counter()


def text(variable: Any, name: str) -> str:
    """An attribute as trimmed text, empty if absent."""
    return str(variable.getncattr(name)).strip(" \0") if name in variable.ncattrs() else ""


def title(variable: Any) -> str:
    """Return what a variable is called in words. MITgcm and WRF put that in `description`."""
    return text(variable, "long_name") or text(variable, "description")


def name_words(variable: Any, name: str = "") -> str:
    """Return a variable's name (or its path), standard name and title as lower-case words."""
    names = name or variable.name, text(variable, "standard_name"), title(variable)
    return " ".join(names).lower().replace("_", " ")


def _classic_size(dataset: netCDF4.Dataset) -> int:
    """The fewest bytes that a netCDF-3 file with this header can have."""

    def padded(size: int) -> int:
        return 4 + -(-size // 4) * 4

    def attributes(owner: Any) -> int:
        values = {name: owner.getncattr(name) for name in owner.ncattrs()}
        return 8 + sum(
            padded(len(name)) + 4 + padded(len(value) if isinstance(value, str) else _bytes(value))
            for name, value in values.items()
        )

    size = 24 + attributes(dataset) + sum(padded(len(name)) + 4 for name in dataset.dimensions)
    for name, variable in dataset.variables.items():
        size += padded(len(name)) + 4 * variable.ndim + attributes(variable) + 16
        size += math.prod(variable.shape) * variable.dtype.itemsize
    return size


def _bytes(value: Any) -> int:
    return int(np.asarray(value).nbytes)


def _is_open_already(path: str) -> bool:
    """Whether this process has the file open, as a notebook's `xarray.open_dataset` leaves it."""
    if not os.path.isdir(OPEN_FILES):
        return False
    status = os.stat(path)
    for descriptor in os.listdir(OPEN_FILES):
        with suppress(OSError):
            if os.path.samestat(status, os.fstat(int(descriptor))):
                return True
    return False


def _unshared(path: str) -> netCDF4.Dataset:
    """Open a file so that HDF5 shares nothing with another handle on it.

    If two handles share a variable of strings and one closes, the next to open crashes Python
    (github.com/HDFGroup/hdf5/issues/5359). HDF5 takes a map of the file for another file.
    """
    if _is_open_already(path):
        with open(path, "rb") as file:
            if file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE:
                mapped: Any = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
                return netCDF4.Dataset(path, memory=mapped)
    return netCDF4.Dataset(path)


def _opened(path: str) -> netCDF4.Dataset:
    dataset = _unshared(os.path.abspath(path))
    # The library reads zeros past the end of a netCDF-3 file, and says nothing.
    is_classic = dataset.data_model.startswith("NETCDF3")
    if is_classic and os.path.getsize(path) < _classic_size(dataset):
        dataset.close()
        raise OSError("it is shorter than its header says")
    dataset.set_auto_maskandscale(False)
    dataset.set_auto_chartostring(False)
    return dataset


def _why_unreadable(path: str, error: Exception) -> str:
    """The cause and the fix. HDF5 has one message for a locked file and a damaged one."""
    if is_table(path):
        return "this is a table, but netCDF or Zarr is needed here. Convert it, as xarray can."
    try:
        with open(path, "rb") as file:
            if file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE and sys.platform != "win32":
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return "another program is still writing it. Wait until that has closed it."
    except OSError as refusal:
        if refusal.errno not in NO_LOCKS:
            return f"it cannot be read ({refusal.strerror}). Check its permissions and its disk."
        if os.environ.get("HDF5_USE_FILE_LOCKING", "").upper() != "FALSE":
            return "its file system lacks HDF5's locks. Set HDF5_USE_FILE_LOCKING=FALSE."
    cause = getattr(error, "strerror", None) or error
    fix = "Copy or write it again."
    if time.time() - os.path.getmtime(path) < RECENT_SECONDS:
        fix += " It has only just changed, so if a model is still writing it, wait for that."
    return f"truncated, damaged or not netCDF ({cause}). {fix}"


@contextmanager
def open_dataset(path: str) -> Iterator[netCDF4.Dataset]:
    """Yield a dataset that returns raw values. A damaged file raises `InputError`, even midway.

    Those who have a file open at the same time share it, so it is opened once for all variables.
    """
    if not os.path.isfile(path):
        raise InputError(f"{path}: no such file. Check the path.")
    try:
        if path not in _datasets:
            _datasets[path] = _opened(path)
        _users[path] += 1
        try:
            yield _datasets[path]
        finally:
            _users[path] -= 1
            if not _users[path]:
                del _users[path]
                _datasets.pop(path).close()
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: {_why_unreadable(path, error)}") from error


def numbers(variable: Any, name: str) -> list[float]:
    """Return an attribute as a list of numbers; empty if it is absent or is other text."""
    if name not in variable.ncattrs():
        return []
    value = variable.getncattr(name)
    try:
        return [float(number) for number in np.atleast_1d(value)]
    except ValueError:
        return []


def packing(variable: Any) -> tuple[float, float] | None:
    """The scale and the offset, if the variable has either."""
    scale, offset = numbers(variable, "scale_factor"), numbers(variable, "add_offset")
    return ((scale or [1.0])[0], (offset or [0.0])[0]) if scale or offset else None


def blank(values: Array, markers: list[float], tolerance: float) -> None:
    """Set to NaN, in place, the values within a relative `tolerance` of any marker."""
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    for marker in set(markers):
        slack = tolerance * abs(marker)
        if low - slack <= marker <= high + slack:
            np.copyto(values, np.nan, where=(values >= marker - slack) & (values <= marker + slack))


def coordinate(variable: Any, index: Any = ...) -> Array:
    """A coordinate's values, in which no number stands for "missing" unless declared."""
    values = np.array(variable[index], dtype=float)
    blank(values, numbers(variable, "_FillValue"), 0.0)
    values[np.abs(values) >= ABSURD] = np.nan
    scale, offset = packing(variable) or (1.0, 0.0)
    return np.asarray(values * scale + offset)


def listed(variable: Any, name: str) -> list[str]:
    """The variables that an attribute names, without their groups."""
    return [each.rpartition("/")[2] for each in text(variable, name).split()]


def has_values(values: Array, axis: Any = None) -> Array:
    """Whether there is anything but zeros and gaps."""
    return np.asarray((np.fmax.reduce(values, axis) > 0) | (np.fmin.reduce(values, axis) < 0))


def is_text(variable: Any) -> bool:
    """Return whether a variable holds strings or characters."""
    return variable.dtype is str or variable.dtype.kind in "SUOT"


def labels(variable: Any) -> list[str]:
    """The entries of a string, character or number variable, as text."""
    values = np.asarray(variable[...])
    if values.dtype.kind == "S":
        rows = values.reshape(len(values), -1)
        return [row.tobytes().partition(b"\0")[0].decode(errors="replace").strip() for row in rows]
    if is_text(variable):
        return [str(value).strip() for value in values]
    return [f"{value:.15g}" if values.dtype.kind == "f" else str(value) for value in values]
