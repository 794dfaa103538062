"""A needle on a plain is sampled by its mass, which quadrature gives."""

from dataclasses import replace

import numpy as np
import pytest

from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.priors import Parameter, VariancePrior
from fieldcal.stats.sampling.likelihood import Reduced
from fieldcal.stats.sampling.posterior import Posterior
from fieldcal.stats.sampling.sampler import sample
from fieldcal.study.study import sampling_of
from support import DEFAULTS

RUN = np.array([0.3, 0.6, 0.5])
RANGE, NUGGET = 0.1, 1e-8


def needle(outputs):
    """One run matches exactly. Away from it the emulator knows nothing, and so misses nothing."""
    design = np.array([RUN, [0.0] * 3, [1.0] * 3])
    ones = np.ones(outputs)
    processes = Processes(
        design, np.zeros((3, outputs)), np.full((outputs, 3), RANGE), ones, NUGGET * ones
    )
    reduced = Reduced.nothing().with_known(0 * ones, NUGGET * ones)
    parameters = [Parameter(name, 0.05, 0.95) for name in "abc"]
    # So great a shape holds the sills at 1.
    return Posterior(processes, reduced, parameters, VariancePrior("p", 1, 1), 1e4)


def mass_within(radius, outputs):
    """That of a ball about the run. The corner runs are too far outside the ranges to count."""
    edges = np.append(0, np.geomspace(1e-7, 0.25, 4000))
    radii, shells = (edges[1:] + edges[:-1]) / 2, np.diff(4 / 3 * np.pi * edges**3)
    variances = 1 - np.exp(-2 * (radii / RANGE) ** 2) + 3 * NUGGET
    masses = shells * variances ** (-outputs / 2)
    return masses[radii < radius].sum() / (masses.sum() + 0.9**3 - shells.sum())


@pytest.mark.parametrize("method", ["metropolis", "hamiltonian"])
@pytest.mark.parametrize("outputs", [3, 4], ids=["high but light", "heavy"])
def test_the_needle_has_its_share_of_the_draws(method, outputs):
    target = needle(outputs)
    sampling = replace(sampling_of(DEFAULTS), method=method, draws=2000, warmup=300, max_thinning=2)
    points = sample(target, sampling, np.random.default_rng(0)).points
    values = target.natural(points.reshape(-1, points.shape[2]))[0]
    share = np.mean(np.linalg.norm(values - RUN, axis=1) < 0.01)
    assert share == pytest.approx(mass_within(0.01, outputs), abs=0.025)
