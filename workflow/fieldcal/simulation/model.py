"""How to run the model as a model.yaml says, with a run's values put in where it has {NAME}."""

import difflib
import hashlib
import math
import os
import re
import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fieldcal.common.errors import InputError
from fieldcal.common.wording import listing
from fieldcal.files.inputs.config_files import read_file, refuse_repeated_keys
from fieldcal.files.inputs.run_folders import LOG, RECORD, SCRIPT, SETTING
from fieldcal.files.outputs.writing import checksum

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
_WORD = r"[^\W\d]\w*"
# How a shell variable is written to stay one piece of text: outside quotes, and inside each kind.
_REFERENCES = {"": '"${{{}}}"', '"': "${{{}}}", "'": "'\"${{{}}}\"'"}


def _placeholders(names: Collection[str]) -> re.Pattern[str]:
    """Matches {NAME}, but not the shell's ${NAME}; and {{WORD}}, which stands for {WORD}."""
    name = "|".join([*map(re.escape, names), _WORD])
    return re.compile(rf"\{{(?P<literal>\{{{_WORD}\}})\}}|(?<!\$)\{{(?P<name>{name})\}}")


def names_in(text: str, names: Collection[str]) -> list[str]:
    """Return what a text asks for: any of the `names`, and other words that look like one."""
    return [match["name"] for match in _placeholders(names).finditer(text) if match["name"]]


def in_other_syntax(text: str, name: str) -> str | None:
    """Return a name as other tools would have it filled in, if the text has it only so."""
    word = re.escape(name)
    others = rf"\$\{{{word}\}}|\{{\{{ *{word} *\}}\}}|\{{ +{word} +\}}|\{{{word}[:!][\w.+<>]+\}}"
    match = re.search(others, text)
    return match[0] if match and name not in names_in(text, [name]) else None


def filled_template(text: str, values: Mapping[str, object]) -> str:
    """Return a text with the values in it, as they are."""
    return _placeholders(values).sub(lambda x: x["literal"] or str(values[x["name"]]), text)


def _open_quote(start: str) -> str:
    """The quotation mark that is still open after the start of a script, if one is."""
    quote = ""
    for token in re.findall(r"(?m)^\s*#.*|\\[\\\"]|[\"']", start):
        if token in _REFERENCES and quote in ("", token):
            quote = "" if quote else token
    return quote


def filled_script(command: str, values: Mapping[str, object]) -> str:
    """Return a shell script that runs a command with the values in it.

    Text that needs quoting goes by a variable, so that the shell never takes it for code, whatever
    quotes stand around it.
    """
    variables: dict[str, str] = {}

    def quoted(match: re.Match[str]) -> str:
        if match["literal"]:
            return match["literal"]
        text = str(values[match["name"]])
        if shlex.quote(text) == text:
            return text
        variable = variables.setdefault(text, f"fieldcal_text_{len(variables) + 1}")
        return _REFERENCES[_open_quote(command[: match.start()])].format(variable)

    body = _placeholders(values).sub(quoted, command)
    assignments = [f"{variable}={shlex.quote(text)}" for text, variable in variables.items()]
    return "\n".join(["set -e -o pipefail", *assignments, body.rstrip(), ""])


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
            for name in names_in(text, known):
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
                if written := in_other_syntax(text, name):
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
