"""Hamiltonian Monte Carlo in the free parameters, with the variances moved in between.

Leapfrog steps follow the gradient of a surrogate density, and the exact density decides whether a
path's end is accepted. Any gradient that depends on position alone keeps that step exact (Neal
2011).
"""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.sampling.chains import HEATS, NEAR, Chains, autocorrelation_time
from fieldcal.stats.sampling.posterior import Posterior
from fieldcal.stats.sampling.proposals import Marginals, Mixture, within_covariance
from fieldcal.stats.sampling.surrogate import SurrogateDensity

# Measured on the surrogate density, since no step is short enough to mend that one's errors.
STEP_ACCEPTANCE = 0.8
# A path lasts between these times. A normal distribution is crossed in pi / 2.
DURATIONS = 1.0, 4.0
MOST_STEPS, MOST_ANNEALING_STEPS = 64, 12
DIVERGENT = 1000.0
# A jump costs as much as a path's accept step, so it is rarer where it seldom succeeds.
USEFUL_JUMPS, RARE_JUMPS = 0.05, 0.1
# A sweep does the work of about this many of Metropolis-Hastings, and warm-up has so many fewer.
SWEEPS_WORTH = 4
# Warm-up goes on, in windows of twice the length, while the chains are slower than this.
SLOW, EXTENSIONS = 8.0, 2


class HamiltonianChains(Chains):
    """Chains whose free parameters follow the gradient of the surrogate density."""

    def __init__(self, target: Posterior, count: int, rng: np.random.Generator) -> None:
        self.size = len(target.free)
        super().__init__(target, count, rng, slice(self.size, target.coupled))
        self.surrogate = SurrogateDensity(target)
        self.surrogate.fit(self.state.points, self.state.variance)
        self.variances = Marginals(self.state.points[None, :, self.walked])
        # The root of the inverse mass matrix. A uniform position's logit has this spread.
        self.shape, self.step = 1.8 * np.eye(self.size), 0.5
        self.window_variances: list[Array] | None = []

    def start_near(self, points: Array) -> None:
        """Also begin with short steps, and with a surrogate density for those points."""
        super().start_near(points)
        self.shape = NEAR * np.eye(self.size)
        self.surrogate.fit(self.state.points, self.state.variance)

    def _glide(self) -> None:
        most = MOST_STEPS if self.mixture else MOST_ANNEALING_STEPS
        count = int(min(np.ceil(self.rng.uniform(*DURATIONS) / self.step), most))
        # Steps of varied length serve regions of varied curvature.
        step = self.step * np.exp(0.25 * self.rng.standard_normal((self.count, 1)))
        self.surrogate.hold(self.state)
        points, momenta = (
            self.state.points.copy(),
            self.rng.standard_normal((self.count, self.size)),
        )
        logits, kinetic = points[:, : self.size], np.vecdot(momenta, momenta) / 2
        start, gradient = self.surrogate(logits, self.heat)
        for index in range(count):
            momenta += (step if index else step / 2) * (gradient @ self.shape)
            logits += step * (momenta @ self.shape.T)
            end, gradient = self.surrogate(logits, self.heat)
        momenta += step / 2 * (gradient @ self.shape)
        kinetic -= np.vecdot(momenta, momenta) / 2
        new = self.target.evaluate(points, self.state)
        gain = self.gain(new) + kinetic
        is_forbidden = np.isneginf(new.prior) & (self.target.allowed is not None)
        self.divergences += int((~(gain > -DIVERGENT) & ~is_forbidden).sum())
        self.accept(new, gain, "Hamiltonian paths")
        rate = np.exp(np.minimum(end - start + kinetic, 0)).mean()
        self.step = min(self.step * np.exp(5 * self.adaptation * (rate - STEP_ACCEPTANCE)), 1.5)

    def sweep(self) -> None:
        """Follow one path, perhaps jump, and move the variances and the sills."""
        self._glide()
        # A window to be fitted has no jumps, so that each chain shows the shape of one mode.
        jumps = self.window_variances is None and (
            self.jump_rate > USEFUL_JUMPS or self.rng.random() < RARE_JUMPS
        )
        if self.mixture and jumps:
            self.jump(self.mixture)
        if len(self.root):
            self.walk()
            self.redraw(self.variances, self.walked, min(1.0, 2.5 / len(self.root)))
        self.redraw_sills()
        if self.window_variances is not None:
            self.window_variances.append(self.state.variance.copy())

    def _window(self, sweeps: int) -> Array:
        self.window_variances = []
        history = self.run(sweeps)
        self.fit(history)
        self.variances = Marginals(history[:, :, self.walked])
        self.surrogate.fit(history.reshape(-1, history.shape[2]), np.vstack(self.window_variances))
        covariance = within_covariance(history[:, :, : self.size]).mean(axis=0)
        shrinkage = self.size / (self.size + sweeps * self.count)
        shape = np.linalg.cholesky(
            (1 - shrinkage) * covariance + shrinkage * np.diag(covariance.diagonal())
        )
        self.step = min(
            self.step * np.exp(np.log(self.shape.diagonal() / shape.diagonal()).mean()), 1.5
        )
        self.shape, self.window_variances = shape, None
        return history[:, :, : self.head]

    def warm_up(self, sweeps: int) -> float:
        """Anneal, then adapt in growing windows. Return the autocorrelation time in sweeps."""
        window = max(3, sweeps // (3 * len(HEATS) * SWEEPS_WORTH))
        for heat in self.heats:
            self.heat = heat
            history = self._window(window)
        for windows in (2, 4, 8, *(16 * 2**each for each in range(EXTENSIONS))):
            self.mixture, self.adaptation = Mixture(history), 0.2 / np.sqrt(windows)
            for _ in range(3):
                self.jump(self.mixture)
            history = self._window(windows * window)
            if windows >= 8 and autocorrelation_time(history - history.mean(axis=0)) <= SLOW:
                break
        self.mixture, self.adaptation = Mixture(history), 0.1
        self.run(window)
        self.adaptation = 0.0
        if autocorrelation_time(history) > SLOW:
            # The chains disagree, which jumps may mend.
            history = self.run(12 * window)[:, :, : self.head]
        self.divergences = 0
        return autocorrelation_time(history)
