"""Principal components of an ensemble, through the runs x runs Gram matrix."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array

BLOCK_VALUES = 2**22
# Runs are held in single precision, so relative eigenvalues below this are rounding.
RANK_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Components:
    """The scores of the leading components, and the variance of every component."""

    scores: Array  # (run, component), each column of unit sample variance
    variances: Array

    @property
    def count(self) -> int:
        return int(self.scores.shape[1])

    @property
    def explained(self) -> Array:
        """Cumulative share of the ensemble's variance."""
        return np.cumsum(self.variances) / self.variances.sum()

    @property
    def weights(self) -> Array:
        """(run, component) weights that combine the runs into the basis vectors."""
        return self.scores / (len(self.scores) - 1)


def _column_blocks(runs: Array) -> Iterator[tuple[slice, Array]]:
    width = max(1, BLOCK_VALUES // len(runs))
    for start in range(0, runs.shape[1], width):
        yield slice(start, start + width), runs[:, start : start + width].astype(float)


def gram_matrix(runs: Array, factors: Array | None = None) -> Array:
    """Return the (run, run) inner products of (run, location) rows times `factors`.

    They are summed in double precision, a block of locations at a time.
    """
    gram = np.zeros((len(runs), len(runs)))
    for part, block in _column_blocks(runs):
        if factors is not None:
            block *= factors[part]
        gram += block @ block.T
    return gram


def combine_runs(runs: Array, weights: Array) -> Array:
    """(location, k) sums of the runs, weighted by the columns of a (run, k) array."""
    sums = np.empty((runs.shape[1], weights.shape[1]))
    for part, block in _column_blocks(runs):
        sums[part] = block.T @ weights
    return sums


def principal_components(gram: Array, keep: float) -> Components:
    """Centre the runs behind `gram`, and keep a count of components or a fraction of variance.

    No more are kept than the ensemble's rank. Each component's largest score is positive.
    """
    means = gram.mean(axis=0)
    values, vectors = np.linalg.eigh(gram - means - means[:, None] + means.mean())
    values, vectors = values[::-1], vectors[:, ::-1]
    values = values[values > RANK_TOLERANCE * max(values[0], 0.0)]
    if keep < 1:
        keep = int(np.searchsorted(np.cumsum(values), keep * values.sum())) + 1
    vectors = vectors[:, : min(int(keep), len(values))]
    largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
    degrees = len(gram) - 1
    return Components(vectors * np.sign(largest) * np.sqrt(degrees), values / degrees)


class BasisWithout:
    """The components of all runs but some `rows`, from the runs' (run, run) Gram matrix.

    A field is given as a sum of all the runs, by its row of (field, run) weights.
    """

    def __init__(self, gram: Array, count: int, rows: Array) -> None:
        self.gram, self.rows = gram, rows
        self.kept = np.setdiff1d(np.arange(len(gram)), rows)
        self.components = principal_components(gram[np.ix_(self.kept, self.kept)], count)

    def fields(self, scores: Array) -> Array:
        """Return the weights of the fields that have some (field, component) scores."""
        weights = np.zeros((len(scores), len(self.gram)))
        weights[:, self.kept] = 1 / len(self.kept) + scores @ self.components.weights.T
        return weights

    def misses(self, scores: Array) -> Array:
        """Return the weights of the left-out runs less the fields that have some scores."""
        return np.asarray(np.eye(len(self.gram))[self.rows] - self.fields(scores))

    @property
    def left_out_scores(self) -> Array:
        """The (left-out run, component) scores that come nearest to those runs."""
        components = self.components
        anomalies = self.misses(np.zeros((len(self.rows), components.count)))
        products = anomalies @ self.gram[:, self.kept] @ components.weights
        return np.asarray(products / components.variances[: components.count])
