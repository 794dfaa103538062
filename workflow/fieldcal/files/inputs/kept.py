"""Each run's reduced form, as it is kept between jobs and commands.

It lies in `store/SETTINGS/RUN/STATE.nc`. Each name is a hash: of the settings that bear on the
values, of the run's path, and of the status of its files and the reader's code. So a file is there
only while it is right, and nothing need be compared.
"""

import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.common.logs import Notice
from fieldcal.files.cf.reduction.reducing import Averaged, ReducedRuns
from fieldcal.files.cf.reduction.trends import Trends
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.time.steps import Steps
from fieldcal.files.outputs import store
from fieldcal.files.outputs.writing import digest, joint_status
from fieldcal.files.patterns import pieces

# What a source says of where things are, or of steps that come after the reading.
_NO_BEARING = (
    *("path", "pattern", "wave_paths", "grid", "store", "reader"),
    *("name", "regridding", "error", "tolerance", "transform", "numbers_in"),
)


@dataclass(frozen=True)
class KeptRuns:
    """Some reduced runs, with the warnings that they gave.

    Runs with the same `signature` lie alike on one grid. `span` is as in `Reading`.
    """

    reduced: ReducedRuns
    signature: str
    span: tuple[float, ...] | None
    notices: list[Notice]


def _bits(mask: Array) -> Array:
    # The store takes unsigned bytes for booleans.
    return np.packbits(mask).view(np.int8)


def _mask(bits: Array, shape: list[int]) -> Array:
    return np.unpackbits(bits.view(np.uint8), count=shape[0] * shape[1]).view(bool).reshape(shape)


@dataclass(frozen=True)
class _Packed:
    """`Averaged` without its land, and in single precision where that loses nothing.

    Every array slows the keeping of a small run. So the counts are lists, and `trends` has its
    cells in its first row.
    """

    shape: list[int]
    has_value: Array
    values: Array
    incomplete: Array | None
    zero_counts: list[list[int]] | None
    nans: list[float] | None
    trends: Array | None
    years_of_trends: float

    @classmethod
    def of(cls, averaged: Averaged) -> "_Packed":
        has_value = ~np.isnan(averaged.values)
        values, trends = averaged.values[has_value], averaged.trends
        with np.errstate(over="ignore"):
            single = values.astype(np.float32)
        return cls(
            list(has_value.shape),
            _bits(has_value),
            single if np.array_equal(single, values) else values,
            None if averaged.incomplete is None else _bits(averaged.incomplete),
            None if averaged.zero_counts is None else averaged.zero_counts.tolist(),
            None if averaged.nans is None else averaged.nans.tolist(),
            np.vstack([trends.cells, trends.changes]) if trends else None,
            trends.years if trends else 0.0,
        )

    def unpacked(self) -> Averaged:
        values = np.full(self.shape, np.nan)
        values[_mask(self.has_value, self.shape)] = self.values
        incomplete = None if self.incomplete is None else _mask(self.incomplete, self.shape)
        zero_counts, nans = (np.array(x) if x else None for x in (self.zero_counts, self.nans))
        trends = None
        if self.trends is not None:
            trends = Trends(self.trends[0].astype(int), self.trends[1:], self.years_of_trends)
        return Averaged(values, incomplete, zero_counts, nans, trends)


@dataclass(frozen=True)
class _Entry:
    averaged: _Packed
    baseline: _Packed | None
    steps: Steps | None
    baseline_weights: Array | None
    signature: str
    span: tuple[float, ...] | None
    notices: list[Notice]


def place_of(source: Source, positions: list[int]) -> Path | None:
    """Where the runs at some positions in a source's files belong; None if it keeps nothing."""
    if not source.store:
        return None
    settings = {key: value for key, value in asdict(source).items() if key not in _NO_BEARING}
    if "*" not in source.path:
        del settings["series_years"]  # they only choose among files
    run = f"{os.path.realpath(source.path)} {positions}"
    state = source.reader + joint_status([*pieces(source.path), *source.grid])
    return Path(source.store, digest(json.dumps(settings)), digest(run), f"{digest(state)}.nc")


def keep(place: Path, kept: KeptRuns) -> None:
    """Save reduced runs, in place of any earlier form of theirs."""
    reduced = kept.reduced
    entry = _Entry(
        _Packed.of(reduced.averaged),
        _Packed.of(reduced.baseline) if reduced.baseline else None,
        reduced.steps,
        reduced.baseline_weights,
        kept.signature,
        kept.span,
        kept.notices,
    )
    with suppress(OSError):
        for earlier in place.parent.glob("*.nc"):
            if earlier != place:
                earlier.unlink()
    store.keep(place, entry)


def fetch(place: Path | None) -> KeptRuns | None:
    """What is kept at a place; None if nothing is, or if it is damaged."""
    if place is None:
        return None
    try:
        entry = store.load(place, _Entry)
    except InputError:
        return None
    baseline = entry.baseline.unpacked() if entry.baseline else None
    reduced = ReducedRuns(entry.averaged.unpacked(), baseline, entry.steps, entry.baseline_weights)
    return KeptRuns(reduced, entry.signature, entry.span, entry.notices)
