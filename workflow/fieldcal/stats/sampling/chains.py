"""A batch of chains, and the moves that every sampler has. After warm-up nothing adapts."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.sampling.posterior import Posterior, State
from fieldcal.stats.sampling.proposals import InverseGammas, Marginals, Mixture, within_covariance

# Warm-up first anneals dispersed chains apart from one another, so that they can settle in
# different modes. Then it fits the proposals to all of them.
HEATS = np.geomspace(1e-4, 1.0, 8)
# Chains that start at a peak lie this far apart, and take steps of this length at first.
NEAR = 1e-3
WALK_ACCEPTANCE = 0.28
REDRAW_ACCEPTANCE = 0.4
JUMPS = "jumps"


def autocorrelation_time(history: Array) -> float:
    """Return the longest autocorrelation time of (sweep, chain, coordinate) draws, in sweeps.

    It is 1 + 2 sum(rho_k), up to the first lag whose correlation is under 0.03. Draws are centred
    on the mean of all chains, so that their disagreement counts.
    """
    centred = history - history.mean(axis=(0, 1))
    power = np.abs(np.fft.rfft(centred, 2 * len(history), axis=0)) ** 2
    lagged = np.fft.irfft(power.mean(axis=1), axis=0)[: len(history)]
    correlation = lagged / np.maximum(lagged[0], 1e-300)
    counted = np.cumprod(correlation > 0.03, axis=0)
    return float((2 * (correlation * counted).sum(axis=0) - 1).max())


class Chains(ABC):
    """`walked` are the coordinates that take random-walk steps.

    `accepted` and `proposed` count the moves of all chains, by the kind of move.
    """

    def __init__(
        self, target: Posterior, count: int, rng: np.random.Generator, walked: slice
    ) -> None:
        self.target, self.count, self.rng, self.walked = target, count, rng, walked
        self.head = target.coupled
        self.state = target.evaluate(target.dispersed(count, rng))
        self.heats, self.heat, self.adaptation = HEATS, 1.0, 0.2
        self.root = np.eye(walked.stop - walked.start)
        self.log_step = np.full(count, np.log(2.38 / np.sqrt(max(len(self.root), 1))))
        self.redrawn_share, self.jump_rate = 0.5, 0.0
        self.divergences = 0
        self.accepted: Counter[str] = Counter()
        self.proposed: Counter[str] = Counter()
        self.mixture: Mixture | None = None
        self.marginals = InverseGammas(self.state.points[None, :, self.head :])
        self._sweeps = self.sweeps()

    def start_near(self, points: Array) -> None:
        """Have the chains warm up from about some (chain, coordinate) points, without annealing."""
        self.state = self.target.evaluate(points + NEAR * self.rng.standard_normal(points.shape))
        self.heats = np.ones(len(HEATS))

    @abstractmethod
    def warm_up(self, sweeps: int) -> float:
        """Adapt the moves for some sweeps, and return the autocorrelation time in sweeps."""

    @abstractmethod
    def sweep(self) -> None:
        """Move every chain by one round of this sampler's moves."""

    def sweeps(self) -> Iterator[Array]:
        """Yield the (chain, coordinate) points after each sweep, without end."""
        while True:
            self.sweep()
            yield self.state.points

    def gain(self, new: State) -> Array:
        """Return each chain's change in log density on a move, at the present `heat`."""
        old = self.state
        return np.asarray(new.prior - old.prior + self.heat * (new.likelihood - old.likelihood))

    def decide(self, gain: Array, move: str) -> Array:
        """Return which chains accept a move, each with the chance exp(gain), and count them."""
        accepted: Array = gain > -self.rng.standard_exponential(self.count)
        self.accepted[move] += int(np.count_nonzero(accepted))
        self.proposed[move] += self.count
        return accepted

    def accept(self, new: State, gain: Array, move: str) -> Array:
        """Move each chain to its new state with the chance exp(gain). Return which moved."""
        accepted = self.decide(gain, move)
        self.state = self.state.merged(new, accepted)
        return accepted

    def propose(self, part: slice, values: Array, log_odds: Array | float, move: str) -> Array:
        """Try new (chain, coordinate) values for a part of the coordinates. Return which moved.

        `log_odds` is the Hastings term, log q(old | new) - log q(new | old).
        """
        points = self.state.points.copy()
        points[:, part] = values
        new = self.target.evaluate(points, self.state)
        return self.accept(new, self.gain(new) + log_odds, move)

    def jump(self, mixture: Mixture) -> None:
        """Propose all coupled coordinates afresh from a mixture, so a chain can change modes."""
        new = mixture.draw(self.count, self.rng)
        density = mixture.log_density(np.vstack([self.state.points[:, : self.head], new]))
        log_odds = density[: self.count] - density[self.count :]
        rate = self.propose(slice(self.head), new, log_odds, JUMPS)
        self.jump_rate += self.adaptation * (rate.mean() - self.jump_rate)

    def walk(self) -> None:
        """Take a random-walk step in the `walked` coordinates, and adapt its length."""
        # Steps of varied length serve modes of varied width.
        length = np.exp(self.log_step + 0.5 * self.rng.standard_normal(self.count))
        steps = self.rng.standard_normal((self.count, len(self.root))) @ self.root.T
        new = self.state.points[:, self.walked] + length[:, None] * steps
        accepted = self.propose(self.walked, new, 0.0, "random-walk steps")
        self.log_step += self.adaptation * (accepted - WALK_ACCEPTANCE)

    def redraw(self, marginals: Marginals, part: slice, share: float) -> float:
        """Propose a random `share` of some coordinates afresh.

        Return the share of chains that moved.
        """
        old = self.state.points[:, part]
        chosen = self.rng.random(old.shape) < share
        new = np.where(chosen, marginals.draw(self.count, self.rng), old)
        log_odds = marginals.log_density(old) - marginals.log_density(new)
        return float(self.propose(part, new, log_odds, "redrawn variances").mean())

    def redraw_sills(self) -> None:
        """Propose some of the sills afresh, and adapt how many."""
        rate = self.redraw(self.marginals, slice(self.head, None), self.redrawn_share)
        share = self.redrawn_share * np.exp(self.adaptation * (rate - REDRAW_ACCEPTANCE))
        self.redrawn_share = min(1.0, share)

    def run(self, kept: int, thinning: int = 1) -> Array:
        """(kept, chain, coordinate) points, one after every `thinning` sweeps."""
        history = np.empty((kept, *self.state.points.shape))
        for points in history:
            for _ in range(thinning):
                points[:] = next(self._sweeps)
        return history

    def fit(self, history: Array) -> None:
        """Fit the sills' proposals and the walk's shape to (sweep, chain, coordinate) draws."""
        self.marginals = InverseGammas(history[:, :, self.head :])
        self.target.tabulate_about(history.reshape(-1, history.shape[2]))
        if not len(self.root):
            return
        root = np.linalg.cholesky(within_covariance(history[:, :, self.walked]).mean(axis=0))
        # A new shape, but steps of the volume that the acceptance rate has settled on.
        self.log_step += np.log(self.root.diagonal() / root.diagonal()).mean()
        self.root = root
