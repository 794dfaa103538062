"""Putting a run's values into a command or a template, where {NAME} stands for one."""

import re
import shlex
from collections.abc import Collection, Mapping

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
