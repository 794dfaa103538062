"""Errors of physics as patterns of covariance, and how far left-out examples say that they mislead.

Fields appear here only through inner products. A Gram matrix has the emulator's basis vectors
first, then the examples.
"""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.priors import Parameter, at_quantiles, free_only

# Without examples, the error along the first component has this standard deviation, as a share of
# the misfit. Along the others it falls as their size to this power.
FIRST_SHARE = 0.8
SIZE_POWER = 0.75
MOST_PATTERNS = 60
# Keeps the fit of a field defined where the examples span every location.
RIDGE = 1e-8
# The field's response is taken over these shares of a parameter's prior.
STRETCHES = 5


def component_spreads(lengths: Array, misfit: float) -> Array:
    """The standard deviation of an unknown error in each score, from the basis vectors' lengths."""
    lengths = np.maximum(lengths, 1e-12 * lengths.max())
    return np.asarray(FIRST_SHARE * misfit * (lengths / lengths[0]) ** SIZE_POWER / lengths)


def pattern_weights(gram: Array) -> Array:
    """(example, pattern) sums of examples whose outer products add up to their mean one."""
    values, vectors = np.linalg.eigh(gram)
    keep = np.flatnonzero(values > 1e-12 * values[-1])[::-1][:MOST_PATTERNS]
    return np.asarray(vectors[:, keep] / np.sqrt(len(gram)))


def _ridge(gram: Array) -> float:
    return RIDGE * float(gram.diagonal().mean())


def _responses(processes: Processes, parameters: list[Parameter]) -> Array:
    """(setting, component, free parameter) changes of the scores per unit of prior probability."""
    count = len(free_only(parameters))
    strata = (
        np.arange(STRETCHES)[:, None] * (1 + np.arange(count) % 4) + np.arange(count)
    ) % STRETCHES
    steps = np.eye(count) * 0.999 / (2 * STRETCHES)
    centres = (strata[:, None] + 0.5) / STRETCHES
    high, low = (
        processes.mean(at_quantiles(parameters, (centres + each).reshape(-1, count)))
        for each in (steps, -steps)
    )
    return np.asarray((high - low).reshape(STRETCHES, count, -1).transpose(0, 2, 1) * STRETCHES)


@dataclass(frozen=True)
class Novelty:
    """How much of each case the basis and the examples leave unexplained."""

    gram: Array
    components: int
    sizes: Array

    @classmethod
    def of(cls, gram: Array, components: int, products: Array, squares: Array) -> "Novelty":
        """Return the novelty of some cases: the length of each one's least-squares residual.

        `products` are their (column, case) inner products with the basis and the examples, and
        `squares` those with themselves.
        """
        fitted = np.linalg.solve(gram + _ridge(gram) * np.eye(len(gram)), products)
        left = squares - (fitted * products).sum(axis=0)
        return cls(gram, components, np.sqrt(np.maximum(left, 0.0)))

    @property
    def left_out(self) -> Array:
        """Each example's own size, with the others alone to explain it."""
        ridge = _ridge(self.gram)
        inverse = np.linalg.inv(self.gram + ridge * np.eye(len(self.gram)))
        return np.sqrt(np.maximum(1 / inverse.diagonal()[self.components :] - ridge, ridge))

    def _misses(self, responses: Array) -> Array:
        """(setting, free parameter, example) errors that each causes when the others are known."""
        size, free = self.components, responses.shape[2]
        count = len(self.gram) - size
        # What is left unexplained spreads over about as many directions as there are examples.
        noise = np.median(self.left_out) ** 2 / count
        # A uniform probability has a variance of a twelfth.
        prior = np.diag(np.append(np.full(free, 12.0), np.full(count, count)))
        columns = np.zeros((len(self.gram), len(prior)))
        columns[size:, free:] = np.eye(count)
        misses = []
        for response in responses:
            columns[:size, :free] = response
            inverse = np.linalg.inv(columns.T @ self.gram @ columns / noise + prior)
            # A column of the inverse holds that example's regression on all the other columns.
            misses.append(inverse[:free, free:] / inverse.diagonal()[free:])
        return np.array(misses)

    def least_covariances(self, processes: Processes, parameters: list[Parameter]) -> Array:
        """(case, free parameter, free parameter) covariances, in prior probability, to allow.

        Left-out examples miss in proportion to their novelty, so a case gets the mean outer product
        of the misses per unit of novelty, times its own novelty squared. No parameter's standard
        deviation is extrapolated beyond its worst miss.
        """
        misses = self._misses(_responses(processes, parameters))
        rates = np.hstack(list(misses / self.left_out))
        per_novelty = rates @ rates.T / rates.shape[1]
        worst = np.sqrt(np.mean(misses**2, axis=0)).max(axis=1)
        largest_size = worst / np.sqrt(np.maximum(per_novelty.diagonal(), 1e-300))
        sizes = np.minimum(self.sizes[:, None], largest_size)
        return np.asarray(sizes[:, :, None] * per_novelty * sizes[:, None, :])
