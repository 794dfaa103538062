"""Drawing from a posterior: by which method, and for how long."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.stats.sampling.chains import Chains
from fieldcal.stats.sampling.diagnostics import ess_and_rhat
from fieldcal.stats.sampling.hamiltonian import HamiltonianChains
from fieldcal.stats.sampling.metropolis import MetropolisChains
from fieldcal.stats.sampling.peaks import missed_peak, reconciled
from fieldcal.stats.sampling.posterior import Posterior

# From this many free parameters, the gradient gives more effective draws a second.
GRADIENT_FROM = 3
# Thinning aims at this autocorrelation time between kept draws.
KEPT_AUTOCORRELATION = 5.0
# Of draws that are automatic, each chain keeps at least this many, and goes on by this factor.
AUTOMATIC_LENGTH, SHORT_LENGTH, GROWTH = 250, 100, 1.3


@dataclass(frozen=True)
class Sampling:
    """`draws` are kept over all chains; `warmup` counts the sweeps of each chain.

    Beyond `max_rhat` and `min_ess`, a calibration has not converged. If `automatic`, it goes on
    until it has, up to `max_draws`, and keeps `draws` of them evenly spaced. The variances'
    convergence counts only if it `reports_variances`.
    """

    draws: int
    chains: int
    warmup: int
    max_thinning: int
    sill_shape: float
    max_rhat: float
    min_ess: float
    method: str
    max_draws: int
    automatic: bool
    reports_variances: bool = True

    def shortened(self) -> "Sampling":
        """Return shorter settings for side experiments, which report only quantiles."""
        draws = min(self.draws, max(2000, SHORT_LENGTH * self.chains))
        return replace(
            self,
            draws=draws,
            warmup=min(self.warmup, 200),
            max_thinning=min(self.max_thinning, 3),
            max_rhat=max(self.max_rhat, 1.05),
            min_ess=min(self.min_ess, 200),
            automatic=True,
            reports_variances=False,
        )

    def uses_gradient(self, free: int) -> bool:
        """Return whether so many free parameters are sampled by Hamiltonian Monte Carlo."""
        return self.method == "hamiltonian" or (self.method == "auto" and free >= GRADIENT_FROM)

    def is_met(self, ess: float, rhat: float) -> bool:
        """Return whether an effective sample size and an R-hat count as converged."""
        return rhat <= self.max_rhat and ess >= self.min_ess


@dataclass(frozen=True)
class Sampled:
    """(chain, draw, coordinate) points. `diverged` is the share of all paths that did."""

    points: Array
    diverged: float


def coupled_values(target: Posterior, points: Array) -> Array:
    """The free parameters and the variances of (..., coordinate) points, in their own units."""
    flat = points.reshape(-1, points.shape[-1])
    values, kappa, sigma2, _ = target.natural(flat)
    return np.hstack([values[:, target.columns], kappa, sigma2]).reshape(*points.shape[:-1], -1)


def worst_mixing(target: Posterior, points: Array, sampling: Sampling) -> tuple[float, float]:
    """The least effective size and the largest R-hat, of what is reported."""
    values = np.moveaxis(coupled_values(target, points), -1, 0)
    if not sampling.reports_variances:
        values = values[: len(target.free)]
    sizes, rhats = zip(*map(ess_and_rhat, values), strict=True)
    return min(sizes), max(rhats)


def _spaced(history: Array, length: int) -> Array:
    return history[np.linspace(0, len(history) - 1, length).round().astype(int)].transpose(1, 0, 2)


def _warmed_up(
    target: Posterior, sampling: Sampling, rng: np.random.Generator
) -> tuple[Chains, float]:
    """Chains that are ready, and their autocorrelation time in sweeps."""
    gradient = sampling.uses_gradient(len(target.free))
    kind = HamiltonianChains if gradient else MetropolisChains
    logs.info("warming up %s", "Hamiltonian Monte Carlo" if gradient else "Metropolis-Hastings")
    chains = kind(target, sampling.chains, rng)
    slowest = chains.warm_up(sampling.warmup)
    if (peak := missed_peak(chains)) is None:
        return chains, slowest
    logs.info("warming up again, at a peak that some chains missed")
    at_peak = kind(target, sampling.chains, rng)
    at_peak.start_near(peak)
    at_peak.warm_up(sampling.warmup)
    return reconciled(chains, at_peak, peak)


def sample(target: Posterior, sampling: Sampling, rng: np.random.Generator) -> Sampled:
    """Warm up some chains, and return their draws. Automatic ones go on until they converge."""
    count = sampling.chains
    chains, slowest = _warmed_up(target, sampling, rng)
    thinning = int(np.clip(np.ceil(slowest / KEPT_AUTOCORRELATION), 1, sampling.max_thinning))
    logs.info("warm-up done: keeping one sweep in %d", thinning)
    chains.accepted.clear()
    chains.proposed.clear()
    length = math.ceil(sampling.draws / count)
    parts = []
    for part in np.array_split(np.arange(length), min(10, length)):
        parts.append(chains.run(len(part), thinning))
        logs.info("drawn %d of %d", (part[-1] + 1) * count, length * count)
    history, most = np.concatenate(parts), sampling.max_draws // count
    while sampling.automatic and len(history) < most:
        ess, rhat = worst_mixing(target, _spaced(history, length), sampling)
        if sampling.is_met(ess, rhat):
            break
        logs.info(
            "going on from %d draws: R-hat %.3f, effective size %.0f",
            len(history) * count,
            rhat,
            ess,
        )
        more = min(int(np.ceil(GROWTH * len(history))), most) - len(history)
        history = np.concatenate([history, chains.run(more, thinning)])
    rates = (f"{move} {chains.accepted[move] / n:.0%}" for move, n in chains.proposed.items())
    logs.info("Acceptance rates after warm-up: %s", ", ".join(rates))
    diverged = chains.divergences / (len(history) * thinning * count)
    if isinstance(chains, HamiltonianChains):
        logs.info("%.2f%% of the paths diverged", 100 * diverged)
    return Sampled(_spaced(history, length), diverged)
