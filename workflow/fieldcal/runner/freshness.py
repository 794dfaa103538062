"""A record, under `output`, of the settings, code and inputs that each job was run on."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from fieldcal.common import paths
from fieldcal.files.cf.patterns import files_behind
from fieldcal.files.outputs.writing import checksum, stored_files, write_text

# In place of the checksum of a file whose name puts it outside the years asked for.
UNREAD = "unread:"


def _status(path: str) -> str:
    """Changes when a file does, even if its size and its date are kept."""
    found = map(os.stat, stored_files(path))
    text = " ".join(f"{x.st_size} {x.st_mtime_ns} {x.st_ctime_ns} {x.st_ino}" for x in found)
    return text if len(text) < 100 else hashlib.sha256(text.encode()).hexdigest()


@cache
def _checksum(path: str, status: str, is_read: bool) -> str:
    if is_read:
        return checksum(path)
    return UNREAD + " ".join(
        f"{x.st_size} {x.st_mtime_ns}" for x in map(os.stat, stored_files(path))
    )


def _inputs(job: dict[str, Any]) -> dict[str, bool]:
    """Every file behind the job's inputs, and whether its name says that it is read."""
    found = dict.fromkeys(filter(os.path.exists, job["inputs"]), True)
    for pattern, periods in job["read"]:
        read = set(files_behind(pattern, periods))
        for path in files_behind(pattern) if periods and "*" in pattern else read:
            found[path] = found.get(path, False) or path in read
    return dict(sorted(found.items()))


def _fingerprints(job: dict[str, Any]) -> dict[str, tuple[str, str]]:
    return {
        path: (status := _status(path), _checksum(path, status, is_read))
        for path, is_read in _inputs(job).items()
    }


def _digest(job_json: str) -> str:
    return hashlib.sha256(job_json.encode()).hexdigest()


@contextmanager
def recording(job_json: str) -> Iterator[dict[str, str]]:
    """Yields the inputs' checksums. A job that does not finish leaves no record."""
    job = json.loads(job_json)
    Path(job["record"]).unlink(missing_ok=True)
    before = _fingerprints(job)
    yield {paths.shown(k): x for k, (_, x) in before.items() if not x.startswith(UNREAD)}
    # A download makes its own input.
    inputs = before or _fingerprints(job)
    write_text(job["record"], json.dumps({"command": _digest(job_json), "inputs": inputs}))


def is_current(job_json: str) -> bool:
    """Only files whose status has changed are read."""
    job = json.loads(job_json)
    try:
        stored = json.loads(Path(job["record"]).read_bytes())
        if stored["command"] != _digest(job_json):
            return False
        known, inputs = stored["inputs"], _inputs(job)
        return list(known) == list(inputs) and all(
            (now := _status(path)) == status or _checksum(path, now, inputs[path]) == digest
            for path, (status, digest) in known.items()
        )
    except (OSError, ValueError, KeyError):
        return False
