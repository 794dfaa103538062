"""Where a variable is, and what the user has said about it."""

import glob
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from fieldcal.common import logs, paths
from fieldcal.common.errors import InputError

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
    missing_value: list[float] | None = None
    mask: str | bool | None = None
    mask_keeps: float | None = None
    depths: list[float] | None = None
    nominal_axes: bool | None = None
    time_stamps: str | None = None
    is_difference: bool = False
    pattern: str = ""  # that `path` is one file of

    def warn(self, message: str) -> None:
        """In the same words for every file of a pattern, so that it is said once."""
        logs.warn(f"{paths.shown(self.pattern or self.path)}: {message}")

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")


def located(path: str) -> str:
    """With example:, ~ and the environment's variables in place. A file's own name may have a $."""

    def value(match: re.Match[str]) -> str:
        name = match[1] or match[2]
        if not os.environ.get(name):
            raise InputError(
                f"the environment variable {name} is not set; set it, or write the path out"
            )
        return os.environ[name]

    if "$" in path and not matching_files(path):
        path = re.sub(r"\$(?:([A-Za-z_]\w*)|\{(?!run\})([A-Za-z_]\w*)\})", value, path)
    return path and paths.locate(path)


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
