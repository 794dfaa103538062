"""A peer for tuning: Equinor's ensemble smoother with multiple data assimilation."""

from collections.abc import Callable

import numpy as np
from iterative_ensemble_smoother import ESMDA
from scipy.special import ndtr, ndtri

from fieldcal.common.arrays import Array

MEMBERS, ASSIMILATIONS = 14, 3
# The observations' error is sized as if the best first run's misfit had so many independent parts.
# Of 3 to 10,000, this did best on an emulator of Veros, with another truth than those scored.
INDEPENDENT_ERRORS = 10_000
# From (run, parameter) positions along the ranges to (run, cell) fields, which are NaN if it fails.
Forward = Callable[[Array], Array]


def smooth(forward: Forward, first: Array, observed: Array, seed: int) -> None:
    """Run a first ensemble, two updated ones, and the mean of the last update.

    Fields are weighted already. It works in normal scores, so that members keep to the ranges.
    Failed members are dropped, and replaced by draws from the updated ensemble.
    """
    rng, scores, smoother = np.random.default_rng(seed), ndtri(first), None
    for _ in range(ASSIMILATIONS):
        fields = forward(ndtr(scores))
        has_run = np.isfinite(fields).all(axis=1)
        scores, fields = scores[has_run], fields[has_run]
        if smoother is None:
            variance = np.sum((fields - observed) ** 2, axis=1).min() / INDEPENDENT_ERRORS
            smoother = ESMDA(np.full(len(observed), variance), observed, ASSIMILATIONS, seed)
        smoother.prepare_assimilation(Y=fields.T)
        scores = smoother.assimilate_batch(X=scores.T).T
        mean, lacking = scores.mean(axis=0), max(MEMBERS - len(scores), 0)
        drawn = rng.multivariate_normal(mean, np.cov(scores.T), lacking)
        scores = np.vstack([scores[:MEMBERS], drawn])
    forward(ndtr(mean)[None])
