"""Errors of physics as patterns of covariance, and how far left-out examples say that they mislead.

Fields appear here only through inner products. A Gram matrix has the emulator's basis vectors
first, then the examples.
"""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.gp import Processes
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
        """From the cases' (column, case) inner products with the columns, and with themselves."""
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
        """(free parameter, example) errors that each example causes when the others are known."""
        size, free = self.components, responses.shape[2]
        count = len(self.gram) - size
        # What is left unexplained spreads over about as many directions as there are examples.
        noise = np.median(self.left_out) ** 2 / count
        # A uniform probability has a variance of a twelfth.
        prior = np.diag(np.append(np.full(free, 12.0), np.full(count, count)))
        columns = np.zeros((len(self.gram), len(prior)))
        columns[size:, free:] = np.eye(count)
        squares = []
        for response in responses:
            columns[:size, :free] = response
            inverse = np.linalg.inv(columns.T @ self.gram @ columns / noise + prior)
            # A column of the inverse holds that example's regression on all the other columns.
            squares.append((inverse[:free, free:] / inverse.diagonal()[free:]) ** 2)
        return np.asarray(np.sqrt(np.mean(squares, axis=0)))

    def least_spreads(self, processes: Processes, parameters: list[Parameter]) -> Array:
        """(case, free parameter) standard deviations, in prior probability, to allow at least.

        Left-out examples miss in proportion to their novelty. That is not extrapolated beyond the
        worst of them.
        """
        misses = self._misses(_responses(processes, parameters))
        rates = np.sqrt(np.mean((misses / self.left_out) ** 2, axis=1))
        return np.asarray(np.minimum(self.sizes[:, None] * rates, misses.max(axis=1)))


def widen(
    values: Array, parameters: list[Parameter], least: Array, rng: np.random.Generator
) -> Array:
    """(draw, free parameter) values, blurred as far as `least` asks. The prior is left as it is."""
    columns = []
    for parameter, column, spread in zip(free_only(parameters), values.T, least, strict=True):
        probabilities = parameter.probability(column)
        if (lacking := spread**2 - probabilities.var()) > 0:
            moved = probabilities + np.sqrt(lacking) * rng.standard_normal(len(column))
            column = parameter.quantile(1 - np.abs(moved % 2 - 1))
        columns.append(column)
    return np.column_stack(columns)
