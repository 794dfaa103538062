"""Metrics in tuning, history matching and the likelihood, on a linear model."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.stats import qmc

from benchmarks.stand_ins import Analysis
from fieldcal.analysis.additions.metrics import MetricLikelihood
from fieldcal.stats.emulation import emulators
from fieldcal.stats.priors import Parameter
from fieldcal.stats.sampling.likelihood import Reduced, log_likelihood


@pytest.fixture
def wave(tmp_path):
    """The next wave of a model whose metrics are x = a, y = a and z = b."""
    design = pd.DataFrame(qmc.LatinHypercube(2, rng=0).random(20), columns=["a", "b"])
    design.to_csv(tmp_path / "design.csv", index=False)
    metrics = pd.DataFrame({"x": design.a, "y": design.a, "z": design.b})
    metrics.to_csv(tmp_path / "metrics.csv", index=False)
    settings = {
        "inherit": False,
        "ensemble": {name: str(tmp_path / f"{name}.csv") for name in ("design", "metrics")},
        "parameters": [{"name": name, "range": [0, 1]} for name in "ab"],
    }

    def next_wave(*goals):
        analysis = Analysis(settings | {"metrics": list(goals), "next_runs": 30})
        return analysis.next_wave()[0], analysis.reaches()

    return next_wave


def test_each_target_rules_out_its_share_and_one_out_of_reach_is_set_aside(wave):
    runs, (x, z) = wave(
        {"name": "x", "value": 0.5, "sd": 0.03, "tolerance": 0.04},
        {"name": "z", "value": 2.5, "sd": 0.3},
    )
    assert (x.reachable, x.ruled_out) == (True, pytest.approx(1 - 6 * 0.05, abs=0.005))
    assert (z.reachable, z.least_miss) == (False, pytest.approx(1.5, abs=0.005))
    assert z.tolerance_needed == pytest.approx(0.4, abs=0.005)
    assert runs[["a", "b"]].values[0] == pytest.approx([0.5, 1], abs=0.005)
    assert runs.query("purpose == 'settle'").a.between(0.349, 0.651).all()
    assert len(runs.drop_duplicates(["a", "b"])) == 30


def test_a_required_metric_is_met_though_a_heavier_one_pulls_away(wave):
    x, y = {"name": "x", "value": 0.2, "sd": 0.05}, {"name": "y", "value": 0.8, "sd": 0.05}
    assert wave(x, y | {"weight": 10})[0].a.iloc[0] > 0.75
    runs, _ = wave(x | {"required": True}, y | {"weight": 10})
    assert runs.a.iloc[0] == pytest.approx(0.25, abs=0.005)


def test_a_metric_adds_its_own_normal_density_to_the_likelihood():
    rng = np.random.default_rng(0)
    field = Reduced(
        rng.normal(size=(6, 2)), rng.normal(size=(6, 1)), rng.random(6), np.zeros(6, int)
    )
    observed, known = np.array([0.3, -1.0]), np.array([0.2, 0.5])
    both = field.with_known(observed, known)
    kappa, sigma2 = rng.random((2, 5, 1))
    mean, variance = rng.normal(size=(5, 4)), rng.random((5, 4))
    alone = log_likelihood(mean[:, :2], variance[:, :2], *field.information(kappa, sigma2))
    together = log_likelihood(mean, variance, *both.information(kappa, sigma2))
    added = stats.norm(mean[:, 2:], np.sqrt(variance[:, 2:] + known)).logpdf(observed).sum(axis=1)
    assert np.ptp(together - alone - added) < 1e-7


def test_the_widening_shrinks_by_the_metrics_share_of_the_information():
    """Two normal estimates of one parameter, of which the first has an unstated error."""
    fields, metric, floor = 0.02**2, 0.04**2, 0.1**2
    share = metric / (fields + metric)
    design, rng = np.linspace(0, 1, 12)[:, None], np.random.default_rng(0)
    processes = emulators.fit("validated", design, design - 0.5)
    likelihood = MetricLikelihood(processes, np.zeros(1), np.array([metric]))
    draws = rng.normal(0.5, np.sqrt(share * fields), (50_000, 1))
    found = likelihood.attenuated(np.array([[floor]]), draws, [Parameter("a", 0, 1)])
    assert found.item() == pytest.approx(share**2 * floor + (1 - share) ** 2 * metric, rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_one_distant_run_does_not_spoil_the_emulator(seed):
    def model(points):
        return (np.sin(5 * points[:, 0]) + np.cos(4 * points[:, 1]))[:, None]

    design, new = np.split(qmc.Halton(2, rng=seed).random(130), [30])
    errors = [
        np.std(emulators.fit("validated", points, model(points)).mean(new) - model(new))
        for points in (design, np.vstack([design, [20, 20]]))
    ]
    assert errors[1] < max(3 * errors[0], 0.01)
