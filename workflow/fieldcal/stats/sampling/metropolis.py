"""Metropolis-Hastings: a jump, random-walk steps in the coupled coordinates, and new sills."""

from collections.abc import Iterator

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.sampling.chains import HEATS, JUMPS, NEAR, Chains, autocorrelation_time
from fieldcal.stats.sampling.posterior import Posterior
from fieldcal.stats.sampling.proposals import Mixture

# Where this share of jumps succeeds, other moves add little. So many sweeps are then only jumps,
# whose proposals are all evaluated at once, and so many redraws of the sills follow.
GOOD_JUMPS, JUMPS_AT_ONCE, REDRAWS_AFTER = 0.5, 8, 3
# While the chains anneal, the sills stay near their priors, and are redrawn in so many sweeps.
ANNEALING_REDRAWS = 0.3
# Above this autocorrelation time, a short window fits the chains poorly and understates it.
SLOW = 10.0


class MetropolisChains(Chains):
    """Chains that need no gradient, as in the paper."""

    def __init__(self, target: Posterior, count: int, rng: np.random.Generator) -> None:
        super().__init__(target, count, rng, slice(0, target.coupled))

    def start_near(self, points: Array) -> None:
        """Also begin with short steps."""
        super().start_near(points)
        self.log_step += np.log(NEAR)

    def sweep(self) -> None:
        """Jump, walk and redraw the sills."""
        if self.mixture is None:
            self.walk()
        else:
            self.jump(self.mixture)
        for _ in range(max(1, self.head // 2)):
            self.walk()
        if self.mixture is not None or self.rng.random() < ANNEALING_REDRAWS:
            self.redraw_sills()

    def _jumps(self, mixture: Mixture) -> Array:
        """Jump several times, and return the (jump, chain, coordinate) points after each."""
        old, chains = self.state, np.arange(self.count)
        points = np.tile(old.points, (JUMPS_AT_ONCE + 1, 1))
        points[self.count :, : self.head] = mixture.draw(JUMPS_AT_ONCE * self.count, self.rng)
        new = self.target.evaluate(points[self.count :])
        densities = np.append(old.prior + old.likelihood, new.prior + new.likelihood)
        weights = densities - mixture.log_density(points[:, : self.head])
        rows = [chains]
        for jump in range(1, JUMPS_AT_ONCE + 1):
            proposed = chains + jump * self.count
            gain = weights[proposed] - weights[rows[-1]]
            accepted = self.decide(gain, JUMPS)
            rows.append(np.where(accepted, proposed, rows[-1]))
            self.jump_rate += self.adaptation * (accepted.mean() - self.jump_rate)
        self.state = old.merged(new.at(rows[-1] - self.count), rows[-1] >= self.count)
        return points[np.array(rows[1:])]

    def sweeps(self) -> Iterator[Array]:
        """Yield the points after each sweep, which is only a jump while those succeed."""
        while True:
            if self.mixture is None or self.jump_rate < GOOD_JUMPS:
                self.sweep()
                yield self.state.points
                continue
            yield from self._jumps(self.mixture)
            self.walk()
            for _ in range(REDRAWS_AFTER):
                self.redraw_sills()

    def warm_up(self, sweeps: int) -> float:
        """Anneal, then fit the proposals in windows. Return the autocorrelation time in sweeps."""
        window = max(2, sweeps // (2 * len(HEATS)))
        for heat in self.heats:
            self.heat = heat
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
