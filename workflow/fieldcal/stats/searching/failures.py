"""The chance that a run fails at given parameter values.

It is an average over ridge logistic regressions, each weighted by its posterior probability. One
has every input, and the others a few, or their squares. They compete with a constant chance, which
wins if the failures are random.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.forms import both_scales, even_scales

# Prior standard deviations of the slopes, from a gentle rise to a cliff; and of a constant's logit.
STEEPNESS, LEVEL_SD = (3.0, 8.0, 20.0), 2.0
MOST_TERMS = 4
# Prior probabilities: of a constant chance, of the regression on every input, and that a term
# among a few is a square.
RANDOM_PRIOR, DENSE_PRIOR, SQUARE_PRIOR = 0.5, 0.1, 0.2
# Avoiding a sound region costs less than a crash, so a pattern need not be more likely than not.
LEAST_BELIEF = 1 / 3
NEGLIGIBLE = 1e-3


def _terms(tried: Array, points: Array) -> Array:
    """(point, term) values: 1, each input from -1 to 1 over those `tried`, and their squares."""
    inputs = tried.shape[1]
    places = 2 * both_scales(tried, points)[:, np.arange(inputs) + inputs * even_scales(tried)] - 1
    return np.column_stack([np.ones(len(points)), places, 2 * places**2 - 1])


def _logistic(logits: Array) -> Array:
    return np.asarray((1 + np.tanh(logits / 2)) / 2)


def ridge_logistic(terms: Array, failed: Array, sds: Array) -> tuple[Array, float]:
    """Return the likeliest coefficients under normal priors, and the log evidence.

    They are found by Newton's method. With the Hessian H of the log posterior's negative, Laplace's
    approximation of the evidence is p(data | b) exp(-b'b / 2 sd²) / sqrt(det(sd H sd)).
    """

    def loss(coefficients: Array) -> float:
        logits = terms @ coefficients
        misfit = np.sum(np.logaddexp(0, logits) - failed * logits)
        return float(misfit + np.sum((coefficients / sds) ** 2) / 2)

    coefficients = np.zeros(len(sds))
    for _ in range(100):
        chances = _logistic(terms @ coefficients)
        gradient = terms.T @ (chances - failed) + coefficients / sds**2
        hessian = (terms.T * chances * (1 - chances)) @ terms + np.diag(sds**-2)
        step = np.linalg.solve(hessian, gradient)
        if step @ gradient < 1e-10:
            break
        while loss(coefficients - step) > loss(coefficients):
            step /= 2
        coefficients = coefficients - step
    return coefficients, float(
        -loss(coefficients) - np.linalg.slogdet(hessian * np.outer(sds, sds))[1] / 2
    )


@dataclass(frozen=True)
class _Regression:
    columns: tuple[int, ...]
    coefficients: Array  # of all terms
    log_weight: float


def _regression(
    terms: Array, failed: Array, columns: tuple[int, ...], steepness: float, prior: float
) -> _Regression:
    used, sds = [0, *columns], np.array([LEVEL_SD + steepness, *[steepness] * len(columns)])
    coefficients = np.zeros(terms.shape[1])
    coefficients[used], evidence = ridge_logistic(terms[:, used], failed, sds)
    return _Regression(columns, coefficients, evidence + math.log(prior))


def _sparse_prior(columns: tuple[int, ...], inputs: int) -> float:
    """Each further term is half as likely, and is any one of the inputs or of their squares."""
    each = [(SQUARE_PRIOR if x > inputs else 1 - SQUARE_PRIOR) / (2 * inputs) for x in columns]
    share = (1 - RANDOM_PRIOR - DENSE_PRIOR) / len(STEEPNESS)
    return share * math.factorial(len(columns)) * math.prod(each)


def _patterns(terms: Array, failed: Array, steepness: float) -> Iterator[_Regression]:
    """The regression on every input, and all that are tried in adding the best term in turn."""
    inputs = terms.shape[1] // 2
    every = tuple(range(1, inputs + 1))
    yield _regression(terms, failed, every, steepness / inputs**0.5, DENSE_PRIOR / len(STEEPNESS))
    chosen: tuple[int, ...] = ()
    for _ in range(min(MOST_TERMS, 2 * inputs)):
        options = [(*chosen, x) for x in range(1, terms.shape[1]) if x not in chosen]
        fits = [_regression(terms, failed, x, steepness, _sparse_prior(x, inputs)) for x in options]
        yield from fits
        chosen = max(fits, key=lambda each: each.log_weight).columns


@dataclass(frozen=True)
class Failures:
    """`weights` are the posterior probabilities of the regressions that have a pattern."""

    tried: Array  # (run, input)
    failed: Array
    coefficients: Array  # (regression, term)
    weights: Array

    @classmethod
    def fit(cls, succeeded: Array, failed: Array) -> "Failures":
        """Fit to the (run, input) values of the runs that succeeded, and of those that failed."""
        tried = np.vstack([succeeded, failed])
        terms, has_failed = _terms(tried, tried), np.arange(len(tried)) >= len(succeeded)
        fits = [fit for each in STEEPNESS for fit in _patterns(terms, has_failed, each)]
        constant = _regression(terms, has_failed, (), 0.0, RANDOM_PRIOR)
        logs = np.array([each.log_weight for each in fits])
        weights = np.exp(logs - np.logaddexp.reduce([*logs, constant.log_weight]))
        counts = weights >= NEGLIGIBLE * weights.max()
        coefficients = np.array([each.coefficients for each in fits])
        return cls(tried, has_failed, coefficients[counts], weights[counts])

    @property
    def look_random(self) -> bool:
        return bool(self.weights.sum() < LEAST_BELIEF)

    def chance(self, points: Array) -> Array:
        """Return the chance that the (point, input) values themselves make a run fail."""
        return np.asarray(
            _logistic(_terms(self.tried, points) @ self.coefficients.T) @ self.weights
        )
