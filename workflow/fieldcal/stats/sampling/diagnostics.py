"""Convergence of Markov chains, after Vehtari et al. (2021).

These are ArviZ's numbers. Importing it would take longer than most jobs do.
"""

from functools import lru_cache

import numpy as np

from fieldcal.common.arrays import Array


@lru_cache(maxsize=4)
def _scores(size: int) -> Array:
    """Normal scores of the ranks 1, 1.5, 2 and so on."""
    from scipy.special import ndtri  # slow to import

    ranks = 1 + np.arange(2 * size - 1) / 2
    return np.asarray(ndtri((ranks - 3 / 8) / (size + 1 / 4)))


def _ranked(values: Array, order: Array) -> Array:
    """Return the normal scores of the values' ranks, given their flat order. Ties share a rank."""
    ordered = values.ravel()[order]
    ends = np.flatnonzero(np.append(ordered[1:] != ordered[:-1], True)) + 1
    counts = np.diff(ends, prepend=0)
    scores = np.empty(values.size)
    scores[order] = _scores(values.size)[2 * ends - counts - 1].repeat(counts)
    return scores.reshape(values.shape)


def _bulk_and_tails(values: Array) -> tuple[Array, Array]:
    """Return the normal scores of the values, and those of their distances from the median."""
    order = values.argsort(axis=None)
    middle = order[(values.size - 1) // 2 : values.size // 2 + 1]
    distances = np.abs(values - values.ravel()[middle].mean())
    # In the values' order the distances fall and then rise, which a stable sort only has to merge.
    by_distance = order[distances.ravel()[order].argsort(kind="stable")]
    return _ranked(values, order), _ranked(distances, by_distance)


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
    bulk, tails = _bulk_and_tails(halves)
    return _ess(bulk), max(_rhat(bulk), _rhat(tails))
