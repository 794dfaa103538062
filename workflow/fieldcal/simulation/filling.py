"""Putting a run's values in where a text has {NAME}, and checking that every value gets there."""

import json
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from fieldcal.files.inputs.run_folders import Setting

_WORD = r"[^\W\d]\w*"
_JSON_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][+-]?[0-9]+)?")
# The start of a comment in a script or a YAML file, but not of a directive; and in other files.
_COMMENT = re.compile(r"^\s*#(?!\s*(define|if|elif)\b|PBS|SBATCH)|\s#\s")
_OTHER_COMMENT = re.compile(r"^\s*(!|//)|[\s,/\d}]!(?!=)|<!--")


@dataclass(frozen=True)
class DesignRow:
    """One run's values: as numbers, by which runs are compared, and as the model is given them.

    `labels` are the columns that hold text, or numbers with leading zeros.
    """

    setting: Setting
    written: dict[str, str]
    labels: list[str]

    def as_json(self) -> str:
        """Return the text of setting.json, with each number as it is written if JSON allows."""
        lines = []
        for name, text in self.written.items():
            if name in self.labels:
                value = json.dumps(text)
            else:
                value = text if _JSON_NUMBER.fullmatch(text) else json.dumps(self.setting[name])
            lines.append(f"  {json.dumps(name)}: {value}")
        return "{\n" + ",\n".join(lines) + "\n}\n"


def placeholders(names: Collection[str]) -> re.Pattern[str]:
    """Match {NAME}, but not the shell's ${NAME}; and {{WORD}}, which stands for {WORD}."""
    name = "|".join([*map(re.escape, names), _WORD])
    return re.compile(rf"\{{(?P<literal>\{{{_WORD}\}})\}}|(?<!\$)\{{(?P<name>{name})\}}")


def names_in(text: str, names: Collection[str]) -> list[str]:
    """Return what a text asks for: any of the `names`, and other words that look like one."""
    return [match["name"] for match in placeholders(names).finditer(text) if match["name"]]


def without_comments(text: str, is_script: bool) -> str:
    """Return a text without its comments. Outside scripts, also Fortran's, C's and XML's."""
    marks = [_COMMENT] if is_script else [_COMMENT, _OTHER_COMMENT]
    lines = text.splitlines()
    for mark in marks:
        lines = [line[: x.start()] if (x := mark.search(line)) else line for line in lines]
    return "\n".join(lines)


def in_other_syntax(text: str, name: str) -> str | None:
    """Return a name as other tools would have it filled in, if the text has it so.

    Beside a true {NAME}, a script's ${NAME} is its own variable, and <NAME> is a tag of XML.
    """
    word = re.escape(name)
    formatted = rf"(?<!\$)\{{({word}[:!][\w.,+<>^#-]+| +{word} +)\}}"
    if match := re.search(formatted, text):
        return match[0]
    if name in names_in(without_comments(text, is_script=False), [name]):
        return None
    forms = [rf"\$\{{{word}\}}", rf"\{{\{{{word}\}}\}}", rf"<{word}>(?![^<]*</)", rf"@{word}@"]
    match = re.search("|".join(forms), text)
    return match[0] if match else None


def filled_template(text: str, values: Mapping[str, str]) -> str:
    """Return a text with the values in it, as they are."""
    return placeholders(values).sub(lambda x: x["literal"] or values[x["name"]], text)
