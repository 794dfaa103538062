"""Which kinds of sample some series could be, by their numbers alone."""

from typing import Literal

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.inputs.example_roster import CLEARLY

# Errors of this model; other models' series; or those, each less a level of its own.
Kind = Literal["differences", "series", "anomalies"]
KINDS: list[Kind] = ["differences", "series", "anomalies"]
SHORTEST_PERIOD = 5
# A period's mean is pinned to zero if it is below this share of the RMS value in that period.
PINNED = 0.01
# Errors seldom repeat this share of the runs' own course; anomalies repeat about all of it.
SHARE_OF_COURSE = 1 / 3


def _share_a_reference_period(records: Array) -> bool:
    """Whether all (example, year) values vary about a mean of zero over one stretch of years."""
    start = np.zeros((len(records), 1))
    sums = np.hstack([start, records.cumsum(axis=1)])
    squares = np.hstack([start, (records**2).cumsum(axis=1)])
    for length in range(SHORTEST_PERIOD, records.shape[1] + 1):
        means = (sums[:, length:] - sums[:, :-length]) / length
        mean_squares = (squares[:, length:] - squares[:, :-length]) / length
        if (means**2 < PINNED**2 * mean_squares).all(axis=0).any():
            return True
    return False


def _follow_the_runs(examples: Array, usual: Array) -> bool:
    """Whether (example, year) values rise and fall with the runs' mean, beyond chance."""
    course = usual - usual.mean()
    if not course.any():
        return False
    slopes = examples @ course / (course @ course)
    standard_error = slopes.std(ddof=1) / np.sqrt(len(slopes))
    return bool(slopes.mean() > max(SHARE_OF_COURSE, 2 * standard_error))


def plausible_kinds(examples: Array, usual: Array, records: Array) -> list[Kind]:
    """Return the kinds that the examples could all be.

    `examples` are their (example, year) curves, or their one value each, and `usual` is the runs'
    mean of the same. `records` are (example, year) values over all the years that they share.
    Whole series lie near the runs. Differences and anomalies both lie near zero, but anomalies
    follow the runs' course, and often have a mean of zero over a reference period.
    """
    from_zero = np.linalg.norm(examples, axis=1)
    from_runs = np.linalg.norm(examples - usual, axis=1)
    near_runs, near_zero = from_zero > CLEARLY * from_runs, from_runs > CLEARLY * from_zero
    if near_runs.mean() > 0.5 and not near_zero.any():
        return ["series"]
    if near_zero.mean() <= 0.5 or near_runs.any():
        return KINDS
    signs_of_anomalies = [_share_a_reference_period(records), _follow_the_runs(examples, usual)]
    if all(signs_of_anomalies):
        return ["anomalies"]
    return ["differences", "anomalies"] if any(signs_of_anomalies) else ["differences"]
