"""The joint posterior of the free parameters, the variances and the emulator's sills."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.gp import Processes
from fieldcal.stats.likelihood import Reduced, log_likelihood
from fieldcal.stats.priors import Parameter, VariancePrior, complete, free_only, log_inverse_gamma
from fieldcal.stats.tabulate import feature_function

# How far, in natural logarithms, a variance may stray from its prior's mode before it counts as
# impossible. The priors hold no mass out there, and the arithmetic would overflow.
LOG_VARIANCE_REACH = (-15.0, 60.0)


class Posterior:
    """A density on the whole real space, evaluated for many points at once.

    The coordinates are the logits of the free parameters' positions, then the logarithms of each
    kappa_d, each sigma2 and each sill. All but the sills are `coupled`.
    """

    def __init__(
        self,
        processes: Processes,
        reduced: Reduced,
        parameters: list[Parameter],
        prior: VariancePrior,
        sill_shape: float,
    ) -> None:
        self.processes, self.reduced, self.parameters = processes, reduced, parameters
        self.free = free_only(parameters)
        self.blocks = reduced.blocks
        self.coupled = len(self.free) + 2 * self.blocks
        sills = processes.sills
        self.shapes = np.append(prior.shapes(self.blocks), np.full(len(sills), sill_shape))
        self.scales = np.append(prior.scales(self.blocks), (sill_shape + 1) * sills)
        self.limits = np.log(self.scales / self.shapes) + np.array(LOG_VARIANCE_REACH)[:, None]
        self.features = feature_function(processes, parameters)
        self._known: dict[bytes, tuple[Array, Array]] = {}

    def dispersed(self, count: int, rng: np.random.Generator) -> Array:
        """Starting points: a Latin hypercube over the ranges, and variances from their priors."""
        strata = rng.permuted(np.tile(np.arange(count), (len(self.free), 1)), axis=1).T
        positions = (strata + rng.uniform(0.05, 0.95, strata.shape)) / count
        variances = self.scales / rng.gamma(self.shapes, size=(count, len(self.shapes)))
        logs = np.clip(np.log(variances), *self.limits)
        return np.hstack([np.log(positions / (1 - positions)), logs])

    def _positions(self, points: Array) -> Array:
        return np.asarray((1 + np.tanh(points[:, : len(self.free)] / 2)) / 2)

    def _values(self, positions: Array) -> Array:
        return np.array([p.value(x) for p, x in zip(self.free, positions.T, strict=True)]).T

    def _variances(self, logs: Array) -> tuple[Array, Array, Array]:
        values, blocks = np.exp(logs), self.blocks
        return values[:, :blocks], values[:, blocks : 2 * blocks], values[:, 2 * blocks :]

    def natural(self, points: Array) -> tuple[Array, Array, Array, Array]:
        """Every parameter's value, kappa_d, sigma2 and the sills, each with a row a point."""
        values = complete(self.parameters, self._values(self._positions(points)))
        return values, *self._variances(points[:, len(self.free) :])

    def _information(self, kappa: Array, sigma2: Array) -> tuple[Array, Array]:
        """Patterns make this the costly part, and a move of the sills alone leaves it as it was."""
        if self.reduced.patterns is None:
            return self.reduced.information(kappa, sigma2)
        keys = [row.tobytes() for row in np.hstack([kappa, sigma2])]
        if all(key in self._known for key in keys):
            # These are where the chains stand, so nothing else will be asked for again.
            self._known = {key: self._known[key] for key in keys}
        else:
            found = zip(*self.reduced.information(kappa, sigma2), strict=True)
            self._known.update(zip(keys, found, strict=True))
        grams, log_dets = zip(*map(self._known.__getitem__, keys), strict=True)
        return np.array(grams), np.array(log_dets)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The log prior and the log likelihood of (point, coordinate) points."""
        logits, raw = np.abs(points[:, : len(self.free)]), points[:, len(self.free) :]
        logs = np.minimum(np.maximum(raw, self.limits[0]), self.limits[1])
        positions = self._positions(points)
        prior = log_inverse_gamma(logs, self.shapes, self.scales)
        prior -= (logits + 2 * np.log1p(np.exp(-logits))).sum(axis=1)
        for parameter, position in zip(self.free, positions.T, strict=True):
            prior += parameter.log_density(position)
        prior[(logs != raw).any(axis=1)] = -np.inf
        kappa, sigma2, sills = self._variances(logs)
        values = self._values(positions)
        mean, variance = self.processes.moments(self.features(values), sills)
        if self.processes.forms:
            settings = complete(self.parameters, values)
            mean, variance = self.processes.completed(settings, mean, variance)
        return prior, log_likelihood(mean, variance, *self._information(kappa, sigma2))
