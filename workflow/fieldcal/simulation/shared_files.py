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


def _possible_sources(folder: str, texts: list[str], runs: Path) -> Iterator[str]:
    """Yield other paths that a run may copy from.

    They are the entries of the model's folder that the command or its scripts mention, and the
    paths in them that lead out of the run's folder.
    """
    for word in dict.fromkeys(re.findall(r"[\w.*/+-]+", " ".join(texts))):
        if word.startswith("../") or re.match(r"(/[^/]+){3}", word):
            yield from glob.glob(os.path.normpath(os.path.join(glob.escape(str(runs)), "x", word)))
    for name in sorted(os.listdir(folder)):
        if any(re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", text) for text in texts):
            yield os.path.join(folder, name)


def shared_files(folder: str, texts: Iterable[str], runs: Path) -> list[SharedFile]:
    """Return the files that a model's command and templates lead to, other than its own `runs`."""
    texts, runs = list(texts), runs.resolve()
    # A file that the command sends output to, such as a list of runs, is no input.
    inputs = re.sub(r""">\s*["']?\{model_dir\}""", "", "\n".join(texts))
    named = {os.path.join(folder, x): x in inputs for x in paths_under(folder, inputs)}
    scripts = [Path(x) for x in named if x.lower().endswith(SCRIPTS) and os.path.isfile(x)]
    texts += [os.fsdecode(path.read_bytes()) for path in scripts]
    roles: dict[str, Role] = {
        path: "named" if is_spelt_out and os.path.isfile(path) else "among many"
        for path, is_spelt_out in named.items()
    }
    for path in _possible_sources(folder, texts, runs):
        roles.setdefault(path, "source")
    files: dict[str, SharedFile] = {}
    for path, role in sorted(roles.items(), key=lambda item: item[1] != "named"):
        if runs.is_relative_to(os.path.realpath(path)):
            continue
        for file in map(os.path.realpath, islice(files_in(path), max(MOST_FILES - len(files), 1))):
            if file not in files:
                status = os.stat(file)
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
