"""A variable's time steps, in one file or over many, of which few are open at once."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property

from fieldcal.common.arrays import Array
from fieldcal.files.cf import netcdf, units
from fieldcal.files.cf.patterns import Period
from fieldcal.files.cf.piece import Piece, open_piece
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

    def blocks(self, runs: slice, wanted: Array) -> Iterator[tuple[Array, Array]]:
        return self.first.blocks(runs, wanted)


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
            ("runs", _run_labels(piece) == _run_labels(first)),
            ("grid", piece.cells == first.cells == 1 or piece.layout.is_like(first.layout)),
        ):
            if not same:
                raise piece.source.fault(
                    f"{self.source.variable} differs in its {what} from {first.source.path}. "
                    "Write them alike, or narrow the * so that it takes in one record."
                )

    def blocks(self, runs: slice, wanted: Array) -> Iterator[tuple[Array, Array]]:
        start = 0
        for path, stamps in self.timeline.files.items():
            own = wanted[start : start + len(stamps.years)]
            if own.any():
                with self._open(path) as piece:
                    self._check_alike(piece)
                    yield from ((start + steps, x) for steps, x in piece.blocks(runs, own))
            start += len(own)
