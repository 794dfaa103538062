"""From draws of what a model does to draws with its error added.

A value with error is the model's plus an error. Both are vectors of quantities, such as one change
or the years of a curve. An observation of the last quantity, the level, can narrow them all.
"""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array


@dataclass(frozen=True)
class ErrorDistribution:
    """Errors of covariance `patterns.T @ patterns` about `mean`.

    They are normal if the covariance was stated. If it was estimated from a number of `examples`,
    a new error follows Student's t, which allows for the mean and the spread being uncertain
    (Gelman et al., Bayesian Data Analysis, 3rd edition, sections 3.2 and 14.2).
    """

    mean: Array  # (quantity,)
    patterns: Array  # (pattern, quantity)
    examples: int | None = None

    @classmethod
    def from_examples(cls, errors: Array) -> "ErrorDistribution":
        """Return the distribution that some (sample, quantity) errors suggest."""
        mean = errors.mean(axis=0)
        return cls(mean, (errors - mean) / np.sqrt(len(errors) - 1), len(errors))

    def variance_factors(self, count: int, rng: np.random.Generator) -> Array:
        """Each draw's multiple of the covariance: (1 + 1/n) (n - 1) / chi²(n - 1), or 1."""
        if (n := self.examples) is None:
            return np.ones(count)
        return (1 + 1 / n) * (n - 1) / rng.chisquare(n - 1, count)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """(draw, quantity) errors."""
        spread = np.sqrt(self.variance_factors(count, rng))[:, None]
        weights = spread * rng.standard_normal((count, len(self.patterns)))
        return np.asarray(self.mean + weights @ self.patterns)

    def draw_given_level(self, departures: Array, rng: np.random.Generator) -> Array:
        """(draw, quantity) errors, for each departure x of the level's error from its mean.

        Every quantity is regressed on the level, whose variance is v. With n samples, the
        residuals' covariance is multiplied by (1 + 1/n + x² / ((n - 1) v)) (n - 1) / chi²(n - 2).
        """
        level = self.patterns[:, -1]
        variance = float(level @ level)
        if variance == 0:
            return self.draw(len(departures), rng)
        slopes = level @ self.patterns / variance
        weights = rng.standard_normal((len(departures), len(self.patterns)))
        if (n := self.examples) is not None:
            leverage = 1 / n + departures**2 / ((n - 1) * variance)
            factors = (1 + leverage) * (n - 1) / rng.chisquare(n - 2, len(departures))
            weights *= np.sqrt(factors)[:, None]
        residuals = weights @ (self.patterns - np.outer(level, slopes))
        return np.asarray(self.mean + np.outer(departures, slopes) + residuals)


def with_observed_level(
    model: Array, errors: ErrorDistribution, level: float, sd: float, rng: np.random.Generator
) -> Array:
    """(draw, quantity) values with error, given an observed `level` of the last, good to `sd`.

    Each draw predicts an observation, noise included. The gap to the real one is shared between
    the model and the error in proportion to their covariances with that prediction, as in an
    ensemble Kalman filter. For normal draws that is exact conditioning.
    """
    count, centred = len(model), model - model.mean(axis=0)
    covariances = centred[:, -1] @ centred / count
    error_variances = errors.variance_factors(count, rng) * np.sum(errors.patterns[:, -1] ** 2)
    departures = np.sqrt(error_variances) * rng.standard_normal(count)
    predicted = model[:, -1] + errors.mean[-1] + departures + sd * rng.standard_normal(count)
    pulls = (level - predicted) / (covariances[-1] + error_variances + sd**2)
    moved = model + np.outer(pulls, covariances)
    return np.asarray(moved + errors.draw_given_level(departures + error_variances * pulls, rng))


def surprise(model: Array, errors: ErrorDistribution, level: float, sd: float) -> float:
    """How many standard deviations an observed level lies from what the draws predict of it."""
    variance = model[:, -1].var() + np.sum(errors.patterns[:, -1] ** 2) + sd**2
    return float(abs(level - model[:, -1].mean() - errors.mean[-1]) / np.sqrt(variance))
