"""Lines for the terminal."""

import shutil
import textwrap
from collections.abc import Iterable
from typing import TextIO

WARNING = "WARNING: "


def printable(text: str) -> str:
    """Return text with spaces for control characters, so that those in users' text do nothing."""
    return "".join(each if each.isprintable() else " " for each in text)


def say(lines: Iterable[str], file: TextIO) -> None:
    """Print lines, wrapped on a terminal."""
    for line in lines:
        text = printable(line)
        if file.isatty() and not text.startswith(" "):
            width = shutil.get_terminal_size().columns
            text = textwrap.fill(
                text, width, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
            )
        print(text, file=file, flush=True)
