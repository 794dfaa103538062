"""The chance of failure."""

import numpy as np
import pytest
from scipy.special import expit, logsumexp
from scipy.stats import norm, qmc
from sklearn.linear_model import LogisticRegression

from fieldcal.stats.priors import Parameter
from fieldcal.stats.searching.allowed import Allowed
from fieldcal.stats.searching.failures import Failures, ridge_logistic

PARAMETERS = [Parameter(name, 0, 1) for name in "abcde"]


def test_the_regression_is_scikit_learns_and_its_evidence_that_of_quadrature():
    rng = np.random.default_rng(0)
    terms = np.column_stack([np.ones(60), rng.uniform(-1, 1, 60)])
    failed = rng.random(60) < expit(terms @ [-1, 2])
    coefficients, evidence = ridge_logistic(terms, failed, np.array([3.0, 3.0]))
    theirs = LogisticRegression(C=9, fit_intercept=False, tol=1e-10).fit(terms, failed).coef_[0]
    assert coefficients == pytest.approx(theirs, abs=1e-4)
    steps = np.linspace(-8, 8, 161)
    grid = np.reshape(np.meshgrid(steps, steps), (2, -1))
    logits = terms @ grid
    logs = (failed[:, None] * logits - np.logaddexp(0, logits)).sum(axis=0)
    exact = logsumexp(logs + norm.logpdf(grid, scale=3).sum(axis=0)) + 2 * np.log(0.1)
    assert evidence == pytest.approx(exact, abs=0.05)


def allowed_after(fails, parameters=PARAMETERS):
    design = qmc.LatinHypercube(5, rng=0).random(60)
    failed = fails(design)
    return Allowed(
        parameters, failures=Failures.fit(design[~failed], design[failed]), max_chance=0.1
    )


@pytest.mark.parametrize(
    "fails",
    [
        lambda x: x[:, 0] > 0.8,
        lambda x: np.abs(x[:, 1] - 0.5) > 0.4,
        lambda x: x[:, 0] * (1 - x[:, 3]) > 0.45,
        lambda x: x.sum(axis=1) > 3.05,
    ],
    ids=["edge", "ends", "corner", "slant"],
)
def test_where_runs_fail_is_avoided_and_most_of_the_rest_is_kept(fails):
    points = np.random.default_rng(1).random((4000, 5))
    is_kept = allowed_after(fails).contains(points)
    assert fails(points[is_kept]).mean() < 0.02
    assert is_kept[~fails(points)].mean() > 0.7


@pytest.mark.parametrize("seed", range(3))
def test_random_failures_put_no_setting_out_of_bounds(seed):
    allowed = allowed_after(lambda x: np.random.default_rng(seed).random(len(x)) < 0.3)
    assert not allowed.avoids_failures


def test_some_settings_are_left_though_a_fixed_value_is_likely_to_fail():
    allowed = allowed_after(lambda x: x[:, 0] > 0.8, [Parameter("a", 0.95, 0.95), *PARAMETERS[1:]])
    assert allowed.chance_limit > 0.5
    assert len(allowed.spread(100, np.random.default_rng(0))) == 100
