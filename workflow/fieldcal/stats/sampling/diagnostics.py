"""Convergence of Markov chains, after Vehtari et al. (2021).

These are ArviZ's numbers. Importing it would take longer than most jobs do.
"""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from fieldcal.common.arrays import Array


@lru_cache(maxsize=4)
def _scores(size: int) -> Array:
    """Normal scores of the ranks 1, 1.5, 2 and so on."""
    quantile = NormalDist().inv_cdf
    lower = np.array([quantile((1 + step / 2 - 3 / 8) / (size + 1 / 4)) for step in range(size)])
    return np.append(lower, -lower[-2::-1])


def _normalised(values: Array) -> Array:
    """The normal scores of the values' ranks. Ties share their mean rank."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return _scores(values.size)[2 * np.cumsum(counts) - counts - 1][places].reshape(values.shape)


def _rhat(halves: Array) -> float:
    length, within = halves.shape[1], halves.var(axis=1, ddof=1).mean()
    between = halves.mean(axis=1).var(ddof=1)
    return float(np.sqrt(between / within + (length - 1) / length)) if within else np.inf


def _ess(halves: Array) -> float:
    length, means = halves.shape[1], halves.mean(axis=1, keepdims=True)
    padded = 2 ** int(np.ceil(np.log2(2 * length)))
    power = np.abs(np.fft.rfft(halves - means, padded)) ** 2
    lagged = np.fft.irfft(power.mean(axis=0))[:length] / length
    within = lagged[0] * length / (length - 1)
    correlation = 1 - (within - lagged) / (lagged[0] + means.var(ddof=1))
    correlation[0] = 1.0
    # Geyer's initial monotone sequence, over pairs of lags.
    count = max(1, (length - 1) // 2)
    pairs = correlation[: 2 * count].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    tail = correlation[2 * last] if pairs[last] >= 0 else max(correlation[2 * last], 0.0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + tail
    return float(halves.size / max(time, 1 / np.log10(halves.size)))


def ess_and_rhat(draws: Array) -> tuple[float, float]:
    """Bulk effective sample size and rank-normalised split R-hat of (chain, draw) values."""
    half = draws.shape[1] // 2
    if np.ptp(draws) == 0 or half < 2:
        return 0.0, float("inf")
    halves = np.vstack([draws[:, :half], draws[:, -half:]])
    bulk, tails = _normalised(halves), _normalised(np.abs(halves - np.median(halves)))
    return _ess(bulk), max(_rhat(bulk), _rhat(tails))
