"""Telling that files have changed, without reading them."""

import hashlib
import os
from collections.abc import Iterable

from fieldcal.files.outputs.writing import stored_files


def digest(text: str, length: int = 16) -> str:
    """A short name for a text."""
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:length]


def status(path: str) -> str:
    """A text that changes when a file does, even if its size and its date are kept."""
    try:
        statuses = [os.stat(each) for each in stored_files(path)]
    except OSError:
        return "absent"
    text = " ".join(f"{x.st_size} {x.st_mtime_ns} {x.st_ctime_ns} {x.st_ino}" for x in statuses)
    return text if len(text) < 100 else digest(text, 64)


def joint_status(paths: Iterable[str]) -> str:
    """A name that changes when any of some files does, or is renamed."""
    return digest("\n".join(f"{os.path.basename(path)} {status(path)}" for path in paths), 32)


def size_of(path: str) -> int:
    """The bytes of a file, or of a Zarr store."""
    return sum(each.stat().st_size for each in stored_files(path))
