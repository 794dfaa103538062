"""A record, under `output`, of the settings, code and inputs that each job was run on."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto
from functools import cache
from pathlib import Path
from typing import Any

from fieldcal.common import paths
from fieldcal.common.wording import listing
from fieldcal.files.outputs.writing import checksum, joint_status, status, stored_files, write_text
from fieldcal.files.patterns import files_behind

# In place of the checksum of a file whose name puts it outside the years asked for.
UNREAD = "unread:"
# In place of the checksums of a pattern whose files are too large to hash.
BY_STATUS = "sizes and dates:"
_COMPARED = ("call", "outputs", "code")
# These folders move along with fieldcal, so a record has marks in place of their paths' JSON.
# The example comes first, because in a wheel it lies inside the package.
_INSTALLED = {
    '"<example>/': json.dumps(f"{paths.EXAMPLE}/")[:-1],
    '"<package>/': json.dumps(f"{paths.PACKAGE}/")[:-1],
}
MOST_NAMED, LONGEST_VALUES = 3, 60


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


@contextmanager
def recording(job: dict[str, Any]) -> Iterator[dict[str, str]]:
    """Record what a job was run on, once it has finished. Yield its inputs' checksums."""
    Path(job["record"]).unlink(missing_ok=True)
    before = _fingerprints(job)
    yield {paths.shown(k): x for k, (_, x) in before.items() if not x.startswith(UNREAD)}
    # A download makes its own input.
    inputs = before or _fingerprints(job)
    record = {key: job[key] for key in _COMPARED} | {"files": inputs}
    text = json.dumps(record)
    for mark, folder in _INSTALLED.items():
        text = text.replace(folder, mark)
    write_text(job["record"], text)


def _changed_settings(old: Any, new: Any, name: str = "") -> Iterator[str]:
    """Yield words for each value that differs in some nested settings, by its innermost key."""
    if isinstance(old, dict) and isinstance(new, dict):
        if list(old) != list(new):
            yield f"the entries of {name}"
        for key in (key for key in old if key in new):
            yield from _changed_settings(old[key], new[key], key)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for pair in zip(old, new, strict=True):
            yield from _changed_settings(*pair, name)
    elif json.dumps(old) != json.dumps(new):
        values = f" from {json.dumps(old)} to {json.dumps(new)}"
        yield f"{name}{values if len(values) < LONGEST_VALUES else ''}"


def _changed_files(known: dict[str, list[str]], inputs: dict[str, _Check]) -> Iterator[str]:
    """Yield words for each input that differs. Only files whose status has changed are read."""
    for path in known | inputs:
        if path not in inputs or path not in known:
            yield f"{paths.shown(path)} ({'new' if path in inputs else 'gone'})"
            continue
        (then, digest), check = known[path], inputs[path]
        now = _status(path, check)
        if now != then and _checksum(path, now, check) != digest:
            how = " (its size, date or permissions)" if check is _Check.JOINT_STATUS else ""
            yield paths.shown(path) + how


def why_stale(job: dict[str, Any]) -> str:
    """Return which settings, code or inputs differ from a job's record; nothing if none does."""
    try:
        text = Path(job["record"]).read_text()
        for mark, folder in _INSTALLED.items():
            text = text.replace(mark, folder)
        record = json.loads(text)
        code = record["code"] | job["code"]
        changes = {
            "settings": _changed_settings(
                [record["call"], record["outputs"]], [job["call"], job["outputs"]]
            ),
            "code": (x for x in code if record["code"].get(x) != job["code"].get(x)),
            "inputs": _changed_files(record["files"], _inputs(job)),
        }
        for kind, changed in changes.items():
            if names := list(dict.fromkeys(changed)):
                return f"Changed {kind}: {listing(names, MOST_NAMED)}"
    except (OSError, ValueError, KeyError):
        return "There is no record of what its outputs were made from"
    return ""
