"""Logging and printing."""

import io
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A warning, with the file that it is about.

    `is_reversed` says that a streamfunction is mostly negative, in most of the runs just read.
    """

    text: str
    file: str = ""
    is_reversed: bool = False

    def __str__(self) -> str:
        return f"{self.file}: {self.text}" if self.file else self.text


@dataclass(frozen=True)
class Answer:
    """A result as the terminal is told it, and the warnings that bear on it."""

    text: str
    warnings: list[str]


_logger = logging.getLogger("fieldcal")
# The terminal shows what a reader `explain`s, but a step's key numbers go only to its job's log.
EXPLANATIONS = "fieldcal.explanations"
explain = logging.getLogger(EXPLANATIONS).info
info = _logger.info
_given: ContextVar[dict[str, Notice] | None] = ContextVar("given", default=None)
_withheld: ContextVar[list[Notice] | None] = ContextVar("withheld", default=None)
_wording: ContextVar[tuple[tuple[str, str], ...]] = ContextVar("wording", default=())


def warn(warning: str | Notice) -> None:
    """Give a warning. All go through here, so that each is said once and kept with the results."""
    notice = Notice(warning) if isinstance(warning, str) else warning
    if (withheld := _withheld.get()) is not None:
        withheld.append(notice)
        return
    message = str(notice)
    for old, new in _wording.get():
        message = message.replace(old, new)
    given = _given.get()
    if given is None or message not in given:
        _logger.warning(message)
    if given is not None:
        given[message] = notice


@contextmanager
def once_each() -> Iterator[None]:
    """Within this, a warning is given once, however many runs give rise to it."""
    token = _given.set({})
    try:
        yield
    finally:
        _given.reset(token)


@contextmanager
def withheld(notices: list[Notice]) -> Iterator[None]:
    """Within this, warnings are added to a list, and not given."""
    token = _withheld.set(notices)
    try:
        yield
    finally:
        _withheld.reset(token)


def warnings_so_far() -> list[str]:
    """The messages given within `once_each`."""
    return list(_given.get() or ())


def notices_so_far() -> list[Notice]:
    """The same warnings, as data."""
    return list((_given.get() or {}).values())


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
