"""Where a variable is, and what the user has said about it."""

import glob
import re
from dataclasses import dataclass, field
from pathlib import Path

from fieldcal.errors import InputError

RUN = "{run}"


@dataclass(frozen=True)
class Source:
    """`setting` is where the config describes the variable, so that messages can point to it."""

    path: str
    variable: str
    setting: str = "tracers"
    units: str | None = None
    kind: str | None = None
    zero_is_missing: bool | None = None
    depth_units: str | None = None
    axes: dict[str, str] = field(default_factory=dict)
    years: tuple[int, int] | None = None
    years_setting: str = "ensemble.years"

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")


def matching_files(path: str) -> dict[str, str]:
    """The files that a path or a pattern stands for, by run name, with run2 before run10."""
    if RUN not in path:
        return {"": path} if Path(path).is_file() else {}
    parts = str(Path(path)).split(RUN)
    first, *rest = map(re.escape, parts)
    shape = re.compile(first + "(?P<run>[^/]+)" + "(?P=run)".join(rest))
    found = [shape.fullmatch(name) for name in glob.glob("*".join(map(glob.escape, parts)))]
    files = {match["run"]: match[0] for match in found if match}
    order = sorted(files, key=lambda run: re.sub(r"\d+", lambda digits: digits[0].zfill(20), run))
    return {run: files[run] for run in order}


def listing(names: list[str], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
