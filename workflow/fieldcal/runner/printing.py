"""Lines for the terminal."""

import shutil
import textwrap
from collections.abc import Iterable
from typing import TextIO

WARNING = "WARNING: "


def say(lines: Iterable[str], file: TextIO) -> None:
    """Print lines, wrapped on a terminal. Control characters in users' text do nothing."""
    for line in lines:
        text = "".join(each if each.isprintable() else " " for each in line)
        if file.isatty() and not text.startswith(" "):
            width = shutil.get_terminal_size().columns
            text = textwrap.fill(
                text, width, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
            )
        print(text, file=file, flush=True)
