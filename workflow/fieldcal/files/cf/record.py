"""A variable's time steps, in one file or over many, of which few are open at once."""

import math
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.seasons import MONTH_NAMES
from fieldcal.files import netcdf
from fieldcal.files.cf.piece import Piece
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.storage.views import held_open
from fieldcal.files.cf.time.calendars import DAY
from fieldcal.files.cf.time.stamps import Stamps, read_stamps, scalar_time
from fieldcal.files.cf.time.steps import Steps, cycle_steps, steps_of
from fieldcal.files.cf.time.timeline import find_timeline
from fieldcal.files.cf.values import units
from fieldcal.files.patterns import RUN, Period

# Well within the 256 open files that some systems allow.
MOST_OPEN = 60


@dataclass(frozen=True)
class RecordFile:
    """A file with its first date, its first step's number in the record, and its wanted steps."""

    date: float
    path: str
    first_step: int
    wanted: Array


class Record:
    """All in one file."""

    def __init__(self, first: Piece) -> None:
        self.first, self.source = first, first.source

    @property
    def has_time(self) -> bool:
        return "time" in self.first.dimensions

    @cached_property
    def cycle(self) -> Steps | None:
        return cycle_steps(self.first.dimensions["time"], self.source)

    @cached_property
    def stamps(self) -> Stamps:
        return self.first.stamps

    @property
    def size(self) -> int:
        return self.first.dimensions["time"].size

    @cached_property
    def steps(self) -> Steps:
        return self.cycle or steps_of(self.stamps, self.source)

    def files(self, wanted: Array) -> list[RecordFile]:
        """Those that hold any of the wanted steps, by date."""
        return [RecordFile(0.0, self.first.source.path, 0, wanted)]

    def open(self, path: str) -> AbstractContextManager[Piece]:
        """One of its files, for the values."""
        return nullcontext(self.first)

    @property
    def is_dated(self) -> bool:
        time = self.first.dimensions.get("time")
        return time is not None and time.coordinate is not None and not self.cycle

    def where(self, step: int) -> str:
        """A step's date, and its file if messages name a pattern.

        The file is named from the pattern's own folder, which holds wherever the command is typed.
        """
        path, pattern = self._path_of(step), self.source.pattern or self.source.path
        if path == pattern:
            return self._date_of(step)
        folder = os.path.dirname(pattern.partition("*")[0].partition(RUN)[0])
        return f"{self._date_of(step)}, in {os.path.relpath(path, folder or os.curdir)}"

    def _path_of(self, step: int) -> str:
        return self.source.path

    def _date_of(self, step: int) -> str:
        if not self.is_dated:
            return f"at step {step + 1}"
        start, end = self.steps.bounds[step]
        middle = (start + end) / 2
        if end - start > 0.9:
            return f"in the year {math.floor(middle)}"
        if 27 * DAY < end - start < 32 * DAY:
            return f"in {MONTH_NAMES[int(middle % 1 * 12)].title()} {math.floor(middle)}"
        return f"at year {middle:.2f}"

    def joins(self, steps: Array) -> Array:
        """Return whether each step but the first takes up in a new file where the last left off."""
        return np.zeros(len(steps) - 1, bool)


def _run_labels(piece: Piece) -> list[str] | int:
    if (runs := piece.dimensions.get("run")) is None:
        return 0
    return runs.size if runs.coordinate is None else netcdf.labels(runs.coordinate)


class SplitRecord(Record):
    """Those of the files that bear on the periods, in the order of their dates.

    Each is opened for its dates and later for its values. The first few stay open in between, or
    until `on_exit` is closed.
    """

    def __init__(
        self,
        first: Piece,
        source: Source,
        files: list[str],
        periods: list[Period] | None,
        on_exit: ExitStack,
    ) -> None:
        self.first, self.source, self.on_exit = first, source, on_exit
        self.held: dict[str, ExitStack] = {}
        self.timeline = find_timeline(files, periods, self._stamps, source)

    @contextmanager
    def open(self, path: str) -> Iterator[Piece]:
        """Yield one of its files, once that is known to be like the first."""
        if path == self.first.source.path:
            yield self.first
            return
        with (
            self.held.pop(path, nullcontext()),
            self.first.open_next(path, for_values=True) as piece,
        ):
            if piece.layout is not self.first.layout:
                self._check_alike(piece)
            yield piece

    def _stamps(self, path: str) -> Stamps:
        """One file's time stamps, which variables on the same time axis share."""
        time, known = self.first.dimensions.get("time"), self.first.shared.stamps
        if time is None or time.coordinate is None:
            return self._read_stamps(path)
        stated = self.source.time_stamps, self.source.time_units, self.source.model
        key = path, time.name, time.coordinate.name, *stated
        if key not in known:
            known[key] = self._read_stamps(path)
        return known[key]

    def _read_stamps(self, path: str) -> Stamps:
        if len(self.held) < MOST_OPEN:
            self.held[path] = self.on_exit.enter_context(ExitStack())
            self.held[path].enter_context(held_open(path))
        with self.first.open_next(path, for_values=False) as piece:
            time = piece.dimensions.get("time")
            if time is None and (picked := scalar_time(piece.data)) is not None:
                return read_stamps(picked, piece.source)
            if time is None or time.coordinate is None or cycle_steps(time, piece.source):
                raise piece.source.fault(
                    f"{self.source.variable} has no dates, so the files of {self.source.path} "
                    "cannot be put in order. A * stands for stretches of time: narrow it, or "
                    "write {run} for the runs' names."
                )
            return piece.stamps

    @property
    def has_time(self) -> bool:
        return True

    @cached_property
    def cycle(self) -> None:
        return None

    @cached_property
    def stamps(self) -> Stamps:
        return self.timeline.stamps

    @property
    def size(self) -> int:
        return len(self.stamps.years)

    def _check_alike(self, piece: Piece) -> None:
        first = self.first
        for what, same in (
            ("units", units.canonical(piece.units) == units.canonical(first.units)),
            ("kind", units.are_same_kind(piece.kind, first.kind)),
            ("runs", _run_labels(piece) == _run_labels(first)),
            ("grid", piece.cells == first.cells == 1 or piece.layout.is_like(first.layout)),
        ):
            if not same:
                raise piece.source.fault(
                    f"{self.source.variable} differs in its {what} from {first.source.path}. "
                    "Write them alike, or narrow the * so that it takes in one record."
                )

    @property
    def is_dated(self) -> bool:
        return True

    @cached_property
    def _paths(self) -> list[str]:
        """Of each step."""
        return [path for path, stamps in self.timeline.files.items() for _ in stamps.years]

    def _path_of(self, step: int) -> str:
        return self._paths[step]

    def joins(self, steps: Array) -> Array:
        """Return whether each step but the first takes up in a new file where the last left off."""
        paths, bounds = np.array(self._paths)[steps], self.steps.bounds[steps]
        return np.asarray((paths[1:] != paths[:-1]) & (bounds[1:, 0] - bounds[:-1, 1] < 3 * DAY))

    def files(self, wanted: Array) -> list[RecordFile]:
        """Return the files that hold any of the wanted steps, by date."""
        files, start = [], 0
        for path, stamps in self.timeline.files.items():
            end = start + len(stamps.years)
            if wanted[start:end].any():
                files.append(RecordFile(stamps.span[0], path, start, wanted[start:end]))
            start = end
        return files
