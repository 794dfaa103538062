"""Sobol indices of an emulator's mean."""

from collections.abc import Callable

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.priors import Parameter, at_quantiles

SAMPLES = 2048


def output_indices(
    function: Callable[[Array], Array], parameters: list[Parameter], rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Return (output, parameter) first-order and total indices, and each output's variance.

    `function` gives (point, output) values at (point, parameter) settings.
    """
    from scipy import stats  # slow to import

    variances = []

    def outputs(probabilities: Array) -> Array:
        values = function(at_quantiles(parameters, probabilities.T)).T
        variances.append(values.var(axis=1))
        return values

    if len(parameters) == 1:
        alone = np.ones((len(outputs(rng.random((1, SAMPLES)))), 1))
        return alone, alone, variances[0]
    uniform = [stats.uniform()] * len(parameters)
    result = stats.sobol_indices(func=outputs, n=SAMPLES, dists=uniform, rng=rng)
    return np.atleast_2d(result.first_order), np.atleast_2d(result.total_order), variances[0]


def sobol_indices(
    processes: Processes, parameters: list[Parameter], weights: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """First-order and total indices, under the parameters' priors, of a sum of variances.

    With the squared lengths of orthogonal basis vectors as `weights`, that sum is the field's.
    """
    first, total, variances = output_indices(processes.mean, parameters, rng)
    shares = weights * variances / (weights @ variances)
    return shares @ first, shares @ total


def indices_by_target(
    processes: Processes, products: Array, parameters: list[Parameter], rng: np.random.Generator
) -> tuple[Array, Array]:
    """(target, parameter) first-order and total indices of each target's own field.

    `products` are the (target, component, component) inner products of the patterns within each.
    Their roots turn the scores into orthogonal coordinates, whose variances add up to the field's.
    """
    values, vectors = np.linalg.eigh(products)
    roots = np.hstack(list(vectors * np.sqrt(np.maximum(values, 0.0))[:, None]))
    first, total, variances = output_indices(lambda x: processes.mean(x) @ roots, parameters, rng)
    shares = variances.reshape(len(products), 1, -1)
    shares = shares / shares.sum(axis=2, keepdims=True)
    by_target = (each.reshape(len(products), -1, len(parameters)) for each in (first, total))
    first, total = ((shares @ each)[:, 0] for each in by_target)
    return first, total
