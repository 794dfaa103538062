"""The basis, the Gaussian processes and what is computed from them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime
from scipy.stats import qmc
from sklearn.decomposition import PCA
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from fieldcal.stats.emulation.basis import combine_runs, gram_matrix, principal_components
from fieldcal.stats.emulation.gp_fit import ProfileLikelihood, fit_processes
from fieldcal.stats.emulation.holdout import leave_out, pivoted_errors
from fieldcal.stats.emulation.sobol import SAMPLES, output_indices, sobol_indices
from fieldcal.stats.emulation.tabulate import TabulatedMoments, moments_for
from fieldcal.stats.priors import Parameter, complete
from fieldcal.stats.searching.history import most_informative


def problem(seed, runs=40):
    rng = np.random.default_rng(seed)
    design = qmc.LatinHypercube(2, rng=seed).random(runs) * [3, 100] + [1, -50]
    unit = (design - design.min(axis=0)) / np.ptp(design, axis=0)
    outputs = np.sin(unit @ rng.normal(0, 4, (2, 3)) + 1) + rng.normal(0, 0.03, (runs, 3))
    return design, unit, outputs


@pytest.mark.parametrize("seed", range(3))
def test_components_are_scikit_learns(seed):
    runs = np.random.default_rng(seed).normal(size=(15, 200)) * np.geomspace(5, 0.01, 200) + 7
    components, peer = principal_components(gram_matrix(runs), 6), PCA(6, whiten=True).fit(runs)
    signs = np.sign(np.sum(components.scores * peer.transform(runs), axis=0))
    np.testing.assert_allclose(components.scores * signs, peer.transform(runs), atol=1e-8)
    expected = peer.components_.T * np.sqrt(peer.explained_variance_)
    np.testing.assert_allclose(combine_runs(runs, components.weights) * signs, expected, atol=1e-8)
    assert principal_components(gram_matrix(runs), 0.9).count == PCA(0.9).fit(runs).n_components_
    np.testing.assert_allclose(
        principal_components(gram_matrix(-runs[::-1]), 6).scores[::-1], components.scores, atol=1e-8
    )


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(3))
def test_processes_are_scikit_learns(seed):
    design, unit, outputs = problem(seed)
    fitted, points = fit_processes(design, outputs), np.random.default_rng(9).random((7, 2))
    raw = design.min(axis=0) + points * np.ptp(design, axis=0)
    mean, variance = fitted.predict(raw)
    np.testing.assert_allclose(fitted.mean(raw), mean, atol=1e-9)
    for j, y in enumerate(outputs.T):
        kernel = ConstantKernel(fitted.sills[j]) * RBF(fitted.ranges[j] / np.sqrt(2)) + WhiteKernel(
            fitted.nuggets[j]
        )
        same = GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(unit, y)
        expected, covariance = same.predict(points, return_cov=True)
        np.testing.assert_allclose(mean[:, j], expected, atol=1e-8)
        np.testing.assert_allclose(variance[:, j], covariance.diagonal(), rtol=1e-6)
        np.testing.assert_allclose(fitted.covariance(raw)[j], covariance, atol=1e-9)
        free = ConstantKernel() * RBF([0.5, 0.5], (0.014, 70)) + WhiteKernel(0.01)
        best = GaussianProcessRegressor(free, n_restarts_optimizer=2, random_state=0).fit(unit, y)
        assert same.log_marginal_likelihood_value_ > best.log_marginal_likelihood_value_ - 0.05


@pytest.mark.parametrize(("power", "runs"), [(1, 30), (2, 30), (2, 150)])
def test_gradients_are_the_finite_differences(power, runs):
    design, _, outputs = problem(4, runs)
    likelihood, logs = ProfileLikelihood(design, power), np.log([0.4, 0.9, 0.02])
    expected = approx_fprime(logs, lambda x: likelihood.value_and_sills(x, outputs)[0], 1e-6)
    assert likelihood.value_and_gradient(logs, outputs)[1] == pytest.approx(expected, rel=1e-3)


def test_a_changed_sill_is_the_dense_formula():
    design, _, outputs = problem(5)
    fitted, points = fit_processes(design, outputs), design[:4] + 0.1
    sills = fitted.sills * np.random.default_rng(0).lognormal(size=(4, 3))
    mean, variance = fitted.moments(fitted.features(points), sills)
    for point, j in np.ndindex(4, 3):
        among = sills[point, j] * fitted.correlation(design, design)[j] + fitted.nuggets[
            j
        ] * np.eye(40)
        between = sills[point, j] * fitted.correlation(points, design)[j, point]
        weights = np.linalg.solve(among, between)
        assert mean[point, j] == pytest.approx(weights @ outputs[:, j])
        assert variance[point, j] == pytest.approx(
            sills[point, j] + fitted.nuggets[j] - weights @ between
        )


@pytest.mark.parametrize("length", [0.02, 0.3, 50.0])
def test_tabulated_moments_are_the_direct_ones(length):
    design, _, outputs = problem(6)
    fitted = replace(
        fit_processes(design, outputs), ranges=np.array([[length, 1.0], [1, 1], [3, 0.1]])
    )
    parameters = [Parameter("a", 0.5, 4.2), Parameter("b", 7, 7)]
    values = np.linspace(0.5, 4.2, 57)[:, None]
    sills = fitted.sills * np.exp(np.random.default_rng(0).uniform(-3, 5, (57, 3)))
    mean, variance = fitted.moments(fitted.features(complete(parameters, values)), sills)
    table = moments_for(fitted, parameters)
    assert isinstance(table, TabulatedMoments)
    quick_mean, quick_variance = table.moments(table.features(values), sills)
    assert (np.abs(quick_mean - mean) < 1e-3 * np.sqrt(variance)).all()
    np.testing.assert_allclose(quick_variance, variance, rtol=1e-4)


def test_separable_processes_share_their_correlation():
    design, _, outputs = problem(7)
    shared = fit_processes(design, outputs, separable=True)
    assert np.ptp(shared.ranges, axis=0).max() == 0
    assert np.ptp(shared.nuggets / shared.sills) < 1e-12
    assert np.ptp(fit_processes(design, outputs).ranges, axis=0).min() > 0


def test_leaving_out_by_the_gram_matrix_is_rebuilding_from_the_fields():
    design, _, outputs = problem(8)
    runs = outputs @ np.random.default_rng(0).normal(size=(3, 50)) + 5
    rows, kept = np.arange(5), np.arange(5, 40)
    found = leave_out(gram_matrix(runs), design, 2, rows, fit_processes)
    pca = PCA(2, whiten=True).fit(runs[kept])
    mean, variance = fit_processes(design[kept], pca.transform(runs[kept])).predict(design[rows])
    expected = ((pca.inverse_transform(mean) - runs[rows]) ** 2).sum(axis=1)
    np.testing.assert_allclose(found.squared_errors, expected, rtol=1e-4)
    standardised = (pca.transform(runs[rows]) - mean) / np.sqrt(variance)
    np.testing.assert_allclose(abs(found.standardised), abs(standardised), rtol=1e-3)


def test_pivoted_errors_keep_the_mahalanobis_distance_and_start_with_the_largest_variance():
    rng = np.random.default_rng(1)
    root, errors = rng.normal(size=(6, 9)), rng.normal(size=6)
    covariance = root @ root.T
    found, first = pivoted_errors(errors, covariance), covariance.diagonal().argmax()
    assert found @ found == pytest.approx(errors @ np.linalg.solve(covariance, errors))
    assert found[0] == pytest.approx(errors[first] / np.sqrt(covariance[first, first]))


def test_sobol_indices_of_a_known_field():
    design = qmc.LatinHypercube(2, rng=0).random(40) * 2 - 1
    a, b = design.T
    processes = fit_processes(design, np.column_stack([a, b + a * b]))
    parameters = [Parameter("a", -1, 1), Parameter("b", -1, 1)]
    first, total = sobol_indices(
        processes, parameters, np.array([2.0, 1.0]), np.random.default_rng(0)
    )
    # The variances are 2/3 from a, 1/3 from b and 1/9 from their product.
    assert first == pytest.approx([0.6, 0.3], abs=0.02)
    assert total == pytest.approx([0.7, 0.4], abs=0.02)


def test_next_runs_fill_separate_gaps():
    design = np.array([0, 0.05, 0.1, 0.45, 0.5, 0.55, 0.9, 0.95, 1])[:, None]
    processes = replace(fit_processes(design, np.sin(9 * design)), ranges=np.array([[0.1]]))
    points = np.linspace(0, 1, 101)[:, None]
    chosen = np.sort(points[most_informative(processes, points, np.ones(1), 2), 0])
    assert chosen == pytest.approx([0.275, 0.725], abs=0.03)


def test_sobol_indices_are_scipys():
    def ishigami_and_more(x):
        a, b, c = x.T
        return np.column_stack([np.sin(a) * (1 + c**4 / 10) + 7 * np.sin(b) ** 2, 5 + a * b, 0 * a])

    parameters = [Parameter(name, -np.pi, np.pi) for name in "abc"]
    first, total, _ = output_indices(ishigami_and_more, parameters, np.random.default_rng(0))
    expected = stats.sobol_indices(
        func=lambda x: ishigami_and_more(x.T).T[:2],
        n=SAMPLES,
        dists=[stats.uniform(-np.pi, 2 * np.pi)] * 3,
        rng=np.random.default_rng(0),
    )
    np.testing.assert_allclose(first, [*expected.first_order, [0] * 3], atol=1e-10)
    np.testing.assert_allclose(total, [*expected.total_order, [0] * 3], atol=1e-10)
