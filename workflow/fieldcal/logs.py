"""Logging and printing."""

import io
import logging
import sys
from collections.abc import Callable


def once() -> Callable[[logging.LogRecord], bool]:
    """A filter that passes each message once, however many runs give rise to it."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in seen
        seen.add(record.getMessage())
        return new

    return is_new


def tolerate_any_terminal() -> None:
    """Print units such as °C as best the locale can, rather than fail."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
