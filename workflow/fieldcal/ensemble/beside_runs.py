"""Whether a target, a default run or a stated error is of the runs' size.

Other units, another sign and the wrong column all show in that. Each function returns what is
amiss in words, or nothing.
"""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.wording import pretty_units
from fieldcal.stats.oddities import spread

# Beyond the runs by so many of their ranges, or by this factor, a target is far.
RANGES, FACTOR = 10.0, 4.0
# Units differ by a factor of 10 or more. Beside runs that span most of the way to zero, a value
# must be smaller still.
OTHER_SIZE, FAR_SMALLER = 10.0, 50.0
# Within so many of its errors of zero, a target's size says nothing of its units.
NEAR_ZERO = 5.0
# A default run comes from the same model, so it must lie nearer.
RANGES_OF_DEFAULT = 2.0
# An error is out of proportion above the values' size and so many spreads, or below this share.
LARGE_ERROR, SMALL_ERROR = 10.0, 1e-3
# A field is far if it misses the ensemble mean by this many times as much as any run does.
FAR, FAR_AT_ANY_RATE = 3.0, 10.0


def _among(values: Array) -> str:
    return f"the runs give {values.min():.4g} to {values.max():.4g}"


def far_value(value: float, error: float, values: Array, ranges: float = RANGES) -> str:
    """Compare a number, good to some error, with each run's."""
    low, high = values.min(), values.max()
    gap, least, most = max(low - value, value - high), *sorted([abs(low), abs(high)])
    has_one_sign = low * high > 0
    is_of_other_size = abs(value) > FACTOR * most or (
        has_one_sign and 0 < abs(value) < least / FACTOR
    )
    is_reversed = has_one_sign and low <= -value <= high
    # An error in the same wrong units must not excuse it.
    is_beyond_error = gap > 3 * min(error, abs(value) / 10)
    if is_beyond_error and (gap > ranges * (high - low) or is_of_other_size or is_reversed):
        return f"is {value:.6g}, but {_among(values)}"
    return ""


def is_in_other_units(value: float, values: Array, error: float = 0.0) -> bool:
    """Return whether a number can only be in other units than the runs', or of the other sign.

    A model's bias can make a target far from the runs, and above all one near zero, such as a net
    flux. So this asks much more than `far_value` does.
    """
    low, high = values.min(), values.max()
    gap, least, most = max(low - value, value - high), *sorted([abs(low), abs(high)])
    if abs(value) <= NEAR_ZERO * error:
        return False
    if abs(value) > OTHER_SIZE * most:
        return True
    if low * high <= 0:
        return False
    if gap <= high - low:
        return bool(abs(value) < least / FAR_SMALLER)
    return bool(abs(value) < least / OTHER_SIZE or low <= -value <= high)


def dwarfs_the_runs(error: float, size: float, variation: float) -> bool:
    """Return whether a stated error is so large that it can only be in other units."""
    return error > LARGE_ERROR * max(size, LARGE_ERROR * variation)


def odd_error(error: float, size: float, variation: float) -> str:
    """Compare a stated error with the values' `size`, and their `variation` between runs."""
    is_large = error > max(size, LARGE_ERROR * variation)
    if is_large or 0 < error < SMALL_ERROR * variation:
        return f"is {error:.3g}, but the runs reach {size:.3g} and differ by {variation:.3g}"
    return ""


def odd_error_of(error: float, values: Array) -> str:
    """Compare a stated error with each run's value."""
    size, variation = float(np.abs(values).max()), float(spread(values))
    # Values may span decades, of which the target is among the least.
    if error < variation:
        variation = min(variation, float(np.quantile(np.abs(values), 0.25)) or variation)
    return odd_error(error, size, variation)


@dataclass(frozen=True)
class FieldMiss:
    """RMS distances from the ensemble's mean: of some field, and of the `furthest` run.

    `bias` is the field's mean difference, and `pattern` the spread of the ensemble's mean itself.
    """

    size: float
    furthest: float
    bias: float
    pattern: float

    def beyond_usual_bias(self, units: str, of_a_run: bool = False) -> str:
        """Return it in words, if it is as large as the field's pattern or all to one side."""
        is_gross = abs(self.bias) > 0.9 * self.size or self.size > self.pattern
        is_far = is_gross and self.size > FAR * self.furthest
        if not (is_far or (of_a_run and self.size > FAR_AT_ANY_RATE * self.furthest)):
            return ""
        size = f"{self.size:.3g} {pretty_units(units)}".rstrip()
        return (
            f"lies far outside every run: it differs from their mean by {size} (RMS), and no run "
            f"by more than {self.furthest:.3g}"
        )
