"""Sobol indices of an emulator's mean."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.gp import Processes
from fieldcal.stats.priors import Parameter, at_quantiles

SAMPLES = 2048


def sobol_indices(
    processes: Processes, parameters: list[Parameter], weights: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """First-order and total indices, under the parameters' priors, of a sum of variances.

    With the squared lengths of orthogonal basis vectors as `weights`, that sum is the field's.
    """
    if len(parameters) == 1:
        return np.ones(1), np.ones(1)
    from scipy import stats  # slow to import

    variances = []

    def outputs(probabilities: Array) -> Array:
        values = processes.mean(at_quantiles(parameters, probabilities.T)).T
        variances.append(values.var(axis=1))
        return values

    uniform = [stats.uniform()] * len(parameters)
    result = stats.sobol_indices(func=outputs, n=SAMPLES, dists=uniform, rng=rng)
    shares = weights * variances[0] / (weights @ variances[0])
    return shares @ np.atleast_2d(result.first_order), shares @ np.atleast_2d(result.total_order)
