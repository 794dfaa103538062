"""A first design, which fills the parameters' priors evenly."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.priors import Parameter, at_quantiles, free_only


def latin_hypercube(parameters: list[Parameter], runs: int, rng: np.random.Generator) -> Array:
    """(run, parameter) values, with one run in each of `runs` equally probable slices of a prior.

    Values are swapped between runs while that lowers the design's centred discrepancy.
    """
    from scipy.stats import qmc  # slow to import

    sampler = qmc.LatinHypercube(len(free_only(parameters)), optimization="random-cd", rng=rng)
    return at_quantiles(parameters, sampler.random(runs))
