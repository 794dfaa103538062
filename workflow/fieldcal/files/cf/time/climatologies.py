"""Which years a climatology stands for, and how to average one that has several periods."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.wording import listing
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.time.calendars import DAY
from fieldcal.files.cf.time.stamps import Stamps


def _periods(stamps: Stamps) -> tuple[Array, Array]:
    """Return each step's first year and the year after its last; and which steps share a season.

    The season is that of the earliest step. A winter that starts in December counts for the year
    in which its middle lies.
    """
    assert stamps.repeats is not None
    firsts = np.floor(stamps.years)
    apart = np.abs((stamps.years - stamps.years.min() + 0.5) % 1 - 0.5)
    return np.column_stack([firsts, firsts + stamps.repeats]), apart < stamps.lengths.min() / 2


def has_several_periods(stamps: Stamps) -> bool:
    """Return whether a climatology has a part of the year more than once, as for each decade."""
    return stamps.repeats is not None and bool(_periods(stamps)[1].sum() > 1)


def years_of_climatology(stamps: Stamps) -> tuple[int, int]:
    """Return the first and the last year of a climatology."""
    periods, _ = _periods(stamps)
    if has_several_periods(stamps):
        return int(periods.min()), int(periods.max()) - 1
    first, end = np.median(periods, axis=0)
    return int(first), int(end) - 1


def years_taken(stamps: Stamps, years: tuple[int, int] | None, source: Source) -> Array:
    """Return how many of the `years` each step of a climatology stands for.

    A climatology of one period is taken whatever the years.
    """
    if not has_several_periods(stamps):
        return np.ones(len(stamps.years))
    periods, of_one_season = _periods(stamps)
    first, last = years or years_of_climatology(stamps)
    taken = np.ptp(periods.clip(first, last + 1), axis=1)
    in_order = np.unique(periods[of_one_season], axis=0)
    spelt = listing([f"{start:.0f} to {end - 1:.0f}" for start, end in in_order])
    if (in_order[1:, 0] < in_order[:-1, 1] - DAY).any():
        raise source.fault(
            f"{source.variable} holds climatologies of periods that overlap: {spelt}. Narrow the "
            "* to one period, or to periods that follow one another."
        )
    if years and taken[of_one_season].sum() < last + 1 - first:
        raise source.fault(
            f"{source.variable} holds climatologies of {spelt}, which do not cover {first} to "
            f"{last}. Set `{source.years_setting}` to years that they cover."
        )
    return np.asarray(taken)
