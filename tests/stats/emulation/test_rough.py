"""The validated emulator on small, rough and one-at-a-time ensembles."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.optimize import approx_fprime
from sklearn.linear_model import LinearRegression

from fieldcal.stats.emulation import emulators
from fieldcal.stats.emulation.additive import can_leave_runs_out, is_one_at_a_time
from fieldcal.stats.emulation.gp_validated import length_penalty, quick_fit
from fieldcal.stats.emulation.transforms import TRANSFORMS, Transform
from fieldcal.stats.model_error.structural import least_misfits
from fieldcal.stats.sampling.transformed import TransformedTargets

SHARES = np.array([0.001, 0.02, 0.3, 0.9])


def star(inputs, steps=(1.0,), repeats=1):
    moves = [np.zeros((1, inputs)), *(step * np.eye(inputs) for step in steps)]
    return np.tile(10 + np.vstack(moves), (repeats, 1))


def test_the_ranges_prior_is_the_normal_one():
    logs, spans = np.array([0.3, -1, 2, -5]), np.array([1, 0.5, 1])
    prior = stats.norm(np.sqrt(2) + np.log(3) / 2 + np.log(spans))
    value, gradient = length_penalty(logs, spans)
    assert value == pytest.approx((prior.logpdf(prior.mean()) - prior.logpdf(logs[:3])).sum())
    numeric = approx_fprime(logs, lambda x: length_penalty(x, spans)[0], 1e-7)
    np.testing.assert_allclose(gradient, numeric, atol=1e-5)


def test_each_run_left_out_is_the_dense_formula():
    rng = np.random.default_rng(0)
    design = rng.random((15, 2))
    fitted = quick_fit(design, np.sin(4 * design[:, :1]) + rng.normal(0, 0.1, (15, 1)))
    covariance = fitted.sills * fitted.correlation(design, design)[0] + fitted.nuggets * np.eye(15)
    residuals = fitted.outputs[:, 0] - fitted.forms.intercepts
    weights = np.linalg.solve(covariance[1:, 1:], covariance[1:, 0])
    errors, variances = fitted.each_left_out()
    assert errors[0, 0] == pytest.approx(residuals[0] - weights @ residuals[1:])
    assert variances[0, 0] == pytest.approx(covariance[0, 0] - weights @ covariance[1:, 0])


def test_a_bridge_is_small_where_its_input_does_nothing():
    levels = np.linspace(0, 1, 4)
    design = np.column_stack([each.ravel() for each in np.meshgrid(levels, levels, levels)])
    values = design[:, 1] * (design[:, 0] > 0) + 0.2 * design[:, 2]
    fitted = emulators.fit("validated", design, values[:, None])
    points = np.array([[1 / 6, 0, 1 / 3], [1 / 6, 1, 1 / 3], [0.2, 0.9, 0.5]])
    variance = fitted.predict(points)[1][:, 0]
    assert variance[1] > 8 * variance[0]
    covariance = fitted.covariance(points)[0]
    np.testing.assert_allclose(covariance.diagonal(), variance, rtol=1e-6)
    assert np.linalg.eigvalsh(covariance).min() > 0


def test_the_check_tells_an_output_that_is_noise():
    rng = np.random.default_rng(1)
    design = rng.random((40, 3))
    outputs = np.column_stack([np.sin(3 * design[:, 0]), rng.normal(size=40)])
    smooth, noise = emulators.fit("validated", design, outputs).forms.unexplained
    assert smooth < 0.01
    assert noise > 0.8


@pytest.mark.parametrize("name", TRANSFORMS)
def test_a_warp_goes_there_and_back_and_has_its_slope_and_moments(name):
    transformation, values = Transform.of(name, SHARES), np.append(SHARES, 0.97)
    np.testing.assert_allclose(transformation.values(transformation.scores(values)), values)
    steps = (transformation.scores(values + 1e-9) - transformation.scores(values - 1e-9)) / 2e-9
    np.testing.assert_allclose(transformation.slope(values), steps, rtol=1e-4)
    drawn = transformation.values(stats.norm(-0.3, 0.4).ppf((np.arange(100_000) + 0.5) / 100_000))
    mean, sd = transformation.moments(np.array([-0.3]), np.array([0.4]))
    assert (mean[0], sd[0]) == pytest.approx((drawn.mean(), drawn.std()), rel=0.03)


def test_a_transform_is_chosen_only_where_it_helps():
    rng = np.random.default_rng(2)
    design = rng.random((60, 2))
    plain = 0.2 + design @ [3, 1] + rng.normal(0, 0.03, 60)

    def chosen(values, method="validated", stated="auto"):
        return emulators.transform_for(method, design, values, stated)

    assert chosen(np.exp(3 * plain)) == "log"
    assert chosen(plain) == chosen(-np.exp(3 * plain)) == "none"
    assert chosen(np.exp(3 * plain), method="paper") == "none"
    assert chosen(plain, stated="sqrt") == "sqrt"


@pytest.mark.parametrize("name", ["log", "sqrt", "none"])
@pytest.mark.parametrize(("value", "error"), [(5, 0.05), (2, 1), (0.3, 2)])
def test_a_warped_likelihood_is_the_integral_on_the_errors_own_scale(name, value, error):
    transformation = Transform.of(name, np.array([0.01, 0.3, 4, 30]))
    targets = TransformedTargets(
        np.array([-1]), [transformation], np.array([value]), np.array([error])
    )
    centre = transformation.scores(np.array(value + error))
    mean = np.array([centre - 0.5, centre, centre + 0.1, centre - 0.002, centre])[:, None]
    variance = np.array([0.3, 0.5, 0.1, 1e-8, 0.01])[:, None] ** 2

    def exact(mean, variance):
        z = mean + np.sqrt(variance) * np.linspace(-9, 9, 40_001)
        density = stats.norm.pdf(z, mean, np.sqrt(variance))
        return np.log(
            integrate.simpson(density * stats.norm.pdf(value, transformation.values(z), error), x=z)
        )

    expected = exact(mean, variance)
    found, by_mean, _ = targets.with_slopes(mean, variance)
    assert np.ptp(found - expected) < 0.08
    np.testing.assert_allclose(found, targets.log_likelihood(mean, variance))
    slopes = (exact(mean + 1e-5, variance) - expected) / 1e-5
    np.testing.assert_allclose(by_mean[:, 0], slopes, rtol=0.15, atol=0.3)
    if name == "none":
        usual = np.abs(transformation.values(mean) - value) / np.sqrt(
            variance * transformation.spread**2 + error**2
        )
        np.testing.assert_allclose(targets.implausibilities(mean, variance), usual, atol=0.2)


def test_which_designs_vary_one_parameter_at_a_time():
    factorial = np.array([[0, 0], [0, 1], [1, 0], [1, 1.0]])
    assert is_one_at_a_time(star(3))
    assert is_one_at_a_time(star(2, (-1, 2))[1:])
    assert is_one_at_a_time(np.vstack([star(6), np.full(6, 3.0)]))
    for other in (factorial, star(1, (1, 2)), np.random.default_rng(0).random((9, 2))):
        assert not is_one_at_a_time(other)
        assert can_leave_runs_out(other)
    assert not can_leave_runs_out(star(3))
    assert can_leave_runs_out(star(3, repeats=2))


def test_a_star_is_fitted_by_least_squares_with_its_standard_errors():
    rng, design = np.random.default_rng(3), star(4, repeats=30)
    values = design @ [3, -2, 0, 5] + rng.normal(0, 0.1, len(design))
    points = rng.uniform(0, 20, (5, 4))
    mean, variance = emulators.fit("validated", design, values[:, None]).predict(points)
    peer = LinearRegression().fit(design, values)
    noise = np.sum((values - peer.predict(design)) ** 2) / (len(design) - 5)
    known, new = (np.column_stack([np.ones(len(x)), x]) for x in (design, points))
    expected = noise * (1 + np.vecdot(new @ np.linalg.inv(known.T @ known), new))
    np.testing.assert_allclose(mean[:, 0], peer.predict(points), atol=0.02)
    np.testing.assert_allclose(variance[:, 0], expected, rtol=0.03)


def test_three_values_give_a_parabola_with_no_run_to_spare():
    def model(x):
        return (x[:, 0] - 10) ** 2 + 2 * x[:, 1] - x[:, 2]

    design, points = star(3, (-1, 2)), np.array([[11, 9.5, 12], [9, 11, 11.0]])
    fitted = emulators.fit("validated", design, model(design)[:, None])
    np.testing.assert_allclose(fitted.mean(points)[:, 0], model(points), atol=1e-6)
    assert np.isnan(fitted.forms.covered).all()


def test_the_least_misfit_is_what_no_setting_removes_and_not_the_nearest_runs():
    design = stats.qmc.LatinHypercube(3, rng=0).random(14)
    processes, vectors = emulators.fit("validated", design, design), np.eye(5, 3)
    fields = np.array([[0.4, 0.5, 0.6, 0, 0], [0.4, 0.5, 0.6, 0.3, 0.4]]).T
    own, other = least_misfits(processes, vectors, fields, beyond=0.0)
    assert own < 0.05 * np.linalg.norm(design - fields[:3, 0], axis=1).min()
    assert other == pytest.approx(0.5, rel=0.01)
    assert least_misfits(processes, vectors, fields, beyond=0.09)[1] == pytest.approx(0.4, rel=0.01)
