"""The structural discrepancy's algebra against dense formulas."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from fieldcal.stats.emulation import emulators
from fieldcal.stats.model_error.kernel import Kernel, discrepancy_basis
from fieldcal.stats.model_error.structural import Novelty, pattern_weights
from fieldcal.stats.priors import Parameter
from fieldcal.stats.sampling.likelihood import Reduced, log_likelihood, reduce


@pytest.mark.parametrize("count", [3, 30])
@pytest.mark.parametrize("seed", range(3))
def test_patterns_shared_by_two_tracers_give_the_dense_likelihood(seed, count):
    rng = np.random.default_rng(seed)
    basis, patterns, observed = (rng.normal(size=(2, 12, width)) for width in (4, count, 1))
    kernels = [Kernel(np.ones((12, 1), bool), rng.random((12, 3)), np.ones((1, 1))) for _ in "ts"]
    parts = zip(basis, map(discrepancy_basis, kernels), observed, patterns, strict=True)
    reduced = Reduced.join([reduce(*part) for part in parts])
    basis, patterns, observed = map(np.vstack, (basis, patterns, observed))
    mean, variance = rng.normal(size=(5, 4)), rng.lognormal(-2, 2, (5, 4))
    kappa, sigma2 = rng.lognormal(0, 2, (5, 2)), np.tile(rng.lognormal(0, 2, 2), (5, 1))
    dense, whitened = [], []
    for m, v, k, s in zip(mean, variance, kappa, sigma2, strict=True):
        smooth = [each.vertical @ each.vertical.T for each in kernels]
        noise = block_diag(*(k[t] * smooth[t] + s[t] * np.eye(12) for t in range(2)))
        covariance = (basis * v) @ basis.T + patterns @ patterns.T + noise
        dense.append(multivariate_normal.logpdf(observed[:, 0], basis @ m, covariance))
        white, data, log_det = reduced.whiten(reduced.noise(k[None], s[None])[0])
        covariance = (white * v) @ white.T + np.eye(len(white))
        whitened.append(multivariate_normal.logpdf(data[:, 0], white @ m, covariance) - log_det / 2)
    fast = log_likelihood(mean, variance, *reduced.information(kappa, sigma2))
    assert np.ptp(fast - dense) < 1e-5
    assert np.ptp(np.subtract(whitened, dense)) < 1e-7


def test_examples_give_their_mean_outer_product():
    errors = np.random.default_rng(0).normal(size=(40, 7))
    patterns = errors @ pattern_weights(errors.T @ errors)
    np.testing.assert_allclose(patterns @ patterns.T, errors @ errors.T / 7, atol=1e-12)


def test_novelty_is_the_least_squares_residual():
    rng = np.random.default_rng(1)
    columns, cases = rng.normal(size=(50, 9)), rng.normal(size=(50, 2))
    found = Novelty.of(columns.T @ columns, 3, columns.T @ cases, (cases**2).sum(axis=0))
    np.testing.assert_allclose(found.sizes**2, np.linalg.lstsq(columns, cases)[1], rtol=1e-6)
    apart = [np.linalg.lstsq(np.delete(columns, n, 1), columns[:, n])[1][0] for n in range(3, 9)]
    np.testing.assert_allclose(found.left_out**2, apart, rtol=1e-6)


def test_errors_that_mislead_two_parameters_together_give_a_floor_that_does_too():
    rng = np.random.default_rng(3)
    design = rng.random((30, 2))
    processes = emulators.fit("paper", design, design - 0.5)
    vectors = np.linalg.qr(rng.normal(size=(200, 2)))[0]
    # Every error looks like a rise of one parameter with an equal fall of the other.
    errors = np.outer(vectors @ [1, -1], rng.normal(0, 0.1, 25)) + rng.normal(0, 0.002, (200, 25))
    columns, case = np.hstack([vectors, errors]), rng.normal(0, 0.002, (200, 1))
    novelty = Novelty.of(columns.T @ columns, 2, columns.T @ case, (case**2).sum(axis=0))
    (floor,) = novelty.least_covariances(processes, [Parameter(name, 0, 1) for name in "ab"])
    assert floor[0, 1] / np.sqrt(floor[0, 0] * floor[1, 1]) < -0.95
