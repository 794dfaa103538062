"""A record, under `output`, of the settings, code and inputs that each job was run on."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto
from functools import cache
from pathlib import Path
from typing import Any

from fieldcal.common import paths
from fieldcal.files.cf.storage.patterns import files_behind
from fieldcal.files.outputs.fingerprints import joint_status, status
from fieldcal.files.outputs.writing import checksum, stored_files, write_text

# In place of the checksum of a file whose name puts it outside the years asked for.
UNREAD = "unread:"
# In place of the checksums of a pattern whose files are too large to hash.
BY_STATUS = "sizes and dates:"


class _Check(Enum):
    """How a change to an input is told."""

    CHECKSUM = auto()
    SIZE_AND_DATE = auto()
    JOINT_STATUS = auto()


def _status(path: str, check: _Check) -> str:
    return joint_status(files_behind(path)) if check is _Check.JOINT_STATUS else status(path)


@cache
def _checksum(path: str, status: str, check: _Check) -> str:
    if check is _Check.CHECKSUM:
        return checksum(path)
    if check is _Check.JOINT_STATUS:
        return BY_STATUS + status
    return UNREAD + " ".join(
        f"{x.st_size} {x.st_mtime_ns}" for x in map(os.stat, stored_files(path))
    )


def _inputs(job: dict[str, Any]) -> dict[str, _Check]:
    """Every file behind the job's inputs, or else their pattern."""
    checks = dict.fromkeys(filter(os.path.exists, job["inputs"]), _Check.CHECKSUM)
    for pattern, periods, is_hashed in job["read"]:
        if not is_hashed:
            checks[pattern] = _Check.JOINT_STATUS
            continue
        checks |= dict.fromkeys(files_behind(pattern, periods), _Check.CHECKSUM)
        if periods and "*" in pattern:
            checks = dict.fromkeys(files_behind(pattern), _Check.SIZE_AND_DATE) | checks
    return dict(sorted(checks.items()))


def _fingerprints(job: dict[str, Any]) -> dict[str, tuple[str, str]]:
    return {
        path: (now := _status(path, check), _checksum(path, now, check))
        for path, check in _inputs(job).items()
    }


def _digest(job_json: str) -> str:
    return hashlib.sha256(job_json.encode()).hexdigest()


@contextmanager
def recording(job_json: str) -> Iterator[dict[str, str]]:
    """Record what a job was run on, once it has finished. Yield its inputs' checksums."""
    job = json.loads(job_json)
    Path(job["record"]).unlink(missing_ok=True)
    before = _fingerprints(job)
    yield {paths.shown(k): x for k, (_, x) in before.items() if not x.startswith(UNREAD)}
    # A download makes its own input.
    inputs = before or _fingerprints(job)
    write_text(job["record"], json.dumps({"command": _digest(job_json), "inputs": inputs}))


def is_current(job_json: str) -> bool:
    """Return whether a job's record matches its settings, code and inputs as they are now.

    Only files whose status has changed are read.
    """
    job = json.loads(job_json)
    try:
        stored = json.loads(Path(job["record"]).read_bytes())
        if stored["command"] != _digest(job_json):
            return False
        known, inputs = stored["inputs"], _inputs(job)
        return list(known) == list(inputs) and all(
            (now := _status(path, inputs[path])) == then
            or _checksum(path, now, inputs[path]) == digest
            for path, (then, digest) in known.items()
        )
    except (OSError, ValueError, KeyError):
        return False
