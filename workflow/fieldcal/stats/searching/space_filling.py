"""Designs that fill the parameters' priors evenly."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.searching.allowed import Allowed


def first_design(allowed: Allowed, runs: int, rng: np.random.Generator) -> Array:
    """(run, parameter) values, with one run in each of `runs` equally probable slices of a prior.

    Values are swapped between runs while that lowers the design's centred discrepancy. Constraints
    leave no such slices, so the runs are then the first points of a Sobol sequence that keep them.
    """
    from scipy.stats import qmc  # slow to import

    if allowed.constraints:
        return allowed.at(allowed.spread(runs, rng))
    sampler = qmc.LatinHypercube(len(allowed.free), optimization="random-cd", rng=rng)
    return allowed.at(sampler.random(runs))


def furthest_in_turn(candidates: Array, taken: Array, count: int) -> list[int]:
    """Return the rows of up to `count` candidates, each the furthest from all points before it."""
    distances = np.full(len(candidates), np.inf)
    for point in taken:
        distances = np.minimum(distances, np.linalg.norm(candidates - point, axis=1))
    chosen = []
    for _ in range(min(count, len(candidates))):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(
            distances, np.linalg.norm(candidates - candidates[chosen[-1]], axis=1)
        )
    return chosen
