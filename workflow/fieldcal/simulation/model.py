"""How to run the model, as a model.yaml says."""

import difflib
import hashlib
import mmap
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from fieldcal.common.errors import InputError
from fieldcal.common.wording import listing
from fieldcal.files.inputs.run_folders import LOG, RECORD, SCRIPT, SETTING, UNDER_WAY
from fieldcal.files.outputs.writing import checksum
from fieldcal.simulation.filling import in_other_syntax, names_in, placeholders, without_comments
from fieldcal.simulation.request import REQUEST_KEYS, Request, read_request
from fieldcal.simulation.script import filled_script, syntax_error
from fieldcal.simulation.shared_files import is_program, paths_under

KEYS = ("command", "templates", "outputs", "reads_setting", *REQUEST_KEYS)
# What a command or a template may name, beside the parameters.
BUILT_IN = ("run", "model_dir", "threads", "tasks", "python")
OWN_FILES = (RECORD, UNDER_WAY, LOG, SCRIPT, SETTING)
_COMMAND, _PROGRAM = "the command", "the program "
Fingerprint = dict[str, str]


@dataclass(frozen=True)
class Simulator:
    """`templates` are texts, by the names that they take in a run's folder."""

    file: str
    folder: str
    command: str
    templates: dict[str, str]
    executable_templates: list[str]
    outputs: list[str]
    reads_setting: bool
    request: Request

    @property
    def texts(self) -> dict[str, str]:
        """All that is filled in and given to the model, by what messages call it."""
        of_templates = {f"the template {name}": text for name, text in self.templates.items()}
        return {_COMMAND: self.command} | of_templates

    @cached_property
    def programs(self) -> dict[str, Path]:
        """The scripts and programs that are named under {model_dir}, by their paths there."""
        names = [name for text in self.texts.values() for name in paths_under(self.folder, text)]
        return {name: path for name in names if is_program(path := Path(self.folder, name))}

    def fingerprint(self) -> Fingerprint:
        """Return checksums of the command, the templates and the programs as they are now."""
        parts = {name: _digest(text) for name, text in self.texts.items()}
        programs = {name: path for name, path in self.programs.items() if path.exists()}
        return parts | {_PROGRAM + name: checksum(str(path)) for name, path in programs.items()}

    def built_in_values(self, run: str, threads: int, python: str) -> dict[str, str]:
        """Return the values of the names that are not columns of the design."""
        values = run, self.folder, threads, self.request.tasks or 1, python
        return dict(zip(BUILT_IN, map(str, values), strict=True))

    def unused(self, parameters: Collection[str]) -> list[str]:
        """Return the parameters that neither the command nor a template has, but in a comment."""
        texts = [without_comments(self.command, is_script=True)]
        for name, text in self.templates.items():
            is_script = name in self.executable_templates or name.endswith("sh")
            texts.append(without_comments(text, is_script))
        used = names_in("\n".join(texts), parameters)
        return [name for name in parameters if name not in used]

    def needs_setting(self, parameters: Collection[str]) -> bool:
        """Return whether the model is taken to read setting.json."""
        return bool(self.unused(parameters)) or self._mentions_setting()

    def _mentions_setting(self) -> bool:
        if self.reads_setting or any(SETTING in text for text in self.texts.values()):
            return True
        return any(_has_text(path, SETTING) for path in self.programs.values())

    def _check_text(self, what: str, text: str, parameters: Collection[str]) -> None:
        known = [*parameters, *BUILT_IN]
        taken = [name for name in BUILT_IN if name != "tasks" or self.request.tasks]
        for name in names_in(text, known):
            if name not in known:
                raise InputError(
                    f"{self.file}: {what} has {{{name}}}, but the names are {listing(known, 30)}. "
                    f"Correct it; or for plain braces, write {{{{{name}}}}}."
                )
            if name in parameters and name in taken:
                raise InputError(
                    f"{self.file}: {{{name}}} in {what} could be the design's column, or "
                    "fieldcal's own name. Rename the column."
                )
        for name in parameters:
            if written := in_other_syntax(text, name):
                raise InputError(
                    f"{self.file}: {what} has {written}, which is not filled in. Write {{{name}}}."
                )

    def check_names(self, parameters: Collection[str]) -> None:
        """Refuse a parameter that would not reach the model, or a name that is not filled in."""
        for what, text in (self.texts | {"`outputs`": " ".join(self.outputs)}).items():
            self._check_text(what, text, parameters)
        if error := syntax_error(placeholders(parameters).sub("x", self.command)):
            raise InputError(f"{self.file}: Bash cannot read the command. Correct it:\n{error}")
        unused = self.unused(parameters)
        if unused and not self._mentions_setting():
            raise InputError(
                f"{self.file}: the model would never be given {listing(unused)}, which the design "
                f"has. Write {{{unused[0]}}} in the command or a template, outside a comment, or "
                f"remove the column. If the model reads {SETTING}, add `reads_setting: true`."
            )

    def script(self, values: Mapping[str, str], run: str) -> str:
        """Return the script of the run that has these values."""
        try:
            return filled_script(self.command, values)
        except InputError as error:
            raise InputError(f"{self.file}: in the run {run}, {error}") from error


def changed_parts(earlier: Fingerprint, now: Fingerprint) -> list[str]:
    """Return what differs between two models. A program that was not watched before does not."""
    parts = [*earlier, *(x for x in now if x not in earlier and not x.startswith(_PROGRAM))]
    return [part for part in parts if earlier.get(part) != now.get(part)]


def _has_text(path: Path, text: str) -> bool:
    """Return whether a file has a text in it. A compiled model can be too large to read whole."""
    if not (os.access(path, os.R_OK) and path.stat().st_size):
        return False
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as content:
        return content.find(text.encode()) >= 0


def _digest(text: str) -> str:
    return "sha256:" + hashlib.sha256(os.fsencode(text.strip())).hexdigest()


def _paths(given: Any) -> list[str] | None:
    """Return a path or a list of paths as a list; None for anything else."""
    paths = [given] if isinstance(given, str) else given
    is_valid = isinstance(paths, list) and all(isinstance(each, str) and each for each in paths)
    return paths if is_valid else None


def _template_paths(given: Any, file: Path) -> dict[str, Path]:
    """Return each template's file, by its name in a run's folder."""
    paths = _paths(list(given.values()) if isinstance(given, dict) else given)
    if paths is None:
        raise InputError(f"{file}: give `templates` as [PATH, ...], or as {{NAME: PATH, ...}}.")
    names = list(map(str, given)) if isinstance(given, dict) else [Path(x).name for x in paths]
    for name in names:
        is_outside = Path(name).is_absolute() or ".." in Path(name).parts or not Path(name).name
        if is_outside or str(Path(name)) in OWN_FILES or names.count(name) > 1:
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
    # A run's job needs this module, but not YAML, which is slow to import.
    from fieldcal.files.inputs.config_files import read_file, refuse_repeated_keys

    given = read_file(file, "Give the file that has the model's `command`.")
    refuse_repeated_keys(file)
    if unknown := [str(key) for key in given if key not in KEYS]:
        near = difflib.get_close_matches(unknown[0], KEYS, 1)
        fix = (
            f"Did you mean {near[0]}?"
            if near
            else f"The keys are {listing(list(KEYS), len(KEYS))}."
        )
        raise InputError(f"{file}: {unknown[0]} is an unknown key. {fix}")
    keys = {key: value for key, value in given.items() if value is not None}
    if not isinstance(keys.get("command"), str) or not keys["command"].strip():
        raise InputError(f"{file}: give the `command` that runs the model, as text in quotes.")
    if (outputs := _paths(keys.get("outputs", []))) is None:
        raise InputError(f"{file}: give `outputs` as [PATH, ...], with quotes around any {{NAME}}.")
    if not isinstance(keys.get("reads_setting", False), bool):
        raise InputError(f"{file}: give `reads_setting` as true or false.")
    templates = _template_paths(keys.get("templates", []), file)
    return Simulator(
        file=str(file),
        folder=os.path.abspath(file.parent),
        command=keys["command"],
        templates={name: _text_of(path, file) for name, path in templates.items()},
        executable_templates=[name for name, path in templates.items() if os.access(path, os.X_OK)],
        outputs=outputs,
        reads_setting=keys.get("reads_setting", False),
        request=read_request(keys, file),
    )
