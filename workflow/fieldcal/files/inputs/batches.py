"""Sharing out the reading of runs among jobs, by their size; and choosing a sample of them."""

import statistics
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fieldcal.common.errors import InputError
from fieldcal.ensemble.design import Design
from fieldcal.files.cf.grid.layout import Shared
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.each_run import SHARED, each_wave, stored_runs
from fieldcal.files.inputs.pairing import pair
from fieldcal.files.inputs.run_reader import Attempt, keep_part_of_file, keep_run
from fieldcal.files.outputs.writing import digest, size_of
from fieldcal.files.patterns import RUN, Period, files_of_runs, matching_files, named_within

# Opening a file takes about as long as reading so many bytes.
OPENING_BYTES = 200_000
# More jobs would only queue.
MOST_BATCHES = 256
# A sample has so many runs from across the design, and at most so many of an unusual size.
SPREAD_RUNS, ODD_RUNS = 3, 2
ODD_SIZE = 0.2


@dataclass(frozen=True)
class StoredRun:
    """A run's `row` in the design, its `path`, its `position` in a file of several, its bytes."""

    row: int
    path: str
    position: int
    size: float


@dataclass(frozen=True)
class Stream:
    """The sources that one wave reads from the same files, and the runs in those."""

    sources: list[Source]
    runs: list[StoredRun]

    @property
    def size(self) -> float:
        return sum(run.size for run in self.runs)


@dataclass(frozen=True)
class Batch:
    """What one job reads: runs with `paths` of their own, or a `part` of a file's `positions`."""

    sources: list[Source]
    paths: list[str]
    positions: list[int]
    part: tuple[int, int]
    size: float

    @property
    def name(self) -> str:
        """It stays the same while other batches come and go."""
        return digest(ascii([self.sources[0].path, self.paths, self.part]), 10)

    @property
    def files(self) -> list[Source]:
        """A source for all that it reads of each path."""
        first = self.sources[0]
        grids = list(dict.fromkeys(path for each in self.sources for path in each.grid))
        return [replace(first, path=path, grid=grids) for path in self.paths or [first.path]]


def _periods_of(sources: Iterable[Source]) -> list[Period] | None:
    """The years that any of the sources reads; None for all."""
    periods = [each.periods for each in sources]
    return [period for each in periods for period in each] if all(periods) else None


def _size(files: list[str], periods: list[Period] | None) -> float:
    """Return the bytes of a record, estimated from its two ends, since it may have many files."""
    read = named_within(files, periods)
    with suppress(OSError):
        ends = [size_of(path) for path in read[:1] + read[-1:]]
        return len(read) * (sum(ends) / 2 + OPENING_BYTES)
    return 0.0


def _stored_runs(sources: list[Source], wave: Design, first_row: int) -> list[StoredRun]:
    source, periods = sources[0], _periods_of(sources)
    stored, files = stored_runs(source, wave, thorough=False), files_of_runs(source.path)
    rows = enumerate(pair(wave, stored, source).positions, first_row)
    if RUN not in source.path:
        size = _size(files[source.path], periods) / stored.count
        return [StoredRun(row, source.path, position, size) for row, position in rows]
    paths = list(matching_files(source.path).values())
    return [StoredRun(row, paths[at], 0, _size(files[paths[at]], periods)) for row, at in rows]


def streams_of(sources: list[Source], design: Design) -> list[Stream]:
    """The sources, grouped by their files. Only names, sizes and a few headers are read."""
    groups: dict[tuple[int, str], tuple[Design, list[Source]]] = {}
    for source in (each for each in sources if not each.is_table):
        for first_row, wave, of_wave in each_wave(source, design):
            groups.setdefault((first_row, of_wave.path), (wave, []))[1].append(of_wave)
    return [
        Stream(group, _stored_runs(group, wave, first_row))
        for (first_row, _), (wave, group) in groups.items()
    ]


def _batch(stream: Stream, runs: list[StoredRun]) -> Batch:
    size = sum(run.size for run in runs)
    if RUN in stream.sources[0].path:
        return Batch(stream.sources, [run.path for run in runs], [], (0, 0), size)
    positions = [run.position for run in stream.runs]
    return Batch(stream.sources, [], positions, (runs[0].position, runs[-1].position + 1), size)


def _split(stream: Stream, batch_bytes: float) -> list[Batch]:
    """Whole runs, in batches as near to that size as they come. A new run changes only the last."""
    while stream.size > MOST_BATCHES * batch_bytes:
        batch_bytes *= 2
    groups: list[list[StoredRun]] = [[]]
    taken = 0.0
    for run in sorted(stream.runs, key=lambda run: run.position):
        if taken and taken + run.size / 2 > batch_bytes:
            groups.append([])
            taken = 0.0
        groups[-1].append(run)
        taken += run.size
    return [_batch(stream, runs) for runs in groups]


def _large(streams: list[Stream], batch_bytes: float) -> list[Stream]:
    return [stream for stream in streams if stream.size > batch_bytes]


def batches_of(streams: list[Stream], batch_bytes: float) -> dict[str, Batch]:
    """By name. A stream that fits in one gets none, and is read by the job that needs it."""
    large = _large(streams, batch_bytes)
    return {batch.name: batch for stream in large for batch in _split(stream, batch_bytes)}


def read_batch(batch: Batch) -> None:
    """Reduce and keep those of its runs that are not kept yet.

    Faults are left for the job that gathers the runs, which sees how many have them.
    """
    if not batch.paths:
        for source in batch.sources:
            with suppress(InputError):
                keep_part_of_file(source, batch.positions, range(*batch.part))
        return
    shared, failures = [Shared() for _ in batch.sources], 0
    for tried, path in enumerate(batch.paths, 1):
        of_run = [replace(each, path=path, pattern=each.path) for each in batch.sources]
        failures += keep_run(of_run, shared) is Attempt.FAILED
        if failures == tried == SHARED:
            return


def read_together(sources: list[Source], design: Design) -> None:
    """Reduce and keep the variables that share each run's files, in one pass over them."""
    paths = [each.path for each in sources if each.store and RUN in each.path]
    sharing = [each for each in sources if paths.count(each.path) > 1]
    for stream in streams_of(sharing, design):
        read_batch(_batch(stream, stream.runs))


def _odd_rows(stream: Stream) -> list[int]:
    """The rows of the runs whose size is far from the usual, the furthest first."""
    usual = statistics.median(run.size for run in stream.runs)
    runs = sorted(stream.runs, key=lambda run: -abs(run.size - usual))
    return [run.row for run in runs if abs(run.size - usual) > ODD_SIZE * usual]


def sample_of(design: Design, streams: list[Stream], batch_bytes: float) -> Design:
    """The design of a few runs, if any of the streams is larger than a batch; else all of it."""
    large = _large(streams, batch_bytes)
    if not large:
        return design
    chosen = np.zeros(len(design.runs), bool)
    chosen[np.linspace(0, len(chosen) - 1, SPREAD_RUNS).round().astype(int)] = True
    chosen[[rows[0] for rows in design.wave_rows if rows.size]] = True
    chosen[[row for stream in large for row in _odd_rows(stream)][:ODD_RUNS]] = True
    return design if chosen.all() else design.sample(chosen)
