"""Logging and printing."""

import io
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_logger = logging.getLogger("fieldcal")
_said: ContextVar[dict[str, None] | None] = ContextVar("said", default=None)
_wording: ContextVar[tuple[tuple[str, str], ...]] = ContextVar("wording", default=())


def warn(message: str) -> None:
    """Every warning goes through here, so that it is said once and kept with the results."""
    for old, new in _wording.get():
        message = message.replace(old, new)
    said = _said.get()
    if said is None or message not in said:
        _logger.warning(message)
    if said is not None:
        said[message] = None


@contextmanager
def once_each() -> Iterator[None]:
    """Within this, a warning is given once, however many runs give rise to it."""
    token = _said.set({})
    try:
        yield
    finally:
        _said.reset(token)


def warnings_so_far() -> list[str]:
    return list(_said.get() or ())


@contextmanager
def worded(old: str, new: str) -> Iterator[None]:
    """Within this, warnings call a scratch file by another name."""
    token = _wording.set((*_wording.get(), (old, new)))
    try:
        yield
    finally:
        _wording.reset(token)


def tolerate_any_terminal() -> None:
    """Print units such as °C as best the locale can, rather than fail."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
