"""The parameter values that the ranges, the constraints and the failed runs allow."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.priors import Parameter, at_quantiles, complete, free_only
from fieldcal.stats.searching import discrete
from fieldcal.stats.searching.constraints import Constraint
from fieldcal.stats.searching.failures import Failures

# Points are tried so many at a time, and so many in all, to find some within the constraints.
BATCH, MOST_TRIED = 2**12, 2**20
# A search is steered this far inside each limit, by a penalty of this steepness.
MARGIN, STEEPNESS = 1e-3, 1e4
# The logarithm of the chance of failure changes by about this much across a range.
LOG_CHANCE_SCALE = 10.0
# At least this share of the prior is allowed, however likely all runs are to fail.
SAFEST_SHARE = 0.05


@dataclass(frozen=True)
class Allowed:
    """Those of values that the parameters can take, within the constraints, and unlikely to fail.

    `constants` are further parameters that the constraints may name. Points are (point, parameter).
    """

    parameters: list[Parameter]
    constraints: list[Constraint] = field(default_factory=list)
    constants: dict[str, float] = field(default_factory=dict)
    failures: Failures | None = None
    max_chance: float = 1.0

    @property
    def free(self) -> list[Parameter]:
        return free_only(self.parameters)

    @property
    def avoids_failures(self) -> bool:
        return self.failures is not None and not self.failures.look_random

    @property
    def has_limits(self) -> bool:
        """Whether constraints or failed runs forbid any values within the ranges."""
        return bool(self.constraints) or self.avoids_failures

    @property
    def despite_failures(self) -> "Allowed":
        return replace(self, failures=None)

    @property
    def as_continuous(self) -> "Allowed":
        parameters = [replace(each, integer=False, values=()) for each in self.parameters]
        return replace(self, parameters=parameters)

    @cached_property
    def chance_limit(self) -> float:
        """`max_chance`, or more if that would leave hardly any of the prior or of the good runs."""
        assert self.failures is not None
        succeeded = self.failures.chance(self.failures.tried[~self.failures.failed])
        places = self.despite_failures.spread(BATCH, np.random.default_rng(0))
        safest = np.quantile(self.failures.chance(self.at(places)), SAFEST_SHARE)
        return float(max(self.max_chance, np.median(succeeded), min(1.25 * safest, 1.0)))

    def _by_name(self, points: Array) -> dict[str, Array]:
        values = {each.name: x for each, x in zip(self.parameters, points.T, strict=True)}
        return values | {name: np.full(len(points), x) for name, x in self.constants.items()}

    def keeps_constraints(self, points: Array) -> Array:
        """Return whether each point does."""
        values, keeps = self._by_name(points), np.ones(len(points), bool)
        for constraint in self.constraints:
            keeps &= constraint.holds(values)
        return keeps

    def may_fail(self, points: Array) -> Array:
        """Return whether each point lies where runs fail."""
        if self.failures is None or self.failures.look_random:
            return np.zeros(len(points), bool)
        return self.failures.chance(points) > self.chance_limit

    def contains(self, points: Array) -> Array:
        """Return whether each of some points within the ranges is within the other limits too."""
        return np.asarray(self.keeps_constraints(points) & ~self.may_fail(points))

    def nearest(self, points: Array) -> Array:
        """Return the nearest points within the ranges, of values that the parameters can take."""
        pairs = zip(self.parameters, points.T, strict=True)
        return np.column_stack([discrete.nearest(p, np.clip(x, p.low, p.high)) for p, x in pairs])

    def at(self, probabilities: Array) -> Array:
        """Return the points at (point, free parameter) prior probabilities."""
        pairs = zip(self.free, probabilities.T, strict=True)
        return complete(self.parameters, np.column_stack([discrete.quantile(*x) for x in pairs]))

    def probabilities(self, points: Array) -> Array:
        """Return the (point, free parameter) prior probabilities of points: the reverse of `at`."""
        pairs = zip(self.parameters, points.T, strict=True)
        return np.column_stack([discrete.probability(p, x) for p, x in pairs if p.free])

    def spread(self, count: int, rng: np.random.Generator) -> Array:
        """Return the prior probabilities of so many allowed points, from a Sobol sequence.

        There are fewer if hardly any point is allowed.
        """
        from scipy.stats import qmc  # slow to import

        sampler, batches = qmc.Sobol(len(self.free), rng=rng), []
        for _ in range(MOST_TRIED // BATCH):
            probabilities = sampler.random(BATCH)
            batches.append(probabilities[self.contains(self.at(probabilities))])
            if sum(map(len, batches)) >= count:
                break
        return np.vstack(batches)[:count]

    def prior_draws(self, count: int, rng: np.random.Generator) -> Array:
        """Return (draw, parameter) values from the prior, which is zero beyond the limits."""
        if self.has_limits:
            return at_quantiles(self.parameters, self.as_continuous.spread(count, rng))
        return at_quantiles(self.parameters, rng.random((count, len(self.free))))

    @cached_property
    def _scales(self) -> list[float]:
        """How much each constraint's excess varies over the priors."""
        values = self._by_name(self.at(np.random.default_rng(0).random((256, len(self.free)))))
        spreads = (np.ptp(np.quantile(x.excess(values), [0.1, 0.9])) for x in self.constraints)
        return [float(each) or 1.0 for each in spreads]

    def excess(self, points: Array) -> Array:
        """Return (limit, point) distances beyond each limit, roughly in shares of the ranges."""
        values = self._by_name(points)
        pairs = zip(self.constraints, self._scales, strict=True)
        excesses = [np.minimum(each.excess(values) / scale, 1e3) for each, scale in pairs]
        if self.failures and self.avoids_failures:
            ratios = np.maximum(self.failures.chance(points), 1e-100) / self.chance_limit
            excesses.append(np.log(ratios) / LOG_CHANCE_SCALE)
        return np.reshape(excesses, (len(excesses), len(points)))

    def penalty(self, points: Array) -> Array:
        """Return what a search adds to its objective, to stay within the limits."""
        beyond = np.maximum(self.excess(points) + MARGIN, 0.0)
        return np.asarray(STEEPNESS * np.sum(beyond**2, axis=0))
