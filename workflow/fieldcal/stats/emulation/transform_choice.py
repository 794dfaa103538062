"""Choosing an output's transform by how well its runs are then predicted."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.gp_validated import quick_fit, small_sample_factor
from fieldcal.stats.emulation.transforms import NONE, Warp, cannot_take
from fieldcal.stats.intervals import interval_scores

# A transform must bring the interval score of left-out runs down to this share.
GAIN = 0.9
MEAN_WEIGHT = 1 / 3


def _interval_score(design: Array, values: Array, transform: str) -> float:
    """Of each run as the others predict it under a transform, in the output's own units.

    The mean looks only to the largest values, and the geometric mean to all sizes, so both count.
    """
    warp = Warp.of(transform, values)
    scores = warp.scores(values)[:, None]
    errors, variances = quick_fit(design, scores).each_left_out()
    variances *= np.mean(errors**2) / variances.mean()
    # The fit has seen these runs. Too little doubt would hide the long upper tail of a logarithm.
    variances *= small_sample_factor(len(design), design.shape[1] + 3)
    low, _, high = warp.quantiles(scores - errors, np.sqrt(variances))[:, :, 0]
    of_runs = interval_scores(low, high, values)
    geometric = np.exp(np.log(of_runs + 1e-6 * values.std()).mean())
    return float(of_runs.mean() ** MEAN_WEIGHT * geometric ** (1 - MEAN_WEIGHT))


def best_transform(design: Array, values: Array) -> str:
    """Return none, sqrt or log: whichever gives an output the best intervals for left-out runs."""
    scores = {NONE: GAIN * _interval_score(design, values, NONE)}
    for transform in ("sqrt", "log"):
        if not cannot_take(transform, values).any():
            scores[transform] = _interval_score(design, values, transform)
    return min(scores, key=scores.__getitem__)
