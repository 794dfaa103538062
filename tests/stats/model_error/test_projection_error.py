"""A projection's error, against the normal's and Student's own formulas."""

import numpy as np
import pytest
from scipy import stats

from fieldcal.stats.model_error.projection_error import ErrorDistribution, with_observed_level

COUNT = 200_000
ENDS = [0.025, 0.5, 0.975]


def test_examples_give_students_prediction_interval():
    rng = np.random.default_rng(0)
    errors = rng.normal(1, 2, (8, 1))
    expected = stats.t(7, errors.mean(), errors.std(ddof=1) * np.sqrt(1 + 1 / 8)).ppf(ENDS)
    drawn = ErrorDistribution.from_examples(errors).draw(COUNT, rng)
    assert np.quantile(drawn, ENDS) == pytest.approx(expected, abs=0.06)


def test_a_known_level_gives_the_regressions_prediction_interval():
    rng = np.random.default_rng(1)
    level = rng.normal(0, 2, 9)
    change = 1 - 0.5 * level + rng.normal(0, 1, 9)
    regressors, at = np.column_stack([np.ones(9), level]), np.array([1, level.mean() + 4])
    coefficients, (squares,), *_ = np.linalg.lstsq(regressors, change)
    variance = squares / 7 * (1 + at @ np.linalg.solve(regressors.T @ regressors, at))
    errors = ErrorDistribution.from_examples(np.column_stack([change, level]))
    drawn = errors.draw_given_level(np.full(COUNT, 4.0), rng)
    expected = stats.t(7, at @ coefficients, np.sqrt(variance)).ppf(ENDS)
    assert np.quantile(drawn[:, 0], ENDS) == pytest.approx(expected, abs=0.05)
    np.testing.assert_allclose(drawn[:, 1], at[1])


@pytest.mark.parametrize("seed", range(3))
def test_an_observed_level_gives_the_dense_conditional_normal(seed):
    rng = np.random.default_rng(seed)
    root, patterns, centre = rng.normal(size=(3, 3)), rng.normal(size=(4, 3)), rng.normal(size=3)
    model, errors = rng.normal(size=(COUNT, 3)) @ root, ErrorDistribution(centre, patterns)
    covariance = root.T @ root + patterns.T @ patterns
    gain = covariance[-1] / (covariance[-1, -1] + 0.7**2)
    real = with_observed_level(model, errors, 3.0, 0.7, rng)
    np.testing.assert_allclose(real.mean(axis=0), centre + gain * (3 - centre[-1]), atol=0.03)
    expected = covariance - np.outer(gain, covariance[-1])
    np.testing.assert_allclose(np.cov(real.T), expected, atol=0.02 * expected.max())


def test_intervals_from_few_examples_hold_new_cases():
    rng, held = np.random.default_rng(4), []
    for _ in range(1500):
        *examples, truth = rng.multivariate_normal([0.4, -1], [[1.7, -1.8], [-1.8, 7.3]], 9)
        model, own = np.split(rng.normal(size=(1001, 2)) * [0.2, 0.6], [1000])
        truth = truth + own[0]
        errors = ErrorDistribution.from_examples(np.array(examples))
        real = with_observed_level(model, errors, rng.normal(truth[1], 1), 1.0, rng)
        low, high = np.quantile(real, [0.025, 0.975], axis=0)
        held.append((low < truth) & (truth < high))
    assert np.mean(held, axis=0) == pytest.approx([0.95, 0.95], abs=0.02)
