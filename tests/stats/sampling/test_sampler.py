"""The sampler against quadrature, and quadrature against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from fieldcal.analysis.calibration import calibrate, lack_of_convergence
from fieldcal.analysis.discrepancy.method import Member
from fieldcal.analysis.draws import bound_warnings, combine
from fieldcal.ensemble.allowed import Restrictions
from fieldcal.stats.emulation.gp_fit import fit_processes
from fieldcal.stats.intervals import Interval
from fieldcal.stats.priors import Parameter, VariancePrior
from fieldcal.stats.sampling.likelihood import Reduced
from fieldcal.stats.sampling.quadrature import posterior_quantiles
from fieldcal.study.study import sampling_of
from support import DEFAULTS, design_of

LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
PRIOR = VariancePrior("p", 0.5, 0.5)
# So large a shape holds the sills at their fitted values, as quadrature does.
HELD = replace(sampling_of(DEFAULTS), draws=12000, chains=12, warmup=320, sill_shape=1e6)


def setup(response, truth, noise, blocks=1):
    rng = np.random.default_rng(0)
    design = np.linspace(0.1, 1.1, 25)[:, None]
    processes = fit_processes(design, response(design) + rng.normal(0, noise / 30, (25, 2)))
    basis, discrepancy = rng.normal(size=(12, 2)), np.tile([9.0, 4, 1, 0, 0, 0], 2)
    observed = basis @ response(np.array([[truth]]))[0] + noise * rng.normal(
        0, np.sqrt(discrepancy + 1)
    )
    return processes, Reduced(basis, observed[:, None], discrepancy, np.arange(12) * blocks // 12)


def smooth(x):
    return np.hstack([2 * x, np.sin(3 * x)])


def mirrored(x):
    return np.hstack([np.cos(6 * (x - 0.6)), 4 * (x - 0.6) ** 2])


def draw(processes, reduced, parameter, prior=PRIOR, sampling=HELD, seed=0):
    tracers = ["t", "s"][: reduced.blocks]
    given = {
        "names": tracers,
        "restrictions": Restrictions([parameter], []),
        "variances": prior,
        "sampler": sampling,
    }
    return calibrate(
        design_of(processes),
        processes,
        [Member((), reduced)],
        None,
        **given,
        seed=seed,
        data="observed",
        level="3d",
    )


def test_quadrature_is_the_brute_force_sum():
    processes, reduced = setup(smooth, 0.6, 0.5)
    grid, logs = np.linspace(0.1, 1.1, 101), np.linspace(-5, 4, 28)
    kappa, sigma2 = (each.ravel() for each in np.exp(np.meshgrid(logs, logs)))
    prior = sum(
        stats.invgamma.logpdf(each, 2, scale=0.5) + np.log(each) for each in (kappa, sigma2)
    )
    noise = (kappa[:, None] * reduced.discrepancy + sigma2[:, None])[:, :, None] * np.eye(12)
    density = []
    for mean, variance in zip(*processes.predict(grid[:, None]), strict=True):
        covariance = (reduced.basis * variance) @ reduced.basis.T + noise
        error = reduced.observed[:, 0] - reduced.basis @ mean
        terms = np.linalg.slogdet(covariance)[1] + np.linalg.inv(covariance) @ error @ error
        density.append(np.exp(logsumexp(prior - terms / 2)))
    mass = np.append(0, np.cumsum(np.convolve(density, [1, 1], "valid")))
    found = posterior_quantiles(processes, reduced, [Parameter("x", 0.1, 1.1)], [PRIOR])
    assert np.quantile(found, LEVELS) == pytest.approx(
        np.interp(LEVELS, mass / mass[-1], grid), abs=0.004
    )


@pytest.mark.parametrize(
    ("response", "truth", "noise", "blocks", "shape"),
    [
        pytest.param(smooth, 0.6, 0.5, 1, {}, id="broad"),
        pytest.param(smooth, 0.437, 1e-3, 1, {}, id="narrow"),
        pytest.param(mirrored, 0.3, 0.05, 1, {}, id="two modes", marks=pytest.mark.slow),
        pytest.param(smooth, 1.2, 0.1, 1, {}, id="against a bound"),
        pytest.param(smooth, 0.6, 0.5, 2, {}, id="two tracers"),
        pytest.param(smooth, 0.4, 2.0, 1, {"prior": "log_uniform"}, id="log-uniform"),
        pytest.param(smooth, 0.4, 1.0, 1, {"prior": "normal", "mean": 0.9, "sd": 0.2}, id="normal"),
    ],
)
@pytest.mark.parametrize("method", ["metropolis", "hamiltonian"])
def test_the_sampler_agrees_with_quadrature(method, response, truth, noise, blocks, shape):
    processes, reduced = setup(response, truth, noise, blocks)
    parameter, prior = Parameter("x", 0.1, 1.1, **shape), VariancePrior("p", noise**2, noise**2)
    length = {"metropolis": 12000, "hamiltonian": 6000}[method]
    draws = draw(processes, reduced, parameter, prior, replace(HELD, method=method, draws=length))
    exact = posterior_quantiles(processes, reduced, [parameter], [prior]).ravel()
    assert stats.ks_2samp(draws.quantities["x"].ravel(), exact).statistic < 0.035
    assert not lack_of_convergence(draws, "", replace(HELD, min_ess=1000))
    assert bool(bound_warnings(draws, "")) or truth < 1.1


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ({}, stats.uniform(0.1, 1)),
        ({"prior": "log_uniform"}, stats.loguniform(0.1, 1.1)),
        ({"prior": "normal", "mean": 0.3, "sd": 0.25}, stats.truncnorm(-0.8, 3.2, 0.3, 0.25)),
    ],
)
@pytest.mark.parametrize("method", ["metropolis", "hamiltonian"])
def test_without_information_the_draws_are_the_priors(method, shape, expected):
    processes, reduced = setup(smooth, 0.6, 0.5)
    blind = replace(reduced, basis=0 * reduced.basis, discrepancy=0 * reduced.discrepancy)
    parameter = Parameter("x", 0.1, 1.1, **shape)
    draws = draw(
        processes,
        blind,
        parameter,
        VariancePrior("p", 100, 2),
        replace(HELD, sill_shape=5, method=method),
    )
    misfit = float((blind.observed**2).sum())
    for values, distribution in (
        (draws.quantities["x"], expected),
        (draws.quantities["kappa_d"], stats.invgamma(2, scale=100)),
        (draws.quantities["sigma2"], stats.invgamma(2 + 6, scale=2 + misfit / 2)),
        (draws.sills[:, :, 1], stats.invgamma(5, scale=6 * processes.sills[1])),
    ):
        assert stats.kstest(values.ravel(), distribution.cdf).statistic < 0.03
    assert parameter.quantile(np.array(LEVELS)) == pytest.approx(expected.ppf(LEVELS))


def test_seeds_repeat_and_a_mixture_keeps_every_draw():
    processes, reduced = setup(smooth, 0.6, 0.5)
    short = replace(sampling_of(DEFAULTS), draws=200, chains=4, warmup=16)
    first, again, other = (
        draw(processes, reduced, Parameter("x", 0.1, 1.1), sampling=short, seed=s)
        for s in (1, 1, 2)
    )
    np.testing.assert_array_equal(first.quantities["x"], again.quantities["x"])
    both = combine([first, other])
    assert sorted(both.quantities["x"].flat) == sorted(
        [*first.quantities["x"].flat, *other.quantities["x"].flat]
    )
    assert both.mixing["x"].rhat == max(first.mixing["x"].rhat, other.mixing["x"].rhat)
    assert "missed by x (R-hat" in lack_of_convergence(first, "short", sampling_of(DEFAULTS))


def test_the_interval_score():
    interval = Interval(1.0, 2.0, 3.0)
    assert [interval.score(truth) for truth in (2.5, 0.5, 3.1)] == pytest.approx([2, 22, 6])
