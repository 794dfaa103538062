"""A record, under `output`, of the settings, code and inputs that each job was run on."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from fieldcal import paths
from fieldcal.data.files import checksum, files_behind, write_text


def _status(path: str) -> str:
    """Changes when a file does, even if its size and its date are kept."""
    found = os.stat(path)
    return f"{found.st_size} {found.st_mtime_ns} {found.st_ctime_ns} {found.st_ino}"


@cache
def _checksum(path: str, status: str) -> str:
    return checksum(path)


def _fingerprints(patterns: list[str]) -> dict[str, tuple[str, str]]:
    statuses = {path: _status(path) for path in files_behind(patterns)}
    return {path: (status, _checksum(path, status)) for path, status in statuses.items()}


def _digest(command: str) -> str:
    return hashlib.sha256(command.encode()).hexdigest()


@contextmanager
def recording(record: str, command: str, inputs: list[str]) -> Iterator[dict[str, str]]:
    """Yields the inputs' checksums. A job that does not finish leaves no record."""
    Path(record).unlink(missing_ok=True)
    before = _fingerprints(inputs)
    yield {paths.shown(path): digest for path, (_, digest) in before.items()}
    # A download makes its own input.
    found = before or _fingerprints(inputs)
    write_text(record, json.dumps({"command": _digest(command), "inputs": found}))


def is_current(record: str, command: str, inputs: list[str]) -> bool:
    """Only files whose status has changed are read."""
    try:
        stored = json.loads(Path(record).read_bytes())
        known = stored["inputs"]
        return (stored["command"], list(known)) == (_digest(command), files_behind(inputs)) and all(
            (now := _status(path)) == status or _checksum(path, now) == digest
            for path, (status, digest) in known.items()
        )
    except (OSError, ValueError, KeyError):
        return False
