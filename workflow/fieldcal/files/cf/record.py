"""A variable's time steps, in one file or over many, of which few are open at once."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf import netcdf, units
from fieldcal.files.cf.dates import DAY
from fieldcal.files.cf.patterns import Period
from fieldcal.files.cf.piece import Block, Piece, open_piece
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.stamps import Stamps, read_stamps, scalar_time
from fieldcal.files.cf.timeline import find_timeline
from fieldcal.files.cf.times import Steps, cycle_steps, steps_of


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

    @property
    def stamps(self) -> Stamps:
        return self.first.stamps

    @property
    def size(self) -> int:
        return self.first.dimensions["time"].size

    @cached_property
    def steps(self) -> Steps:
        return self.cycle or steps_of(self.stamps, self.source)

    def blocks(self, runs: slice, wanted: Array) -> Iterator[Block]:
        return self.first.blocks(runs, wanted)

    @property
    def is_dated(self) -> bool:
        time = self.first.dimensions.get("time")
        return time is not None and time.coordinate is not None and not self.cycle

    def where(self, step: int) -> str:
        """A step's date, and its file if messages name a pattern."""
        path = self._path_of(step)
        is_named = path == (self.source.pattern or self.source.path)
        return self._date_of(step) if is_named else f"{self._date_of(step)}, in {path}"

    def _path_of(self, step: int) -> str:
        return self.source.path

    def _date_of(self, step: int) -> str:
        if not self.is_dated:
            return f"at step {step + 1}"
        start, end = self.steps.bounds[step]
        if end - start > 0.9:
            return f"in the year {math.floor((start + end) / 2)}"
        return f"at year {(start + end) / 2:.2f}"

    def joins(self, steps: Array) -> Array:
        return np.zeros(len(steps) - 1, bool)


def _run_labels(piece: Piece) -> list[str] | int:
    if (runs := piece.dimensions.get("run")) is None:
        return 0
    return runs.size if runs.coordinate is None else netcdf.labels(runs.coordinate)


class SplitRecord(Record):
    """Those of the files that bear on the periods, in the order of their dates."""

    def __init__(
        self, first: Piece, source: Source, files: list[str], periods: list[Period] | None
    ) -> None:
        self.first, self.source = first, source
        self.timeline = find_timeline(files, periods, self._stamps, source)

    def _open(self, path: str) -> AbstractContextManager[Piece]:
        first = self.first
        if path == first.source.path:
            return nullcontext(first)
        own = replace(first.source, path=path)
        return open_piece(own, "run" in first.dimensions, first.quantity, first.shared)

    def _stamps(self, path: str) -> Stamps:
        with self._open(path) as piece:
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

    @property
    def stamps(self) -> Stamps:
        return self.timeline.stamps

    @property
    def size(self) -> int:
        return len(self.stamps.years)

    def _check_alike(self, piece: Piece) -> None:
        first = self.first
        for what, same in (
            ("units", units.canonical(piece.units) == units.canonical(first.units)),
            ("kind", piece.kind == first.kind or not (piece.kind and first.kind)),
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
        paths, bounds = np.array(self._paths)[steps], self.steps.bounds[steps]
        return np.asarray((paths[1:] != paths[:-1]) & (bounds[1:, 0] - bounds[:-1, 1] < 3 * DAY))

    def blocks(self, runs: slice, wanted: Array) -> Iterator[Block]:
        start = 0
        for path, stamps in self.timeline.files.items():
            own = wanted[start : start + len(stamps.years)]
            if own.any():
                with self._open(path) as piece:
                    self._check_alike(piece)
                    for block in piece.blocks(runs, own):
                        yield replace(block, steps=start + block.steps)
            start += len(own)
