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

    `function` gives (point, output) values f at (point, parameter) values. For two samples A and B
    of the prior, let A_i be A with the i-th parameter taken from B. Then, with f centred,

        first_i = mean[f(B) (f(A_i) - f(A))] / var f,  total_i = mean[(f(A) - f(A_i))²] / (2 var f)

    (Saltelli et al. 2010, table 2). These are the numbers of `scipy.stats.sobol_indices`, which
    takes longer to import than they take to compute.
    """
    from scipy.stats import qmc  # slow to import

    def outputs(probabilities: Array) -> Array:
        return function(at_quantiles(parameters, probabilities))

    count = len(parameters)
    if count == 1:
        variances = outputs(rng.random((SAMPLES, 1))).var(axis=0)
        return np.ones((len(variances), 1)), np.ones((len(variances), 1)), variances
    a, b = np.hsplit(qmc.Sobol(2 * count, rng=rng, bits=64).random(SAMPLES), 2)
    of_a, of_b = outputs(a), outputs(b)
    both = np.vstack([of_a, of_b])
    centred_b, variances = of_b - both.mean(axis=0), both.var(axis=0)
    first, total = np.empty((2, len(variances), count))
    for index in range(count):
        change = outputs(np.where(np.arange(count) == index, b, a)) - of_a
        first[:, index] = np.mean(centred_b * change, axis=0)
        total[:, index] = np.mean(change**2, axis=0) / 2
    # An output that never changes has indices of zero.
    divisors = np.where(variances > 0, variances, 1.0)[:, None]
    return first / divisors, total / divisors, of_a.var(axis=0)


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
