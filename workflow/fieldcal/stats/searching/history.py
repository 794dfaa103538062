"""History matching: which settings the observations rule out, and where to run next."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.sampling.likelihood import Reduced

CUTOFF = 3.0
TAIL = 0.005


def implausibility(processes: Processes, reduced: Reduced, noise: Array, points: Array) -> Array:
    """Return each point's Mahalanobis distance from its emulated scores to the observed ones.

    The covariance is the emulator's plus that of the given `noise`. The distance is scaled so that
    `CUTOFF` is the 99.5% point of its chi-squared distribution.
    """
    from scipy.special import chdtri  # slow to import

    basis, observed, _ = reduced.whiten(noise)
    directions, loadings = np.linalg.qr(basis)
    target = directions.T @ observed[:, 0]
    squares = []
    for mean, variance in zip(*processes.predict(points), strict=True):
        error = target - loadings @ mean
        covariance = (loadings * variance) @ loadings.T + np.eye(len(target))
        squares.append(error @ np.linalg.solve(covariance, error))
    return np.asarray(CUTOFF * np.sqrt(np.array(squares) / chdtri(len(target), TAIL)))


def most_informative(
    processes: Processes, points: Array, weights: Array, count: int, planned: int = 0
) -> list[int]:
    """Pick each point where the weighted emulator variance, given those before, is largest.

    The first `planned` points will be run anyway.
    """
    covariance = processes.covariance(points)
    chosen: list[int] = []
    for step in range(min(planned + count, len(points))):
        doubt = weights @ covariance.diagonal(0, 1, 2)
        doubt[chosen] = -np.inf
        chosen.append(step if step < planned else int(doubt.argmax()))
        column = covariance[:, :, chosen[-1]].copy()
        pivots = np.maximum(column[:, [chosen[-1]]], 1e-300)
        covariance -= column[:, :, None] * (column / pivots)[:, None, :]
    return chosen[planned:]
