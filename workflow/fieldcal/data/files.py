"""Writing files whole or not at all, and plain tables."""

import csv
import glob
import hashlib
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fieldcal import paths
from fieldcal.data.source import matching_files


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """A scratch path that becomes `path` if the block succeeds."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        os.replace(partial, path)
        # What a writer that was killed outright had no chance to remove.
        for stale in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
            stale.unlink(missing_ok=True)
    finally:
        partial.unlink(missing_ok=True)


def checksums(patterns: Iterable[str]) -> dict[str, str]:
    """Of every file that the paths and patterns stand for."""
    digests = {}
    for path in sorted({path for each in patterns for path in matching_files(each).values()}):
        with open(path, "rb") as file:
            digests[paths.shown(path)] = "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()
    return digests


def write_text(path: str, content: str) -> None:
    with replacing(path) as partial:
        partial.write_text(content, encoding="utf-8")


def _cell(value: Any) -> str:
    if isinstance(value, str):
        # A spreadsheet would run such text as a formula.
        return "'" + value if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return str(value) if isinstance(value, int) else f"{value:.7g}"


def write_csv(path: str, rows: Iterable[Mapping[str, Any]], columns: Sequence[str] = ()) -> None:
    """The columns are by default those of the first row."""
    table = list(rows)
    columns = columns or list(table[0])
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row[name]) for name in columns] for row in table)
