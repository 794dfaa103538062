"""The time mean of a field, at little more than the cost of reading it.

Decoding a step takes a dozen passes over it. But a model's land is the same in every step, so one
decoded step is a template for the next. A step that has the template's own bits on land, and only
ordinary numbers at sea, would be decoded to itself. It is measured and added as it is stored.
"""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf.piece import LARGE_FIELD, Block, Piece, Raw
from fieldcal.files.cf.values.decoding import TILE
from fieldcal.files.cf.values.screening import (
    Measures,
    count_near_zeros,
    level_and_known_share,
    sampled,
)

# After so many steps in a row have differed from the one before, no more templates are made.
MOST_MISSES = 3


def _tiles(size: int) -> list[slice]:
    return [slice(start, start + TILE) for start in range(0, size, TILE)]


class Template:
    """One run's step as it is stored, and the cells that were left without a value.

    A step is XORed with `key`. That leaves the sea's numbers as they are, and turns unchanged land
    into `stand_in`, an ordinary value, so that plain minima and maxima are those of the sea.
    """

    def __init__(self, piece: Piece, stored: Array, block: Block) -> None:
        values = block.values[0, 0]
        self.piece, self.measures = piece, block.measures
        self.is_land = np.isnan(values)
        self.usual = piece.usual_range(values)
        self.bits = np.dtype(f"u{stored.itemsize}")
        some = np.sort(sampled(values)[np.abs(sampled(values)) > 0])
        self.stand_in = np.array(some[len(some) // 2] if some.size else 1.0, stored.dtype)
        self.key = stored.view(self.bits) ^ self.stand_in.view(self.bits)
        self.key *= self.is_land

    def _zeros_at_sea(self, stored: Array) -> int | None:
        """How many the step has; or None, if it needs decoding."""
        decoder, stand_in = self.piece.decode, self.stand_in.view(self.bits)
        scratch, lows, highs, zeros = np.empty(TILE, self.bits), [], [], 0
        for tile in _tiles(stored.size):
            numbers = stored[tile].view(self.bits)
            bits = np.bitwise_xor(numbers, self.key[tile], out=scratch[: len(numbers)])
            if ((bits != stand_in) & self.is_land[tile]).any():
                return None
            sea = bits.view(stored.dtype)
            lows.append(sea.min())
            highs.append(sea.max())
            if lows[-1] <= 0 <= highs[-1]:
                zeros += int(np.count_nonzero(sea == 0))
        low, high = float(np.min(lows)), float(np.max(highs))
        if not decoder.is_plain_range(low, high, self.usual):
            return None
        for least, most in decoder.markers_between(low, high):
            if zeros if least == most == 0 else self._has_at_sea(stored, least, most):
                return None
        return zeros

    def _has_at_sea(self, stored: Array, least: float, most: float) -> bool:
        return bool(((stored >= least) & (stored <= most) & ~self.is_land).any())

    def measure(self, stored: Array) -> Measures | None:
        """The measures that decoding would give a step; or None, if it would change a value."""
        zeros = self._zeros_at_sea(stored)
        if zeros is None:
            return None
        counts, near_zeros = self.measures.zeros, self.measures.near_zeros
        if self.piece.source.zero_is_missing:
            if zeros:
                return None
        elif zeros != counts.item():
            counts = np.full((1, 1), zeros)
            near_zeros = np.full((1, 1), count_near_zeros(stored) if zeros else 0)
        some = sampled(stored)[None, None]
        values = np.where(sampled(self.is_land), np.nan, some.astype(float))
        levels, _ = level_and_known_share(some, values)
        return Measures(levels, counts, near_zeros, self.measures.known, self.measures.nans)


class TimeMean:
    """The weighted sum of a record's steps, as (run, cell) values in their stored order."""

    def __init__(self, first: Piece, weights: Array) -> None:
        self.first, self.weights = first, weights
        self.is_one_step = np.count_nonzero(weights) == 1
        self.total: Array = np.zeros(0)
        self.in_some_step = np.zeros((), bool)
        self.template: Template | None = None
        self.misses = 0

    @property
    def incomplete(self) -> Array:
        """The cells that have a value in some steps and not in others."""
        return np.asarray(self.in_some_step & np.isnan(self.total))

    def _add_step(self, step: int, values: Array) -> None:
        total, scratch = self.total[0], np.empty(TILE)
        with np.errstate(invalid="ignore", over="ignore"):  # of markers on land
            for tile in _tiles(values.size):
                part = scratch[: len(values[tile])]
                part[:] = values[tile]
                part *= self.weights[step]
                total[tile] += part

    def _can_be_template(self, piece: Piece) -> bool:
        is_plain = not piece.decode.changes_numbers and "component" not in piece.dimensions
        is_like_first = piece.layout is self.first.layout and piece.has_steady_land
        return is_plain and is_like_first and self.misses < MOST_MISSES

    def _add_decoded(self, piece: Piece, raw: Raw, first_step: int) -> Measures:
        block = piece.decoded(raw)
        values, steps = block.values, first_step + block.steps
        if self.is_one_step:
            self.total = values[:, 0]
            return block.measures
        piece.blank_missing_zeros(values)
        if not self.total.size:
            self.total = np.zeros(values[:, 0].shape)
        self.in_some_step = self.in_some_step | np.isfinite(values).any(axis=1)
        if piece.cells < LARGE_FIELD or len(values) > 1:
            self.total += np.tensordot(self.weights[steps], values, (0, 1))
            return block.measures
        self._add_step(steps[0], values[0, 0])
        if self._can_be_template(piece):
            self.template = Template(piece, _flat(piece, raw), block)
        return block.measures

    def add(self, piece: Piece, raw: Raw, first_step: int) -> Measures:
        """Add some steps of the file that begins at the record's `first_step`, and measure them."""
        if self.template and piece.layout is self.first.layout:
            stored = _flat(piece, raw)
            if measures := self.template.measure(stored):
                # The template's own step has already made the total NaN on land.
                self._add_step(first_step + raw.steps[0], stored)
                self.misses = 0
                return measures
            self.template, self.misses = None, self.misses + 1
        return self._add_decoded(piece, raw, first_step)


class MeanWithGaps:
    """A time mean in which a cell's other years stand in for those that it lacks of a month.

    The months come one after another. A cell is dropped if it lacks a month in every year, or over
    `max_gaps` of all the steps' weight.
    """

    def __init__(self, weights: Array, max_gaps: float) -> None:
        self.weights, self.max_gaps = weights, max_gaps
        self.finished, self.present, self.of_month, self.present_in_month = np.zeros((4, 1, 1))

    def add(self, piece: Piece, raw: Raw, first_step: int) -> Measures:
        """Add some steps of the present month, and measure them."""
        block = piece.decoded(raw)
        piece.blank_missing_zeros(values := block.values)
        weights, is_known = self.weights[first_step + block.steps], np.isfinite(values)
        self.of_month = self.of_month + np.tensordot(weights, np.where(is_known, values, 0), (0, 1))
        self.present_in_month = self.present_in_month + np.tensordot(weights, is_known, (0, 1))
        return block.measures

    def end_month(self, weight: float) -> None:
        """Add the present month's mean with its whole weight."""
        with np.errstate(invalid="ignore"):
            self.finished = self.finished + weight * self.of_month / self.present_in_month
        self.present = self.present + self.present_in_month
        self.of_month, self.present_in_month = np.zeros((2, 1, 1))

    @property
    def total(self) -> Array:
        return np.where(self.present >= 1 - self.max_gaps - 1e-9, self.finished, np.nan)

    @property
    def incomplete(self) -> Array:
        """The cells that have values, but too few."""
        return np.asarray((self.present > 0) & np.isnan(self.total))


def _flat(piece: Piece, raw: Raw) -> Array:
    """One run's one step, in this machine's byte order."""
    numbers = piece.in_order(raw.numbers).reshape(-1)
    return np.ascontiguousarray(numbers, numbers.dtype.newbyteorder("="))
