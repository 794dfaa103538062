"""The misfit's emulator and the search, against dense fields, simulation and geometry."""

import numpy as np
import pytest
from scipy.stats import qmc, spearmanr

from fieldcal.stats.emulation.misfit import MisfitEmulator, RunErrors
from fieldcal.stats.emulation.skill import rank_correlation
from fieldcal.stats.emulation.sobol import indices_by_target
from fieldcal.stats.priors import Parameter
from fieldcal.stats.searching.optimum import extents, minimum

DESIGN = qmc.LatinHypercube(2, rng=0).random(40)
PATTERNS = np.random.default_rng(0).normal(size=(2, 4, 30))


def errors(points):
    """(target, point, location) errors."""
    a, b = points.T
    return np.column_stack([0.3 + 0 * a, a - 0.6, np.sin(2 * b) - 0.5, a * b]) @ PATTERNS


def fitted(values):
    return MisfitEmulator.fit(DESIGN, RunErrors.of_fields(values @ values.transpose(0, 2, 1)))


def test_new_settings_get_the_rms_error_and_the_field_of_the_dense_formula():
    values, points = errors(DESIGN), np.random.default_rng(1).uniform(0.05, 0.95, (20, 2))
    emulator = fitted(values)
    expected = np.linalg.norm(errors(points), axis=2).T
    np.testing.assert_allclose(emulator.expected(points), expected, rtol=2e-3)
    np.testing.assert_allclose(emulator.run_weights(points).T @ values, errors(points), atol=5e-3)


@pytest.mark.parametrize("noise", [0.05, 0.5])
def test_the_expected_error_and_its_spread_are_those_of_new_noisy_runs(noise):
    rng, point = np.random.default_rng(2), np.array([[0.55, 0.3]])
    emulator = fitted(errors(DESIGN) + rng.normal(0, noise, (2, 40, 30)))
    drawn = emulator.draw(point[0], 40000, rng)
    np.testing.assert_allclose(emulator.expected(point)[0], drawn.mean(axis=0), rtol=0.01)
    reruns = np.linalg.norm(errors(point) + rng.normal(0, noise, (2, 5000, 30)), axis=2)
    np.testing.assert_allclose(emulator.expected(point)[0], reruns.mean(axis=1), rtol=0.15)
    # The stated spread also has the emulator's own doubt, which reruns of the model lack.
    ratios = drawn.std(axis=0) / reruns.std(axis=1)
    assert ((ratios > 0.8) & (ratios < 1.5)).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_minimum_and_the_extents_of_an_ellipsoid(seed):
    rng = np.random.default_rng(seed)
    root, centre = rng.normal(size=(4, 8)), rng.uniform(0.35, 0.65, 4)
    covariance = root @ root.T * 0.3**2 / np.sum(root**2, axis=1).max()

    def objective(places):
        return np.vecdot((places - centre) @ np.linalg.inv(covariance), places - centre)

    places = rng.random((200, 4))
    best = minimum(objective, places, objective(places))
    np.testing.assert_allclose(best, centre, atol=2e-3)
    places = np.vstack([best, places])
    expected = centre[:, None] + np.sqrt(covariance.diagonal())[:, None] * [-1, 1]
    found = extents(objective, places, objective(places), 1.0)
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_the_search_finds_the_deeper_minimum_at_a_bound():
    def objective(places):
        x = places[:, 0]
        return np.minimum((x - 0.3) ** 2, 10 * (1 - x) - 0.1) + (places[:, 1] - 0.5) ** 2

    places = np.array([[0.3, 0.4], [0.31, 0.45], [0.98, 0.9]])
    assert minimum(objective, places, objective(places)) == pytest.approx([1, 0.5], abs=1e-3)


def test_each_target_has_the_sobol_indices_of_its_own_field():
    a, b = DESIGN.T
    first = np.outer(a, PATTERNS[0, 0])
    second = np.outer(a + 2 * b, PATTERNS[1, 0])
    emulator = fitted(1 + np.array([first, second]))
    parameters, rng = [Parameter(name, 0, 1) for name in "ab"], np.random.default_rng(0)
    found = indices_by_target(emulator.processes, emulator.basis.forms[:, 1:, 1:], parameters, rng)
    np.testing.assert_allclose(found, [[[1, 0], [0.2, 0.8]]] * 2, atol=0.01)


def test_the_rank_correlation_is_scipys():
    first, second = np.random.default_rng(5).integers(0, 9, (2, 50))
    assert rank_correlation(first, second) == pytest.approx(spearmanr(first, second).statistic)
