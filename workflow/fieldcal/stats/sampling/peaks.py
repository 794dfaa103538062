"""Finding a narrow peak that annealed chains have missed.

Later waves cluster about the best fit. The emulator is far surer there than elsewhere, so the
posterior can have a narrow peak that few chains find by chance.
"""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.priors import positions_of
from fieldcal.stats.sampling.chains import Chains, autocorrelation_time
from fieldcal.stats.sampling.proposals import Mixture

# In d dimensions, a chain lies about d / 2 below its mode's log density. It has missed a peak if
# it lies below by d and this much more.
MARGIN = 10.0
# The peak's width is unknown, so jumps are also proposed at these shares of the chains' spread.
FUNNEL = 1e-1, 1e-2, 1e-3, 1e-4
LATEST_RUNS, JUMPS, SWEEPS = 200, 100, 50


def missed_peak(chains: Chains) -> Array | None:
    """Return the chains' points moved to parameter values of far higher density, if any.

    The candidates are the chains' own parameter values and those of the latest runs.
    """
    target, state = chains.target, chains.state
    size, densities = len(target.free), state.prior + state.likelihood
    with np.errstate(invalid="ignore", divide="ignore"):
        positions = positions_of(target.parameters, target.processes.design[-LATEST_RUNS:])
    positions = positions[((positions > 0) & (positions < 1)).all(axis=1)]
    logits = np.vstack([state.points[:, :size], np.log(positions / (1 - positions))])
    candidates = np.tile(state.points[densities.argmax()], (len(logits), 1))
    candidates[:, :size] = logits
    tried = target.evaluate(candidates)
    points = state.points.copy()
    points[:, :size] = logits[(tried.prior + tried.likelihood).argmax()]
    moved = target.evaluate(points)
    gains = moved.prior + moved.likelihood - densities
    return points if gains.max() > size + MARGIN else None


def _shrunk(history: Array, peak: Array, factor: float) -> Array:
    """Return draws as one chain's, with their parameters shrunk towards a peak by a factor."""
    draws = history.reshape(-1, 1, history.shape[2]).copy()
    points = draws[:, :, : len(peak)]
    points[:] = peak + factor * (points - points.mean(axis=0))
    return draws


def reconciled(annealed: Chains, at_peak: Chains, peak: Array) -> tuple[Chains, float]:
    """Return those of two warmed-up batches that suit most of the mass, and their slowness.

    Both first jump between their regions by Metropolis-Hastings, so that each region has chains
    by its mass and not by its height. Those jumps go on while they sample.
    """
    wide, narrow = annealed.mixture, at_peak.mixture
    assert wide
    assert narrow
    (of_annealed,), (of_peak,) = wide.histories, narrow.histories
    logits = peak[0, : len(annealed.target.free)]
    funnel = [_shrunk(of_annealed, logits, factor) for factor in FUNNEL]
    both = annealed.mixture = at_peak.mixture = Mixture(of_annealed, of_peak, *funnel)
    for _ in range(JUMPS):
        at_peak.jump(both)
        annealed.jump(both)
    points = np.vstack([annealed.state.points, at_peak.state.points])[:, : annealed.head]
    are_at_peak = narrow.log_density(points) > wide.log_density(points)
    chains = at_peak if are_at_peak.mean() > 0.5 else annealed
    slowest = autocorrelation_time(chains.run(SWEEPS)[:, :, : chains.head])
    chains.divergences = 0
    return chains, slowest
