"""Each run's trend over the years that are averaged, at a sample of cells, as the run is read."""

import math
from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf.piece import Piece, Raw
from fieldcal.files.cf.time.steps import Steps

# Up to so many cells give a root mean square to within a few percent.
SAMPLE = 5000
# A year with less than this share of the usual weight lacks a month, so its mean is seasonal.
WHOLE_YEAR = 0.95


@dataclass(frozen=True)
class Trends:
    """The (run, cell) change from the first year to the last, which are `years` apart.

    The `cells` are positions among the values of a time mean.
    """

    cells: Array
    changes: Array
    years: float

    @classmethod
    def joined(cls, parts: list["Trends"]) -> "Trends | None":
        """Return the trends of several slabs of cells as one, if there are any."""
        if not parts:
            return None
        cells = np.hstack([each.cells for each in parts])
        return cls(cells, np.hstack([each.changes for each in parts]), parts[0].years)


def trend_weights(steps: Steps, weights: Array) -> tuple[Array, float] | None:
    """Return each step's weight in a trend, and the years that it spans; None within one year.

    With the yearly means y at the years x, the trend is Σ (x - x̄) y / Σ (x - x̄)², times the span
    of x. Years are counted from the first step, so the seasonal cycle has no part in the trend.
    """
    used = np.flatnonzero(weights)
    bounds = steps.bounds[used]
    years, year_of_step = np.unique(
        np.floor(bounds.mean(axis=1) - bounds.min()), return_inverse=True
    )
    of_years = np.bincount(year_of_step, weights[used])
    is_whole = of_years >= WHOLE_YEAR * np.quantile(of_years, 0.5, method="higher")
    if is_whole.sum() < 2:
        return None
    centred, span = (years - years[is_whole].mean()) * is_whole, float(np.ptp(years[is_whole]))
    in_trend = np.zeros(len(weights))
    in_trend[used] = weights[used] * (centred / of_years)[year_of_step]
    return span * in_trend / (centred @ centred), span


class TrendSum:
    """The weighted sum of a record's steps at every so many of its stored cells."""

    def __init__(self, weights: Array, years: float, cells: int) -> None:
        self.weights, self.years, self.total = weights, years, np.zeros(())
        self.stride = math.ceil(cells / SAMPLE)
        # A stride with a factor of the grid's size would keep to a few of its rows or columns.
        while math.gcd(self.stride, cells) > 1:
            self.stride += 1

    def add(self, piece: Piece, raw: Raw, first_step: int) -> None:
        """Add some steps. Markers of land are added too, in cells that the time mean lacks."""
        numbers = piece.in_order(raw.numbers)[:, :, 0, :: self.stride]
        values = piece.decode(numbers) if piece.decode.changes_numbers else numbers
        with np.errstate(invalid="ignore", over="ignore"):
            self.total = self.total + self.weights[first_step + raw.steps] @ values

    def trends(self, means: Array, rows: list[int]) -> Trends:
        """Return the trends of the runs in some `rows`, where their time `means` have values."""
        cells = np.arange(0, means.shape[1], self.stride)
        changes = np.where(np.isfinite(means[:, cells]), self.total[rows], np.nan)
        return Trends(cells, changes, self.years)
