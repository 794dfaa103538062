"""Metropolis-Hastings: a jump, random-walk steps in the coupled coordinates, and new sills."""

import numpy as np

from fieldcal.stats.sampling.chains import HEATS, Chains, autocorrelation_time
from fieldcal.stats.sampling.posterior import Posterior
from fieldcal.stats.sampling.proposals import Mixture

# Where this share of jumps succeeds, other moves add little, and only some sweeps have them.
GOOD_JUMPS = 0.5
RARE_WALKS, RARE_REDRAWS = 0.25, 0.4
# Above this autocorrelation time, a short window fits the chains poorly and understates it.
SLOW = 10.0


class MetropolisChains(Chains):
    """Chains that need no gradient, as in the paper."""

    def __init__(self, target: Posterior, count: int, rng: np.random.Generator) -> None:
        super().__init__(target, count, rng, slice(0, target.coupled))

    def sweep(self) -> None:
        """Jump, and where jumps seldom succeed, also walk and redraw the sills."""
        if self.mixture is not None:
            self.jump(self.mixture)
        if self.jump_rate < GOOD_JUMPS or self.rng.random() < RARE_WALKS:
            walks = max(1, self.head // 2)
            if self.mixture is None:
                walks += 1  # in place of the jump
            for _ in range(walks):
                self.walk()
        if self.jump_rate < GOOD_JUMPS or self.rng.random() < RARE_REDRAWS:
            self.redraw_sills()

    def warm_up(self, sweeps: int) -> float:
        """Anneal, then fit the proposals in windows. Return the autocorrelation time in sweeps."""
        window = max(2, sweeps // (2 * len(HEATS)))
        for self.heat in HEATS:
            history = self.run(window)
            self.fit(history)
        for windows in (1, 1, 2, 4):
            self.mixture = Mixture(history[:, :, : self.head])
            self.adaptation = 0.2 / windows
            history = self.run(windows * window)
            self.fit(history)
        self.mixture, self.adaptation = Mixture(history[:, :, : self.head]), 0.0
        if (slowest := autocorrelation_time(history[:, :, : self.head])) <= SLOW:
            return slowest
        history = self.run(sweeps, 2)
        self.fit(history)
        self.mixture = Mixture(history[:, :, : self.head])
        return 2 * autocorrelation_time(history[:, :, : self.head])
