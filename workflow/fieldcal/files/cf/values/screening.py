"""Signs that a record changes within itself: in its units, or by steps that were never written.

Every step is measured as it is read. The measures are judged together, before any mean is used.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.errors import StoredRunError
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values.units import FREEZING

# A step's level and its gaps are taken from about this many of its cells.
SAMPLE = 4000
# Sizes that differ by this factor throughout are in other units.
OTHER_UNITS = 50.0
# A change is a jump if it is this many times the usual one from step to step.
JUMP = 20.0
# Zeros in more than this share of a step's seawater cannot be real.
MANY_ZEROS = 0.01
# A step that lacks more than this share of the others' cells is named.
MANY_GAPS = 0.1


@dataclass(frozen=True)
class Measures:
    """Of each (run, step), in the file's own units.

    `levels` are typical values, NaN where there is none. `zeros` counts the stored zeros, and
    `near_zeros` the stored numbers that are next to zero, which shows how many chance would make.
    `known` is the share of cells that have a value, and `nans` the share that are stored as NaN.
    """

    levels: Array
    zeros: Array
    near_zeros: Array
    known: Array
    nans: Array

    @classmethod
    def joined(cls, parts: list["Measures"]) -> "Measures":
        """Return the measures of several blocks of steps as one."""
        columns = zip(*(vars(each).values() for each in parts), strict=True)
        return cls(*map(np.hstack, columns))

    @classmethod
    def pooled(cls, slabs: list["Measures"], sizes: list[int]) -> "Measures":
        """Return the measures of whole steps, from those of their slabs of so many cells."""
        if len(slabs) == 1:
            return slabs[0]
        levels = np.array([each.levels for each in slabs])
        counts = np.array([each.known * size for each, size in zip(slabs, sizes, strict=True)])
        weights = np.where(np.isnan(levels), 0.0, counts)
        with np.errstate(invalid="ignore"):
            level = np.nansum(levels * weights, axis=0) / weights.sum(axis=0)
        zeros = np.sum([each.zeros for each in slabs], axis=0)
        near_zeros = np.sum([each.near_zeros for each in slabs], axis=0)
        nans = np.average([each.nans for each in slabs], axis=0, weights=sizes)
        return cls(level, zeros, near_zeros, counts.sum(axis=0) / sum(sizes), nans)

    def at(self, index: int | Array | tuple[slice, Array]) -> "Measures":
        """Return the measures at an index."""
        return Measures(*(each[index] for each in vars(self).values()))


class ScreenedRecord(Protocol):
    """What screening needs of a record."""

    source: Source

    def where(self, step: int) -> str:
        """A step's date and its file, in words."""

    def joins(self, steps: Array) -> Array:
        """Whether each step but the first takes up in a new file where the one before left off."""


def count_near_zeros(stored: Array) -> int:
    """How many numbers are one step of rounding from zero; none if they are not rounded."""
    sizes = np.abs(stored, dtype=stored.dtype if stored.dtype.kind == "f" else float)
    np.copyto(sizes, np.inf, where=stored == 0)
    least = float(np.fmin.reduce(sizes, initial=np.inf))
    if not np.isfinite(least):
        return 0
    nearest = sizes[sizes <= 1.5 * least]
    is_rounded = np.allclose(nearest, least, rtol=1e-3, atol=0)
    return len(nearest) if is_rounded else 0


def sampled(array: Array) -> Array:
    """About `SAMPLE` entries along the last axis. An odd stride does not follow a grid's rows."""
    return array[..., :: max(1, array.shape[-1] // SAMPLE) | 1]


def level_and_known_share(stored: Array, values: Array) -> tuple[Array, Array]:
    """The `levels` and `known` of `Measures`, from a sample of cells."""
    is_known = np.isfinite(values)
    counted = is_known & (stored != 0)
    with np.errstate(invalid="ignore"):
        levels = np.where(counted, values, 0.0).sum(axis=2) / counted.sum(axis=2)
    return levels, is_known.mean(axis=2)


def measure(stored: Array, values: Array) -> Measures:
    """Of (run, step, cell) numbers as they are stored, and of the values that they stand for."""
    levels, known = level_and_known_share(sampled(stored), sampled(values))
    zeros, near_zeros = np.zeros((2, *levels.shape), int)
    if (is_zero := stored == 0).any():
        zeros = np.count_nonzero(is_zero & np.isfinite(values), axis=2)
    if values.shape[2] > 1:
        for run, step in zip(*np.nonzero(zeros), strict=True):
            near_zeros[run, step] = count_near_zeros(stored[run, step])
    return Measures(levels, zeros, near_zeros, known, np.isnan(sampled(stored)).mean(axis=2))


def in_other_units(levels: Array, is_temperature: bool) -> Array:
    """Which of some levels are 273 from the rest, or many times their size. The fewer are odd."""
    known = np.flatnonzero(np.isfinite(levels) & (levels != 0))
    odd = np.zeros(len(levels), bool)
    if len(known) < 2:
        return odd
    sizes = levels[known] if is_temperature else np.log(np.abs(levels[known]))
    ordered = np.sort(sizes)
    widest = int(np.diff(ordered).argmax())
    gap = ordered[widest + 1] - ordered[widest]
    if abs(gap - FREEZING) < 50 if is_temperature else gap > np.log(OTHER_UNITS):
        upper = sizes > ordered[widest]
        unlike_first = upper != upper[0]
        odd[known] = unlike_first if unlike_first.mean() <= 0.5 else ~unlike_first
    return odd


def excess_zeros(zeros: Array, near_zeros: Array) -> Array:
    """How many more zeros each step or run has than the one with fewest; 0 if chance would do."""
    excess = zeros - zeros.min()
    return np.where(excess > 2 + 2 * near_zeros.max(), excess, 0)


def _usual_change(levels: Array) -> float:
    """From step to step, but for the two largest, which may be into a fault and out of it."""
    changes = np.sort(np.abs(np.diff(levels[np.isfinite(levels)])))[:-2]
    if not changes.size:
        return np.inf
    # Rounded values may stay the same for many steps, and then move by one in the last digit.
    least = changes[changes > 0][:1].sum()
    return float(max(np.quantile(changes, 0.9), least))


def dropouts(values: Array, is_zero: Array) -> Array:
    """The steps of a series that are stored as zero, though the values beside them are far off.

    Zeros that last to the end are left to the rule for runs that stopped.
    """
    is_lost, written = np.zeros(len(values), bool), np.flatnonzero(~is_zero & np.isfinite(values))
    if not is_zero.any() or not written.size:
        return is_lost
    zeros = np.flatnonzero(is_zero)
    following = np.searchsorted(written, zeros)
    beside = written[np.clip([following - 1, following], 0, len(written) - 1)]
    distances = np.abs(values[beside] - values[zeros]).min(axis=0)
    is_lost[zeros] = distances > JUMP / 4 * _usual_change(values[written])
    if (len(values) - 1 - written[-1]) > 1:
        is_lost[written[-1] :] = False
    return is_lost


@dataclass(frozen=True)
class Screen:
    """Judges one run's `steps`, which are in the order of their dates.

    `quantity` is temperature, salinity, transport or empty. Zeros `cannot_be_real` in the ocean's
    interior. `of_run` gives the words that name the run, where its file does not, and
    `position` its place there.
    """

    record: ScreenedRecord
    steps: Array
    quantity: str
    cells: int
    cannot_be_real: bool
    of_run: str
    position: int

    def _say(self, fault: str, fix: str, refuse: bool) -> None:
        source = self.record.source
        message = f"{source.variable}{self.of_run} {fault}. {fix}"
        if refuse:
            raise StoredRunError(f"{source.path}: {message}", self.position, source.setting)
        source.warn(message)

    def _where(self, odd: Array) -> str:
        first, count = self.steps[odd.argmax()], np.count_nonzero(odd)
        more = f", and in {count - 1} more step{'s' if count > 2 else ''}" if count > 1 else ""
        return self.record.where(first) + more

    def _jumps_between_files(self, levels: Array) -> Array:
        """The steps that begin a file, far from where the file before it ended."""
        changes = np.abs(np.diff(levels))
        is_large = changes > np.minimum(np.abs(levels[1:]), np.abs(levels[:-1])) / 2
        is_unusual = changes > JUMP * _usual_change(levels)
        return np.append(False, is_large & is_unusual & self.record.joins(self.steps))

    def units(self, levels: Array) -> None:
        """Refuse or warn of steps whose typical `levels` suggest other units."""
        odd = in_other_units(levels, self.quantity == "temperature")
        switches = np.count_nonzero(np.diff(odd[np.isfinite(levels)]))
        if self.quantity == "temperature":
            is_switch = is_sure = bool(odd.any())
        else:
            # A quantity that passes through zero is tiny now and then, but not for long.
            is_switch = switches in (1, 2) and (self.cells > 1 or int(odd.sum()) > 2)
            is_sure = is_switch and bool(self.quantity) and is_power_of_1000(levels, odd)
            # Nature does not change by so much just where one file follows another.
            is_sure |= is_switch and bool((np.diff(odd) & self.record.joins(self.steps)).any())
        if not is_switch:
            odd = self._jumps_between_files(levels)
        if odd.any():
            here, usual = levels[odd.argmax()], np.nanmedian(levels[~odd])
            if not is_switch:
                usual = levels[odd.argmax() - 1]
            self._say(
                f"is about {here:.4g} {self._where(odd)}, but otherwise {usual:.4g}, as if its "
                "units changed under one label",
                "If they do, convert it to one unit.",
                is_sure,
            )

    def zeros(self, measures: Measures) -> None:
        """Refuse or warn of steps that have zeros where the others have values."""
        source = self.record.source
        excess = excess_zeros(measures.zeros, measures.near_zeros)
        is_blank = np.isnan(measures.levels) & (measures.zeros > 0)
        if not self.quantity and np.median(excess) > 0:
            excess = np.where(is_blank, excess, 0)  # zeros come and go, as in sea ice
        if source.zero_is_missing is not None or not excess.any():
            return
        share = excess.max() / (self.cells * measures.known.max())
        is_sure = self.cannot_be_real and share > MANY_ZEROS
        self._say(
            f"is exactly 0 in up to {excess.max():,} cells that otherwise have values, "
            f"{self._where(excess > 0)}, as if it had not all been written",
            f"Write it again, or say with `zero_is_missing` under `{source.setting}` whether "
            "such zeros are missing or real.",
            is_sure or bool(self.quantity and is_blank.any()),
        )

    def gaps(self, known: Array) -> None:
        """Warn of steps whose share of `known` cells is well below the others'."""
        lacking = known < (1 - MANY_GAPS) * known.max()
        if lacking.any() and (2 * lacking.sum() <= len(known) or not known.min()):
            self._say(
                f"lacks up to {1 - known.min() / known.max():.0%} of its cells "
                f"{self._where(lacking)}",
                "Unless they are meant to be missing, write it again.",
                refuse=False,
            )


def is_power_of_1000(levels: Array, odd: Array) -> bool:
    """Return whether the odd levels differ from the rest by about a power of 1000."""
    sizes = (np.nanmedian(np.abs(levels[each])) for each in (odd, ~odd))
    powers = abs(np.log10(np.divide(*sizes))) / 3
    return bool(round(powers) > 0 and abs(powers - round(powers)) < 0.15)
