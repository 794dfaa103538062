"""Metropolis-Hastings on a batch of chains.

A sweep has three kinds of move: a jump of the coupled coordinates to an independent proposal,
random-walk steps in them, and a redraw of some of the other coordinates. Warm-up first anneals
dispersed chains apart from one another, so that they can settle in different modes, then fits the
proposals to all of them. After warm-up nothing adapts.
"""

import logging
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.proposals import Marginals, Mixture, within_covariance

logger = logging.getLogger(__name__)

COLDEST = 1e-4
ANNEALING_WINDOWS = 8
WALK_ACCEPTANCE = 0.28
REDRAW_ACCEPTANCE = 0.4
# Where this share of jumps succeeds, walks add little, and only some sweeps have them.
GOOD_JUMPS = 0.5
RARE_WALKS = 0.25
# Thinning aims at this autocorrelation time between kept draws.
KEPT_AUTOCORRELATION = 5.0


class Target(Protocol):
    """A density whose first `coupled` coordinates may depend strongly on one another."""

    coupled: int

    def dispersed(self, count: int, rng: np.random.Generator) -> Array: ...

    def evaluate(self, points: Array) -> tuple[Array, Array]: ...


@dataclass(frozen=True)
class Sampling:
    """`draws` are kept over all chains; `warmup` counts the sweeps of each chain.

    Beyond `max_rhat` and `min_ess`, a calibration has not converged.
    """

    draws: int
    chains: int
    warmup: int
    max_thinning: int
    sill_shape: float
    max_rhat: float
    min_ess: float

    def shortened(self) -> "Sampling":
        """For side experiments, which pool all priors and report only quantiles."""
        return replace(
            self,
            draws=min(self.draws, 2000),
            warmup=min(self.warmup, 200),
            max_thinning=min(self.max_thinning, 3),
        )


class _Chains:
    def __init__(self, target: Target, count: int, rng: np.random.Generator) -> None:
        self.target, self.count, self.rng = target, count, rng
        self.head = target.coupled
        self.points = target.dispersed(count, rng)
        self.prior, self.likelihood = target.evaluate(self.points)
        self.heat = 1.0
        self.adaptation = 0.2
        self.root = np.eye(self.head)
        self.log_step = np.full(count, np.log(2.38 / np.sqrt(self.head)))
        self.redrawn_share = 0.5
        self.jump_rate = 0.0
        self.mixture: Mixture | None = None
        self.marginals = Marginals(self.points[None, :, self.head :])

    def _try(self, proposal: Array, log_odds: Array | float) -> Array:
        prior, likelihood = self.target.evaluate(proposal)
        gain = prior - self.prior + self.heat * (likelihood - self.likelihood) + log_odds
        accepted: Array = gain > -self.rng.standard_exponential(self.count)
        np.copyto(self.points, proposal, where=accepted[:, None])
        np.copyto(self.prior, prior, where=accepted)
        np.copyto(self.likelihood, likelihood, where=accepted)
        return accepted

    def _jump(self, mixture: Mixture) -> None:
        proposal = self.points.copy()
        proposal[:, : self.head] = mixture.draw(self.count, self.rng)
        density = mixture.log_density(np.vstack([self.points, proposal])[:, : self.head])
        rate = self._try(proposal, density[: self.count] - density[self.count :]).mean()
        self.jump_rate += self.adaptation * (rate - self.jump_rate)

    def _walk(self) -> None:
        # Steps of varied length serve modes of varied width.
        length = np.exp(self.log_step + 0.5 * self.rng.standard_normal(self.count))
        steps = self.rng.standard_normal((self.count, self.head)) @ self.root.T
        proposal = self.points.copy()
        proposal[:, : self.head] += length[:, None] * steps
        self.log_step += self.adaptation * (self._try(proposal, 0.0) - WALK_ACCEPTANCE)

    def _redraw(self) -> None:
        old = self.points[:, self.head :]
        chosen = self.rng.random(old.shape) < self.redrawn_share
        new = np.where(chosen, self.marginals.draw(self.count, self.rng), old)
        odds = self.marginals.log_density(old) - self.marginals.log_density(new)
        rate = self._try(np.hstack([self.points[:, : self.head], new]), odds).mean()
        share = self.redrawn_share * np.exp(self.adaptation * (rate - REDRAW_ACCEPTANCE))
        self.redrawn_share = min(1.0, share)

    def _sweep(self) -> None:
        if self.mixture is not None:
            self._jump(self.mixture)
        if self.jump_rate < GOOD_JUMPS or self.rng.random() < RARE_WALKS:
            for _ in range(max(1, self.head // 2) + (self.mixture is None)):
                self._walk()
        if self.points.shape[1] > self.head:
            self._redraw()

    def run(self, kept: int, thinning: int = 1) -> Array:
        """(kept, chain, coordinate) states, one after every `thinning` sweeps."""
        history = np.empty((kept, *self.points.shape))
        for state in history:
            for _ in range(thinning):
                self._sweep()
            state[:] = self.points
        return history

    def fit(self, history: Array) -> None:
        root = np.linalg.cholesky(within_covariance(history[:, :, : self.head]).mean(axis=0))
        # A new shape, but steps of the volume that the acceptance rate has settled on.
        self.log_step += np.log(self.root.diagonal() / root.diagonal()).mean()
        self.root = root
        self.marginals = Marginals(history[:, :, self.head :])


def _autocorrelation_time(history: Array) -> float:
    """The slowest coordinate's, about the mean of all chains, so that disagreement counts."""
    centred = history - history.mean(axis=(0, 1))
    power = np.abs(np.fft.rfft(centred, 2 * len(history), axis=0)) ** 2
    lagged = np.fft.irfft(power.mean(axis=1), axis=0)[: len(history)]
    correlation = lagged / np.maximum(lagged[0], 1e-300)
    counted = np.cumprod(correlation > 0.03, axis=0)
    return float((2 * (correlation * counted).sum(axis=0) - 1).max())


def sample(target: Target, sampling: Sampling, rng: np.random.Generator) -> Array:
    """(chain, draw, coordinate) draws."""
    chains = _Chains(target, sampling.chains, rng)
    window = max(2, sampling.warmup // (2 * ANNEALING_WINDOWS))
    for heat in np.geomspace(COLDEST, 1.0, ANNEALING_WINDOWS):
        chains.heat = heat
        history = chains.run(window)
        chains.fit(history)
    logger.info("warm-up: annealed %d chains", sampling.chains)
    for windows in (1, 1, 2, 4):
        chains.mixture = Mixture(history[:, :, : chains.head])
        chains.adaptation = 0.2 / windows
        history = chains.run(windows * window)
        chains.fit(history)
    chains.mixture = Mixture(history[:, :, : chains.head])
    chains.adaptation = 0.0
    slowest = _autocorrelation_time(history[:, :, : chains.head])
    if slowest > 2 * KEPT_AUTOCORRELATION:
        # So short a window fits slow chains poorly, and understates how slow they are.
        logger.info("warm-up: extended, for an autocorrelation time of %.0f sweeps", slowest)
        history = chains.run(sampling.warmup, 2)
        chains.fit(history)
        chains.mixture = Mixture(history[:, :, : chains.head])
        slowest = 2 * _autocorrelation_time(history[:, :, : chains.head])
    thinning = int(np.clip(np.ceil(slowest / KEPT_AUTOCORRELATION), 1, sampling.max_thinning))
    logger.info("warm-up done: keeping one sweep in %d", thinning)
    length = -(-sampling.draws // sampling.chains)
    parts = []
    for part in np.array_split(np.arange(length), min(5, length)):
        parts.append(chains.run(len(part), thinning))
        logger.info("drawn %d of %d", (part[-1] + 1) * sampling.chains, length * sampling.chains)
    return np.concatenate(parts).transpose(1, 0, 2)
