"""Writing files whole or not at all, plain tables, and telling whether a file has changed."""

import csv
import errno
import fcntl
import glob
import hashlib
import io
import os
import re
import socket
import tempfile
import time
import uuid
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fieldcal.common import paths
from fieldcal.files.patterns import Period, files_behind

# Another machine's scratch file may still be growing, unless it has lain this many seconds.
ABANDONED = 3600
_HOST = f"{zlib.crc32(socket.gethostname().encode()):08x}"
PROBE_BYTES = 2**18
_WRITE_FIXES = {
    **dict.fromkeys(
        (errno.ENOSPC, errno.EDQUOT), "Make room there, and the same command goes on from here."
    ),
    **dict.fromkeys((errno.EROFS, errno.EACCES), "Make it writable, or choose a folder that is."),
}


def _is_abandoned(partial: Path) -> bool:
    """Whether a scratch file's writer was killed outright, with no chance to remove it."""
    writer = re.fullmatch(r".*\.(\w{8})-(\d+)-\w+\.partial", partial.name)
    try:
        if writer and (writer[1] != _HOST or os.name != "posix"):
            return time.time() - partial.stat().st_mtime > ABANDONED
        if writer:
            os.kill(int(writer[2]), 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return not writer


def write_obstacle(folder: str | Path) -> OSError | None:
    """Return the error that writing in a folder meets, if it is full or read-only."""
    folder = Path(folder)
    existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    try:
        with tempfile.TemporaryFile(dir=existing) as file:
            file.write(bytes(PROBE_BYTES))
    except OSError as error:
        if error.errno in _WRITE_FIXES:
            return OSError(error.errno, error.strerror, str(folder.absolute()))
    return None


def cannot_write(error: BaseException | None) -> str:
    """Return the cause and the fix of a full or read-only folder's error; nothing for another."""
    if not isinstance(error, OSError) or error.errno not in _WRITE_FIXES:
        return ""
    return f"{error.filename} cannot be written ({error.strerror}). {_WRITE_FIXES[error.errno]}"


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """A scratch path that becomes `path` if the block succeeds."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{_HOST}-{os.getpid()}-{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        os.replace(partial, path)
        for other in filter(
            _is_abandoned, path.parent.glob(f".{glob.escape(path.name)}.*.partial")
        ):
            other.unlink(missing_ok=True)
    except (OSError, RuntimeError) as error:
        # netCDF calls a full disk an "HDF error". It is still full while the scratch file is there.
        if obstacle := write_obstacle(path.parent):
            raise obstacle from error
        raise
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def locked(path: Path, wait: bool = True, shared: bool = False) -> Iterator[int]:
    """Hold a lock that ends with its last holder, however that ends. Yield its descriptor.

    Unless it is to `wait`, raise `BlockingIOError` if another has it. A `shared` lock keeps out
    only those that are not shared.
    """
    kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        try:
            fcntl.flock(file, kind if wait else kind | fcntl.LOCK_NB)
        except OSError as error:
            # Some clusters' file systems have no locks.
            if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                raise
        yield file.fileno()


def stored_files(path: str) -> list[Path]:
    """Return a file; or all those of a Zarr store, whose folders may be links."""
    if not os.path.isdir(path):
        return [Path(path)]
    files: list[Path] = []
    passed: set[Path] = set()
    for folder, inner, names in os.walk(path, followlinks=True):
        files += filter(Path.is_file, (Path(folder, name) for name in names))
        # A link to a folder above it, or to one that was passed already, would never end.
        passed.add(here := Path(folder).resolve())
        targets = {name: Path(folder, name).resolve() for name in sorted(inner)}
        inner[:] = [k for k, x in targets.items() if x not in passed and not here.is_relative_to(x)]
    return sorted(files)


def checksum(path: str) -> str:
    """Return the SHA-256 of a file, or of all the files of a Zarr store."""
    if os.path.isdir(path):
        parts = (f"{each.relative_to(path)} {checksum(str(each))}" for each in stored_files(path))
        return "sha256:" + hashlib.sha256(os.fsencode("\n".join(parts))).hexdigest()
    with open(path, "rb") as file:
        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()


def checksums(pattern: str, periods: Sequence[Period] | None = None) -> dict[str, str]:
    """Return the checksum of every file that a path or a pattern stands for in some years."""
    return {paths.shown(path): checksum(path) for path in sorted(files_behind(pattern, periods))}


def write_bytes(path: str, content: bytes) -> None:
    """Write a file whole or not at all."""
    with replacing(path) as partial:
        partial.write_bytes(content)


def write_text(path: str, content: str) -> None:
    """Write a UTF-8 file whole or not at all."""
    write_bytes(path, content.encode())


@dataclass(frozen=True)
class Csv:
    """The columns are by default those of the first row.

    In a table that `is_design`, each real number has a decimal point, since a model will read it.
    """

    rows: Sequence[Mapping[str, Any]]
    columns: Sequence[str] = ()
    is_design: bool = False


class Numeral(str):
    """A number that is to be written in just this way."""


def with_point(number: str) -> Numeral:
    """Return a real number with a decimal point.

    Without one, Fortran's format F10.4 reads 2 as 0.0002, and YAML reads 1e-05 as text.
    """
    return Numeral(re.sub(r"^([+-]?\d+)(?=e|$)", r"\1.0", number))


def _cell(value: Any, is_design: bool) -> str:
    if value is None:
        return ""
    if isinstance(value, Numeral | int):
        return str(value)
    if isinstance(value, str):
        # A spreadsheet would run such text as a formula.
        return "'" + value if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return with_point(f"{value:.7g}") if is_design else f"{value:.7g}"


def csv_line(cells: Iterable[Any], is_design: bool = False) -> str:
    """Return one line of a table. No text in it can pass for a spreadsheet's formula."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(_cell(cell, is_design) for cell in cells)
    return line.getvalue()


def write_csv(path: str, table: Csv) -> None:
    """Write a table whole or not at all."""
    columns = table.columns or list(table.rows[0])
    lines = (csv_line((row[name] for name in columns), table.is_design) for row in table.rows)
    write_text(path, csv_line(columns) + "".join(lines))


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
