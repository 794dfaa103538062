"""Widening draws jointly."""

import numpy as np
import pytest
from scipy.stats import chisquare, kstest

from fieldcal.stats.model_error.structural import bounce, shortfall, widen
from fieldcal.stats.priors import Parameter

PAIR = [Parameter("a", 0, 1), Parameter("b", 0, 1)]


def correlated(sd, correlation):
    return sd**2 * np.array([[1, correlation], [correlation, 1]])


@pytest.mark.parametrize("prior", ["uniform", "log_uniform", "normal"])
def test_one_parameter_is_topped_up_and_never_leaves_the_prior(prior):
    rng, parameter = np.random.default_rng(2), Parameter("a", 1, 9, prior, 4, 2)

    def widened(probabilities, least):
        values = parameter.quantile(probabilities)[:, None]
        return parameter.probability(widen(values, [parameter], np.array([[least**2]]), rng)[:, 0])

    narrow = rng.normal(0.5, 0.03, 5000)
    assert widened(narrow, 0.1).std() == pytest.approx(0.1, rel=0.05)
    np.testing.assert_allclose(widened(narrow, 0.01), narrow)
    assert kstest(widened(rng.random(5000), 0.4), "uniform").pvalue > 0.01


def test_a_long_ridge_is_widened_across_and_not_along():
    rng = np.random.default_rng(0)
    along = rng.uniform(0.25, 0.75, 20000)
    ridge = np.column_stack([along, along + rng.normal(0, 0.01, len(along))])
    a, b = widen(ridge, PAIR, correlated(0.1, 0), rng).T
    assert np.std(a - b) == pytest.approx(0.1 * np.sqrt(2), rel=0.03)
    assert np.std(a + b) == pytest.approx(ridge.sum(axis=1).std(), rel=0.02)


def test_a_short_ridge_keeps_the_correlation_that_the_floor_shares():
    rng = np.random.default_rng(1)
    ridge = rng.multivariate_normal([0.5, 0.5], correlated(0.05, 0.98), 20000)
    wide = widen(ridge, PAIR, correlated(0.1, 0.98), rng)
    np.testing.assert_allclose(np.cov(wide.T), correlated(0.1, 0.98), rtol=0.04)


@pytest.mark.parametrize("seed", range(20))
def test_the_shortfall_reaches_the_floor_whatever_the_coordinates(seed):
    rng = np.random.default_rng(seed)
    covariance, floor = (x @ x.T for x in (rng.normal(size=(4, 4)), rng.normal(size=(4, 1 + seed))))
    root, turn = shortfall(covariance, floor), rng.normal(size=(4, 4))
    assert np.linalg.eigvalsh(covariance + root @ root.T - floor).min() > -1e-9
    turned = shortfall(turn @ covariance @ turn.T, turn @ floor @ turn.T)
    np.testing.assert_allclose(turned @ turned.T, turn @ root @ root.T @ turn.T, atol=1e-6)


@pytest.mark.parametrize("correlation", [0.95, -1])
def test_correlated_steps_keep_a_uniform_prior_uniform_jointly(correlation):
    rng, covariance = np.random.default_rng(4), correlated(0.3, correlation)
    steps = rng.multivariate_normal([0, 0], covariance, 40000)
    ends = bounce(rng.random(steps.shape), steps, covariance)
    assert chisquare(np.histogram2d(*ends.T, 6, [[0, 1], [0, 1]])[0].ravel()).pvalue > 0.01
