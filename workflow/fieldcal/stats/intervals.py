"""Central 95% intervals, and how good they are."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array

ALPHA = 0.05
NORMAL_95 = 1.959964


def _exponent(value: float) -> int:
    return int(np.floor(np.log10(abs(value))))


def interval_scores(low: Array | float, high: Array | float, truth: Array | float) -> Array:
    """Each interval's width, plus 40 times any miss (Gneiting and Raftery 2007). Low is good."""
    miss = np.maximum(np.maximum(low - truth, truth - high), 0.0)
    return np.asarray(high - low + 2 / ALPHA * miss)


@dataclass(frozen=True)
class Interval:
    """The 2.5%, 50% and 97.5% points of a distribution."""

    low: float
    median: float
    high: float

    @classmethod
    def of(cls, draws: Array) -> "Interval":
        """Return the interval of some draws."""
        return cls(*np.quantile(draws, [ALPHA / 2, 0.5, 1 - ALPHA / 2]).tolist())

    @property
    def width(self) -> float:
        return self.high - self.low

    def holds(self, truth: float) -> bool:
        """Return whether a true value lies inside."""
        return self.low <= truth <= self.high

    def score(self, truth: float) -> float:
        """Return the interval score for a true value. Low is good."""
        return float(interval_scores(self.low, self.high, truth))

    def digits(self, value: float) -> str:
        """Return a value as text, to the precision that this interval's width warrants."""
        smallest, largest = sorted((abs(self.low), abs(self.high)))
        has_one_sign = self.low * self.high > 0
        places = 2 - _exponent(self.width) if self.width > 0 else 6
        # Over decades, the width says nothing of the small values.
        if has_one_sign and value:
            places = max(places, 1 - _exponent(value))
        is_tiny = 0 < largest < 1e-2 or (has_one_sign and smallest < 1e-3)
        if is_tiny or largest >= 1e7:
            figures = places + _exponent(value) if value else 0
            return f"{value:.{min(max(figures, 1), 8)}e}"
        return f"{value:z.{max(places, 0)}f}"

    def __str__(self) -> str:
        return f"{self.digits(self.median)} ({self.digits(self.low)} to {self.digits(self.high)})"
