"""The Bash script of a run, made from the model's command.

Nothing here parses Bash. Where it matters how a place in the command is quoted, we put something
there that is a syntax error only under that quoting, and ask `bash -n` whether the result is valid.
"""

import os
import re
import shlex
import signal
import subprocess
from collections.abc import Mapping
from functools import cache
from typing import Literal

from fieldcal.common.errors import InputError
from fieldcal.simulation.filling import placeholders

Quoting = Literal["none", "single", "double", "comment", "unknown"]
_BREAKS_UNDER: dict[Quoting, str] = {
    "none": " & ; & ",
    "single": "' & ; & '",
    "double": '" & ; & "',
    "comment": "\n & ; & #",
}
# Text that means nothing to Bash in a here-document, and is no code to another interpreter.
_PLAIN_WORDS = re.compile(r"[\w @%+=:,./-]*")
_SUBSTITUTION = re.compile(r"`|\$[({\[]")
# Commands that run their arguments as code, and options that take quoted code.
_RUNS_ARGUMENTS = re.compile(r"\b(eval|ssh)\s")
_TAKES_CODE = re.compile(r"""\s-[a-z]?[ce]\s+["']|\b[gm]?awk\s""")
# Commands whose status answers a question, as in `test -f x && cp x y`.
_TEST = re.compile(
    r"(^|[;&|({]|\b(then|else|do))\s*(\[|\(\(|(!|test|\w?grep|cmp|diff|command|type|which)\s)"
)
# These only print, so nothing is lost when a reader such as `head` has had enough of them.
_FILTERS = re.compile(r"\b(cat|cut|find|grep|ls|seq|sort|tail|tr|uniq|yes)\b(?=.*\|)")
_END_OF_STATEMENT = re.compile(r"(?<!\\)(;|\n|\s#)")


def syntax_error(script: str) -> str:
    """Return what Bash says of a script's syntax, without running it; nothing if that is valid."""
    answer = subprocess.run(
        ["bash", "-O", "extglob", "-n"], input=os.fsencode(script), capture_output=True
    )
    return os.fsdecode(answer.stderr).strip() if answer.returncode else ""


@cache
def _quoting(before: str, after: str) -> Quoting:
    """Return how the place between two parts of a script is quoted.

    That is unknown in a here-document and between backticks, which Bash reads only as it runs.
    """
    for quoting, probe in _BREAKS_UNDER.items():
        if syntax_error(before + probe + after):
            return quoting
    return "unknown"


def _reference(before: str, after: str, text: str, variable: str) -> str | None:
    """Return what to write between two parts of a script so that it gets a text; None if unsafe."""
    quoting, line = _quoting(before, after), before.rpartition("\n")[2]
    is_plain = bool(_PLAIN_WORDS.fullmatch(text))
    if quoting == "unknown":
        return text if is_plain and not _SUBSTITUTION.search(line) else None
    is_quoted = quoting in ("single", "double")
    if not is_plain and (_RUNS_ARGUMENTS.search(line) or (is_quoted and _TAKES_CODE.search(line))):
        return None
    # This form is one word both inside double quotes and outside them.
    one_word = f'${{{variable}+"${variable}"}}'
    return f"'{one_word}'" if quoting == "single" else one_word


def _with_checked_lists(script: str) -> str:
    """Add `(exit $?)` after each `a && b`, since `set -e` alone lets Bash go on when `a` fails.

    That keeps the status as it was, so a list that is the condition of an `if` works as before.
    """
    ends = set()
    for match in re.finditer("&&", script):
        before, after = script[: match.start()], script[match.start() :]
        if _TEST.search(before.rpartition("\n")[2]) or _quoting(before, after) != "none":
            continue
        for end in _END_OF_STATEMENT.finditer(script, match.end()):
            before, after = script[: end.start()], script[end.start() :]
            if _quoting(before, after) == "none" and not syntax_error(f"{before}; :{after}"):
                ends.add(end.start())
                break
    for place in sorted(ends, reverse=True):
        script = f"{script[:place]}; (exit $?){script[place:]}"
    return script


def _forgiving_filters(command: str) -> list[str]:
    """Return a function for each filter in a pipe, which takes SIGPIPE for success."""
    return [
        f'{name}() {{ command {name} "$@" || return $(($? == {128 + signal.SIGPIPE} ? 0 : $?)); }}'
        for name in sorted(set(_FILTERS.findall(command)))
    ]


def filled_script(command: str, values: Mapping[str, str]) -> str:
    """Return a script that runs a command with the values in it, and stops at its first error.

    Text that needs quoting goes by a variable, so that Bash never takes it for code.
    """
    command, pattern = _with_checked_lists(command.rstrip() + "\n"), placeholders(values)
    variables: dict[str, str] = {}

    def filled(match: re.Match[str]) -> str:
        if match["literal"]:
            return match["literal"]
        text = values[match["name"]]
        if shlex.quote(text) == text:
            return text
        variable = variables.setdefault(text, f"fieldcal_text_{len(variables) + 1}")
        # A column's name may itself have brackets or quotes in it.
        before, after = (
            pattern.sub("x", part) for part in (command[: match.start()], command[match.end() :])
        )
        if (reference := _reference(before, after, text, variable)) is None:
            raise InputError(
                f"{match[0]} is {text!r}, which cannot be passed safely where the command has it. "
                f'Begin the command with `text={match[0]}`, and pass "$text" as an argument; or '
                "put the value in a template."
            )
        return reference

    body = pattern.sub(filled, command)
    assignments = [f"{variable}={shlex.quote(text)}" for text, variable in variables.items()]
    return "\n".join(["set -e -o pipefail", *assignments, *_forgiving_filters(command), body])
