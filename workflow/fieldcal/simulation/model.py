"""How to run the model at one set of parameter values, as a model.yaml says."""

import difflib
import hashlib
import math
import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fieldcal.common.errors import InputError
from fieldcal.common.wording import listing
from fieldcal.files.inputs.config_files import read_file, refuse_repeated_keys
from fieldcal.files.inputs.run_folders import LOG, RECORD, SCRIPT, SETTING
from fieldcal.files.outputs.writing import checksum
from fieldcal.simulation import filling

DEFAULTS: dict[str, Any] = {
    "command": None,
    "templates": [],
    "threads": 1,
    "memory": "2GB",
    "time": "1h",
}
# What a command or a template may name, beside the parameters.
BUILT_IN = ("run", "model_dir", "threads", "python")
MEGABYTES = {"m": 1, "mb": 1, "g": 1024, "gb": 1024, "t": 1024**2, "tb": 1024**2}
MINUTES = {"s": 1 / 60, "m": 1, "min": 1, "h": 60, "d": 24 * 60}
SCRIPTS = (".py", ".sh", ".bash", ".csh", ".ksh", ".r", ".jl", ".m", ".pl")


@dataclass(frozen=True)
class Simulator:
    """`templates` are texts, by the names that they take in a run's folder."""

    file: str
    folder: str
    command: str
    templates: dict[str, str]
    executable_templates: list[str]
    threads: int
    megabytes: int
    minutes: int

    @property
    def texts(self) -> dict[str, str]:
        """All that is filled in, by what messages call it."""
        of_templates = {f"the template {name}": text for name, text in self.templates.items()}
        return {"the command": self.command} | of_templates

    def fingerprint(self) -> dict[str, str]:
        """Return checksums of all that is known to decide a run's output.

        That takes in the programs that it names under {model_dir}, but no other file there, since
        runs may write to those.
        """
        parts = {name: _digest(text) for name, text in self.texts.items()}
        for name in re.findall(r"\{model_dir\}[\"']?/([\w./+-]+)", "\n".join(self.texts.values())):
            path = Path(self.folder, name)
            if path.is_file() and (path.suffix.lower() in SCRIPTS or os.access(path, os.X_OK)):
                parts[f"the program {name}"] = checksum(str(path))
        return parts

    def check_names(self, parameters: Collection[str]) -> None:
        """Refuse a name in braces that would not be filled in as its writer meant."""
        known = [*parameters, *BUILT_IN]
        for what, text in self.texts.items():
            for name in filling.names_in(text, known):
                if name not in known:
                    raise InputError(
                        f"{self.file}: {what} has {{{name}}}, but the names are "
                        f"{listing(known, 30)}. Correct it; or for plain braces, write "
                        f"{{{{{name}}}}}."
                    )
                if name in parameters and name in BUILT_IN:
                    raise InputError(
                        f"{self.file}: {{{name}}} in {what} could be the design's column, or "
                        "fieldcal's own name. Rename the column."
                    )
            for name in parameters:
                if written := filling.in_other_syntax(text, name):
                    raise InputError(
                        f"{self.file}: {what} has {written}, which is not filled in. Write "
                        f"{{{name}}}."
                    )


def _digest(text: str) -> str:
    return "sha256:" + hashlib.sha256(os.fsencode(text.strip())).hexdigest()


def _amount(given: Any, units: dict[str, Any]) -> int | None:
    """Return a positive number in one of some units, rounded up. A bare number is ambiguous."""
    match = re.fullmatch(r"(\d+(?:\.\d*)?) ?([a-z]+)", str(given).lower())
    if not match or match[2] not in units:
        return None
    return math.ceil(float(match[1]) * units[match[2]]) or None


def _template_paths(given: Any, file: Path) -> dict[str, Path]:
    """Each template's file, by its name in a run's folder."""
    paths = list(given.values()) if isinstance(given, dict) else given
    paths = [paths] if isinstance(paths, str) else paths
    if not isinstance(paths, list) or not all(isinstance(each, str) for each in paths):
        raise InputError(f"{file}: give `templates` as [PATH, ...], or as {{NAME: PATH, ...}}.")
    names = list(map(str, given)) if isinstance(given, dict) else [Path(x).name for x in paths]
    for name in names:
        is_outside = Path(name).is_absolute() or ".." in Path(name).parts or not Path(name).name
        if is_outside or str(Path(name)) in (RECORD, LOG, SCRIPT, SETTING) or names.count(name) > 1:
            raise InputError(
                f"{file}: a template cannot be written as '{name}', which is taken, or not inside "
                "the run's folder. Name it anew, with `templates: {NAME: PATH}`."
            )
    return {name: file.parent / Path(x).expanduser() for name, x in zip(names, paths, strict=True)}


def _text_of(template: Path, file: Path) -> str:
    try:
        return os.fsdecode(template.read_bytes())
    except OSError as error:
        raise InputError(
            f"{file}: the template {template} cannot be read ({error.strerror}). Its path starts "
            f"at the folder of {file.name}."
        ) from error


def read_model(file: Path) -> Simulator:
    """Return the model that a YAML file describes."""
    given = read_file(file, "Give the file that has the model's `command`.")
    refuse_repeated_keys(file)
    if unknown := [str(key) for key in given if key not in DEFAULTS]:
        near = difflib.get_close_matches(unknown[0], DEFAULTS, 1)
        fix = f"Did you mean {near[0]}?" if near else f"The keys are {listing(list(DEFAULTS))}."
        raise InputError(f"{file}: {unknown[0]} is an unknown key. {fix}")
    keys: dict[str, Any] = DEFAULTS | {key: x for key, x in given.items() if x is not None}
    if not isinstance(keys["command"], str) or not keys["command"].strip():
        raise InputError(f"{file}: give the `command` that runs the model, as text in quotes.")
    if type(keys["threads"]) is not int or keys["threads"] < 1:
        raise InputError(f"{file}: give `threads` as a whole number of 1 or more.")
    megabytes, minutes = _amount(keys["memory"], MEGABYTES), _amount(keys["time"], MINUTES)
    if megabytes is None:
        raise InputError(f"{file}: give `memory` with its unit, such as 500MB or 16GB.")
    if minutes is None:
        raise InputError(f"{file}: give `time` with its unit, such as 90min, 12h or 2d.")
    templates = _template_paths(keys["templates"], file)
    return Simulator(
        file=str(file),
        folder=os.path.abspath(file.parent),
        command=keys["command"],
        templates={name: _text_of(path, file) for name, path in templates.items()},
        executable_templates=[name for name, path in templates.items() if os.access(path, os.X_OK)],
        threads=keys["threads"],
        megabytes=megabytes,
        minutes=minutes,
    )
