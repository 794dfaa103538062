"""A record, under `output`, of the settings, code and inputs that each job was run on."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from fieldcal.common import paths
from fieldcal.files.outputs.writing import checksum, files_behind, write_text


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


def _described(job_json: str) -> tuple[Path, str, list[str]]:
    """A job's record, its digest, and the paths and patterns of its inputs."""
    job, digest = json.loads(job_json), hashlib.sha256(job_json.encode()).hexdigest()
    return Path(job["record"]), digest, job["inputs"] + job["read"]


@contextmanager
def recording(job_json: str) -> Iterator[dict[str, str]]:
    """Yields the inputs' checksums. A job that does not finish leaves no record."""
    record, command, inputs = _described(job_json)
    record.unlink(missing_ok=True)
    before = _fingerprints(inputs)
    yield {paths.shown(path): digest for path, (_, digest) in before.items()}
    # A download makes its own input.
    write_text(
        str(record), json.dumps({"command": command, "inputs": before or _fingerprints(inputs)})
    )


def is_current(job_json: str) -> bool:
    """Only files whose status has changed are read."""
    record, command, inputs = _described(job_json)
    try:
        stored = json.loads(record.read_bytes())
        known = stored["inputs"]
        return (stored["command"], list(known)) == (command, files_behind(inputs)) and all(
            (now := _status(path)) == status or _checksum(path, now) == digest
            for path, (status, digest) in known.items()
        )
    except (OSError, ValueError, KeyError):
        return False
