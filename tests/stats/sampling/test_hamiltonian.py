"""The guide against finite differences and the exact density; the sampler against known answers."""

from dataclasses import replace

import arviz
import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from fieldcal.analysis.additions.metrics import MetricLikelihood, with_metrics
from fieldcal.analysis.calibration import calibrate, divergence_warning
from fieldcal.analysis.discrepancy.method import Member
from fieldcal.ensemble.allowed import Restrictions
from fieldcal.stats.emulation import emulators
from fieldcal.stats.priors import Parameter, VariancePrior, at_quantiles
from fieldcal.stats.sampling import hamiltonian
from fieldcal.stats.sampling.diagnostics import ess_and_rhat
from fieldcal.stats.sampling.likelihood import Reduced
from fieldcal.stats.sampling.posterior import Posterior
from fieldcal.stats.sampling.sampler import coupled_values, sample
from fieldcal.stats.sampling.surrogate import SurrogateDensity
from fieldcal.study.study import sampling_of
from support import DEFAULTS, design_of

PARAMETERS = [
    Parameter("a", 0.1, 1.1),
    Parameter("b", 0.02, 2.0, "log_uniform"),
    Parameter("held", 0.4, 0.4),
    Parameter("c", 0.1, 1.1, "normal", 0.5, 0.3),
]
PRIOR = VariancePrior("p", 0.3, 0.3, 4, 4)
GRADIENT = replace(sampling_of(DEFAULTS), method="hamiltonian", draws=2000, chains=10, warmup=300)


def response(x):
    a, b, held, c = x.T
    return np.column_stack([2 * a + np.log(b) / 3, np.sin(3 * c + held) * a, np.abs(a - c) ** 1.5])


def problem(method="paper", patterns=False, blocks=1):
    rng = np.random.default_rng(0)
    design = stats.qmc.LatinHypercube(4, rng=0).random(40) + 0.1
    design[:, 1] = 0.02 * 100 ** (design[:, 1] - 0.1)
    processes = emulators.fit(method, design, response(design) + rng.normal(0, 0.02, (40, 3)))
    basis, variances = rng.normal(size=(12, 3)), np.tile([9.0, 4, 1, 0, 0, 0], 2)
    observed = basis @ response(np.array([[0.6, 0.3, 0.4, 0.7]]))[0] + rng.normal(0, 0.3, 12)
    fixed = rng.normal(0, 0.3, (12, 2)) if patterns else None
    return processes, Reduced(
        basis, observed[:, None], variances, np.arange(12) * blocks // 12, fixed
    )


def guided(target):
    state = target.evaluate(target.dispersed(200, np.random.default_rng(1)))
    surrogate = SurrogateDensity(target)
    surrogate.fit(state.points, state.variance)
    surrogate.parabola = surrogate.parabola.astype(float)
    surrogate.means.cast(np.float64)
    surrogate.hold(state)
    return surrogate, state


@pytest.mark.parametrize(
    ("method", "patterns", "blocks", "has_metrics"),
    [("paper", False, 1, False), ("validated", True, 3, False), ("paper", True, 2, True)],
)
def test_the_gradient_is_the_finite_difference(method, patterns, blocks, has_metrics):
    processes, reduced = problem(method, patterns, blocks)
    if processes.forms:
        used = np.array([[1, 0, 0, 1, 0, 1, 1, 0]] * 3, bool)
        forms = replace(
            processes.forms, matern=np.array([True, False, True]), used=used, slopes=0.3 * used
        )
        processes = replace(processes, forms=forms)
    if has_metrics:
        metrics = MetricLikelihood(problem("validated")[0], np.ones(3), np.array([0.1, 0.5, 2]))
        processes, reduced = with_metrics(processes, reduced, metrics)
    target = Posterior(processes, reduced, PARAMETERS, PRIOR, 5)
    surrogate, state = guided(target)
    logits = state.points[:, :3]
    for heat in (1.0, 0.1):
        slopes = [
            (surrogate(logits + x, heat)[0] - surrogate(logits - x, heat)[0]) / 2e-5
            for x in 1e-5 * np.eye(3)
        ]
        np.testing.assert_allclose(
            surrogate(logits, heat)[1], np.transpose(slopes), rtol=1e-4, atol=1e-4
        )
    values = target.values(target.positions(logits))
    exact = processes.mean(target.natural(state.points)[0])
    weights = processes.weights(processes.sills)[:, None].repeat(len(values), axis=1)
    np.testing.assert_allclose(surrogate.means(values, weights)[0].T, exact, atol=1e-8)


def test_the_guide_is_exact_where_the_emulators_variance_is_nothing_beside_the_error():
    processes, reduced = problem()
    processes = replace(processes, sills=1e-9 * processes.sills, nuggets=1e-9 * processes.nuggets)
    target = Posterior(processes, reduced, PARAMETERS, PRIOR, 1e8)
    surrogate, state = guided(target)
    moved = state.points.copy()
    moved[:, :3] = moved[::-1, :3]
    new = target.evaluate(moved)
    exact = new.prior + new.likelihood - state.prior - state.likelihood
    found = surrogate(moved[:, :3])[0] - surrogate(state.points[:, :3])[0]
    np.testing.assert_allclose(found, exact, rtol=1e-3, atol=1e-3)


def test_what_a_move_reuses_is_what_it_would_work_out():
    target = Posterior(*problem("validated", True, 2), PARAMETERS, PRIOR, 5)
    near, other = (target.dispersed(6, np.random.default_rng(seed)) for seed in (0, 1))
    for part in (slice(0, 3), slice(3, 7), slice(7, None)):
        points = near.copy()
        points[:, part] = other[:, part]
        reused = target.evaluate(points, target.evaluate(near))
        np.testing.assert_array_equal(reused.likelihood, target.evaluate(points).likelihood)


@pytest.mark.parametrize(("method", "patterns"), [("paper", False), ("validated", True)])
def test_three_parameters_agree_with_importance_sampling_from_the_prior(method, patterns):
    target = Posterior(*problem(method, patterns), PARAMETERS, PRIOR, 5)
    rng = np.random.default_rng(0)
    points = target.dispersed(60000, rng)
    settings = at_quantiles(PARAMETERS, rng.random((60000, 3)))[:, target.columns]
    positions = np.column_stack(
        [p.position(x) for p, x in zip(target.free, settings.T, strict=True)]
    )
    points[:, :3] = np.log(positions / (1 - positions))
    likelihood = target.evaluate(points).likelihood
    weights = np.exp(likelihood - likelihood.max())
    drawn = coupled_values(target, sample(target, replace(GRADIENT, draws=4000), rng).points)
    for own, exact in zip(drawn.reshape(-1, 5).T, coupled_values(target, points).T, strict=True):
        held = [weights[exact < x].sum() / weights.sum() for x in np.quantile(own, [0.1, 0.5, 0.9])]
        assert held == pytest.approx([0.1, 0.5, 0.9], abs=0.04)


@pytest.mark.slow
def test_simulation_based_calibration():
    """The truth's rank among the draws is uniform, if truth and data come from the model."""
    processes, reduced = problem()
    rng, ranks = np.random.default_rng(0), []
    short = replace(GRADIENT, draws=240, chains=8, warmup=100)
    for _ in range(80):
        setting = at_quantiles(PARAMETERS, rng.random((1, 3)))
        kappa, sigma2 = 0.3 / rng.gamma(4, size=(2, 1, 1))
        sills = 6 * processes.sills / rng.gamma(5, size=(1, 3))
        mean, variance = processes.moments(processes.features(setting), sills)
        data = rng.normal(
            reduced.basis @ rng.normal(mean, np.sqrt(variance))[0],
            np.sqrt(reduced.noise(kappa, sigma2)[0]),
        )
        target = Posterior(
            processes, replace(reduced, observed=data[:, None]), PARAMETERS, PRIOR, 5
        )
        drawn = coupled_values(target, sample(target, short, rng).points).reshape(-1, 5)
        ranks.append(
            (drawn < [*setting[0, target.columns], kappa.item(), sigma2.item()]).mean(axis=0)
        )
    assert min(stats.kstest(each, "uniform").pvalue for each in np.transpose(ranks)) > 0.005
    assert np.mean(np.abs(np.array(ranks) - 0.5) < 0.45) == pytest.approx(0.9, abs=0.05)


def draws_with(sampler, members=1):
    processes, reduced = problem()
    given = {
        "names": ["t"],
        "restrictions": Restrictions(PARAMETERS, []),
        "variances": PRIOR,
        "sampler": sampler,
    }
    return calibrate(
        design_of(processes),
        processes,
        [Member((), reduced)] * members,
        None,
        **given,
        seed=0,
        data="observed",
        level="3d",
    )


def test_automatic_draws_go_on_until_converged_or_capped():
    hard = replace(
        GRADIENT,
        method="metropolis",
        draws=400,
        max_thinning=1,
        warmup=64,
        min_ess=250,
        max_rhat=1.03,
    )
    assert "Set `sampler.draws: auto`" in draws_with(hard).unconverged
    automatic = replace(hard, automatic=True)
    found = draws_with(automatic, members=2)
    assert not found.unconverged
    assert found.member.size == 800
    capped = replace(automatic, max_draws=500)
    assert "Raise `sampler.max_draws`" in draws_with(capped).unconverged


def test_seeds_repeat_and_divergences_are_reported(monkeypatch):
    short = replace(GRADIENT, method="auto", draws=200, warmup=50)
    first, again = draws_with(short), draws_with(short)
    np.testing.assert_array_equal(first.quantities["a"], again.quantities["a"])
    assert divergence_warning(first, "") is None
    monkeypatch.setattr(hamiltonian, "DIVERGENT", 0.5)
    assert "paths diverged" in divergence_warning(draws_with(short), "")


@pytest.mark.parametrize("shape", [(4, 101), (20, 250), (8, 20), (2, 1000)])
@pytest.mark.parametrize("memory", [-0.6, 0.0, 0.7, 0.99])
def test_the_diagnostics_are_arvizs(shape, memory):
    rng = np.random.default_rng(0)
    draws = lfilter([1], [1, -memory], rng.normal(size=shape)).round(1) * rng.uniform(
        1, 1.3, (shape[0], 1)
    )
    expected = arviz.ess(draws, method="bulk"), arviz.rhat(draws, method="rank")
    assert ess_and_rhat(draws) == pytest.approx(expected, rel=1e-9)
