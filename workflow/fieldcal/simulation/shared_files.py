"""The files outside a run's folder that its command names, and what the run does with them."""

import filecmp
import glob
import hashlib
import os
import re
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Literal

SCRIPTS = (".py", ".sh", ".bash", ".csh", ".ksh", ".r", ".jl", ".m", ".pl")
# Every run looks at each of these files again, so a folder of inputs is followed only so far.
MOST_FILES = 2000
# Up to this size, a file's content tells an edit from an added line or a new date.
HASHED_BYTES = 2**20
# Copying a small file takes less time than this, and starting a model takes more.
SECONDS_TO_COPY = 0.01
_END_OF_PATH = re.compile(r"[\s;:,|&<>(){}\]`]|$")
# The command names a file itself, or names its folder or a pattern, or may only copy from it.
Role = Literal["named", "among many", "source"]


def paths_under(folder: str, text: str) -> Iterator[str]:
    """Yield the paths that a text has as {model_dir}/PATH and that exist, relative to `folder`.

    The file system tells where a path with a space in it ends. Any other {NAME} stands for *.
    """
    for line in re.findall(r"""\{model_dir\}["']?/(?=(.*))""", text):
        rest = re.sub(r"\$?\{\w+\}", "*", re.sub(r"""["'\\]""", "", line))
        for end in reversed(list(_END_OF_PATH.finditer(rest))):
            if found := glob.glob(rest[: end.start()], root_dir=folder):
                yield from sorted(found)
                break


def is_program(path: Path) -> bool:
    """Return whether a path is a script or an executable file."""
    return path.is_file() and (path.suffix.lower() in SCRIPTS or os.access(path, os.X_OK))


def files_in(path: str) -> Iterator[str]:
    """Yield a file, or the files under a folder, without those that Git and Python keep there."""
    if os.path.isfile(path):
        yield path
    for folder, inner, names in os.walk(path):
        inner[:] = sorted(x for x in inner if not x.startswith(".") and x != "__pycache__")
        yield from filter(os.path.isfile, (os.path.join(folder, name) for name in sorted(names)))


def _digest(path: str, size: int) -> str:
    """Return a checksum of a file's first `size` bytes; nothing for a large or a closed file."""
    if size <= HASHED_BYTES:
        with suppress(OSError), open(path, "rb") as file:
            return hashlib.sha256(file.read(size)).hexdigest()
    return ""


@dataclass(frozen=True)
class SharedFile:
    """A file as it was before the runs started."""

    path: str
    role: Role
    size: int
    modified_ns: int
    digest: str

    def change(self) -> Literal["none", "appended", "changed"]:
        """Return what has happened to the file since."""
        try:
            now = os.stat(self.path)
        except OSError:
            return "changed"
        if (now.st_size, now.st_mtime_ns) == (self.size, self.modified_ns):
            return "none"
        if self.digest and _digest(self.path, self.size) == self.digest:
            return "none" if now.st_size == self.size else "appended"
        return "changed"


def _paths_outside(text: str, runs: Path) -> Iterator[str]:
    """Yield the existing paths in a text that are absolute, or lead up from a run's folder.

    A path as short as /usr/bin is the system's, and no input.
    """
    run = os.path.join(glob.escape(str(runs)), "run")
    for word in dict.fromkeys(re.findall(r"(?<![\w.*/+}-])(?:\.\./|/)[\w.*/+-]+", text)):
        is_deep = word.startswith("..") or word.count("/") > 2
        if is_deep and not word.startswith(("/proc/", "/sys/", "/dev/")):
            yield from sorted(glob.glob(os.path.normpath(os.path.join(run, word))))


def _roles(folder: str, text: str, runs: Path) -> dict[str, Role]:
    """Return the paths that a model's command and templates lead to, the surest inputs first."""

    def paths_in(part: str) -> list[str]:
        beside = [os.path.join(folder, path) for path in paths_under(folder, part)]
        return [*beside, *_paths_outside(part, runs)]

    # A file that the command itself sends output to, such as a list of runs, is meant to change.
    written = paths_in("\n".join(re.findall(r"\s\d?>+\s*([^;&|<>\n]*)", text)))
    paths = paths_in(text)
    scripts = [Path(x) for x in paths if x.lower().endswith(SCRIPTS) and os.path.isfile(x)]
    with_scripts = "\n".join([text, *(os.fsdecode(path.read_bytes()) for path in scripts)])
    mentioned = [
        os.path.join(folder, name)
        for name in sorted(os.listdir(folder))
        if re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", with_scripts)
    ]
    roles: dict[str, Role] = {}
    for path in paths:
        if os.path.isfile(path) and os.path.basename(path) in text and path not in written:
            roles[path] = "named"
    for path in paths:
        if path not in written and Path(path).is_relative_to(folder):
            roles.setdefault(path, "among many")
    for path in [*mentioned, *_paths_outside(with_scripts, runs)]:
        roles.setdefault(path, "source")
    return roles


def shared_files(folder: str, texts: Iterable[str], runs: Path) -> list[SharedFile]:
    """Return the files that a model's command and templates lead to, other than its own `runs`."""
    runs = runs.resolve()
    files: dict[str, SharedFile] = {}
    for path, role in _roles(folder, "\n".join(texts), runs).items():
        if runs.is_relative_to(os.path.realpath(path)):
            continue
        for file in map(os.path.realpath, islice(files_in(path), max(MOST_FILES - len(files), 1))):
            # An empty file is a flag or a lock, which may come and go.
            if file not in files and (status := os.stat(file)).st_size:
                digest = _digest(file, status.st_size) if role != "source" else ""
                files[file] = SharedFile(file, role, status.st_size, status.st_mtime_ns, digest)
    return list(files.values())


def time_of_creation(path: str) -> float | None:
    """Return when a file was created, if its file system keeps that. Python cannot tell."""
    answer = subprocess.run(["stat", "-L", "--format=%.9W", "--", path], capture_output=True)
    with suppress(ValueError):
        return float(answer.stdout.replace(b",", b".")) or None
    return None


def is_copy(path: str, sources: list[SharedFile], start: float, end: float) -> bool:
    """Return whether a file that is dated between a run's start and end was only copied in.

    A run at the control's parameter values may write the very bytes of the control's file over its
    copy. The file is then modified long after it was created.
    """
    status = os.stat(path)
    if not any(
        source.size == status.st_size
        and os.path.basename(source.path) == os.path.basename(path)
        and source.change() == "none"
        and filecmp.cmp(source.path, path, shallow=False)
        for source in sources
    ):
        return False
    created = time_of_creation(path) or start
    return status.st_mtime - created < max(SECONDS_TO_COPY, (end - created) / 2)
