"""History matching: which parameter values the observations rule out, and where to run next."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.sampling.likelihood import Reduced

CUTOFF = 3.0
TAIL = 0.005
BLOCK = 256


@dataclass(frozen=True)
class Ruling:
    """A point is ruled out if its `nth` largest implausibility is above the `cutoff`."""

    cutoff: float = CUTOFF
    nth: int = 1

    def overall(self, implausibilities: list[Array], count: int) -> Array:
        """Return the one that decides at each of `count` points: the least, of too few."""
        if not implausibilities:
            return np.zeros(count)
        return np.asarray(np.sort(implausibilities, axis=0)[-min(self.nth, len(implausibilities))])


def field_implausibility(
    processes: Processes, reduced: Reduced, noise: Array, points: Array
) -> Array:
    """Return each point's Mahalanobis distance from its emulated scores to the observed ones.

    The covariance is the emulator's plus that of the given `noise`. The distance is scaled so that
    `CUTOFF` is the 99.5% point of its chi-squared distribution.
    """
    from scipy.special import chdtri  # slow to import

    basis, observed, _ = reduced.whiten(noise)
    directions, loadings = np.linalg.qr(basis)
    target = directions.T @ observed[:, 0]
    squares: list[float] = []
    for start in range(0, len(points), BLOCK):
        means, variances = processes.predict(points[start : start + BLOCK])
        errors = target - means @ loadings.T
        covariances = (loadings * variances[:, None]) @ loadings.T + np.eye(len(target))
        squares += np.vecdot(
            errors, np.linalg.solve(covariances, errors[..., None])[..., 0]
        ).tolist()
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
        variance = weights @ covariance.diagonal(0, 1, 2)
        variance[chosen] = -np.inf
        chosen.append(step if step < planned else int(variance.argmax()))
        column = covariance[:, :, chosen[-1]].copy()
        pivots = np.maximum(column[:, [chosen[-1]]], 1e-300)
        covariance -= column[:, :, None] * (column / pivots)[:, None, :]
    return chosen[planned:]
