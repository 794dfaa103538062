"""The joint posterior of the free parameters, the variances and the emulator's sills."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.emulation.tabulate import moments_for
from fieldcal.stats.priors import (
    Parameter,
    VariancePrior,
    complete,
    free_only,
    log_inverse_gamma,
    positions_of,
)
from fieldcal.stats.sampling.information_table import InformationTable
from fieldcal.stats.sampling.likelihood import Reduced, log_likelihood
from fieldcal.stats.searching.allowed import Allowed

# How far, in natural logarithms, a variance may stray from its prior's mode before it counts as
# impossible. The priors hold no mass out there, and the arithmetic would overflow.
LOG_VARIANCE_REACH = (-15.0, 60.0)


def _rows_of(part: str, rows: Array) -> Array | tuple[slice, Array]:
    """Return the index of some points in a part of a `State`. Two parts have them on axis 1."""
    return (slice(None), rows) if part in ("features", "added") else rows


@dataclass
class State:
    """Some points, their log prior and log likelihood, and the parts that a move may reuse."""

    points: Array
    prior: Array
    likelihood: Array
    features: Array
    added: Array  # by the processes' forms, to the mean and the variance
    mean: Array
    variance: Array
    gram: Array
    log_det: Array

    def at(self, rows: Array) -> "State":
        """Return the state of some of the points."""
        return State(**{name: each[_rows_of(name, rows)] for name, each in vars(self).items()})

    def merged(self, other: "State", rows: Array) -> "State":
        """This state with some rows of another. Both are spent, since the fewer rows are copied."""
        if 2 * np.count_nonzero(rows) > len(rows):
            return other.merged(self, ~rows)
        if (chosen := np.flatnonzero(rows)).size:
            for name, current in vars(self).items():
                if (new := getattr(other, name)) is not current:
                    index = _rows_of(name, chosen)
                    current[index] = new[index]
        return self


class Posterior:
    """A density on the whole real space, evaluated for many points at once.

    The coordinates are the logits of the free parameters' positions, then the logarithms of each
    kappa_d, each sigma2 and each sill. All but the sills are `coupled`. The prior is zero beyond
    any limits of what is `allowed`.
    """

    def __init__(
        self,
        processes: Processes,
        reduced: Reduced,
        parameters: list[Parameter],
        prior: VariancePrior,
        sill_shape: float,
        allowed: Allowed | None = None,
    ) -> None:
        self.allowed = allowed
        self.processes, self.reduced, self.parameters = processes, reduced, parameters
        self.free = free_only(parameters)
        self.blocks = reduced.blocks
        self.coupled = len(self.free) + 2 * self.blocks
        sills = processes.sills
        self.shapes = np.append(prior.shapes(self.blocks), np.full(len(sills), sill_shape))
        self.scales = np.append(prior.scales(self.blocks), (sill_shape + 1) * sills)
        self.limits = np.log(self.scales / self.shapes) + np.array(LOG_VARIANCE_REACH)[:, None]
        self.emulator = moments_for(processes, parameters)
        self.information = InformationTable(reduced)
        self.columns = [parameter.free for parameter in parameters]
        self.by_ratio = np.array([each.prior == "log_uniform" for each in self.free])
        ends = np.array([[each.low, each.high] for each in self.free], float)
        ends[self.by_ratio] = np.log(ends[self.by_ratio])
        self.starts, self.widths = ends[:, 0], ends[:, 1] - ends[:, 0]
        self.means = np.array([each.mean for each in self.free])
        self.precisions = np.array(
            [1 / each.sd**2 if each.prior == "normal" else 0.0 for each in self.free]
        )

    def dispersed(self, count: int, rng: np.random.Generator) -> Array:
        """Starting points: a Latin hypercube over the ranges, and variances from their priors."""
        strata = rng.permuted(np.tile(np.arange(count), (len(self.free), 1)), axis=1).T
        positions = (strata + rng.uniform(0.05, 0.95, strata.shape)) / count
        if self.allowed:
            continuous = self.allowed.as_continuous
            positions = positions_of(self.parameters, continuous.at(continuous.spread(count, rng)))
        variances = self.scales / rng.gamma(self.shapes, size=(count, len(self.shapes)))
        logs = np.clip(np.log(variances), *self.limits)
        return np.hstack([np.log(positions / (1 - positions)), logs])

    def positions(self, points: Array) -> Array:
        """Return the (point, free parameter) positions, from 0 to 1 along the ranges."""
        return np.asarray((1 + np.tanh(points[:, : len(self.free)] / 2)) / 2)

    def values(self, positions: Array) -> Array:
        """Return the free parameters' values at (point, free parameter) positions."""
        values = self.starts + self.widths * positions
        return np.exp(values, out=values, where=self.by_ratio)

    def log_prior(self, logits: Array, values: Array) -> Array:
        """Return each point's log prior density of the logits, up to a constant."""
        size = np.abs(logits)
        jacobian = (size + 2 * np.log1p(np.exp(-size))).sum(axis=1)
        return np.asarray(-jacobian - (values - self.means) ** 2 @ self.precisions / 2)

    def _variances(self, logs: Array) -> tuple[Array, Array, Array]:
        values, blocks = np.exp(logs), self.blocks
        return values[:, :blocks], values[:, blocks : 2 * blocks], values[:, 2 * blocks :]

    def natural(self, points: Array) -> tuple[Array, Array, Array, Array]:
        """Every parameter's value, kappa_d, sigma2 and the sills, each with a row a point."""
        values = complete(self.parameters, self.values(self.positions(points)))
        return values, *self._variances(points[:, len(self.free) :])

    def _added_by_forms(self, values: Array) -> Array:
        if self.processes.forms is None:
            return np.empty((0, len(values)))
        return self.processes.added_by_forms(complete(self.parameters, values))

    def tabulate_about(self, points: Array) -> None:
        """Make `evaluate` faster near some (point, coordinate) points, where that can be done."""
        self.information.centre_on(np.median(points[:, len(self.free) : self.coupled], axis=0))

    def evaluate(self, points: Array, near: State | None = None) -> State:
        """Return the state at (point, coordinate) points.

        What has not moved from `near` is not worked out again.
        """
        free = len(self.free)
        raw, values = points[:, free:], self.values(self.positions(points))
        logs = np.minimum(np.maximum(raw, self.limits[0]), self.limits[1])
        prior = log_inverse_gamma(logs, self.shapes, self.scales)
        prior += self.log_prior(points[:, :free], values)
        prior[(logs != raw).any(axis=1)] = -np.inf
        if self.allowed:
            prior[~self.allowed.contains(complete(self.parameters, values))] = -np.inf
        kappa, sigma2, sills = self._variances(logs)
        moved = (points != near.points).any(axis=0) if near else np.ones(points.shape[1], bool)
        same_parameters = not moved[:free].any()
        if near and same_parameters:
            features, added = near.features, near.added
        else:
            features, added = self.emulator.features(values), self._added_by_forms(values)
        if near and same_parameters and not moved[self.coupled :].any():
            mean, variance = near.mean, near.variance
        else:
            mean, variance = self.emulator.moments(features, sills)
            if self.processes.forms:
                mean, variance = mean + added[0], variance + added[1]
        if near and not moved[free : self.coupled].any():
            gram, log_det = near.gram, near.log_det
        else:
            gram, log_det = self.information(kappa, sigma2)
        likelihood = log_likelihood(mean, variance, gram, log_det)
        likelihood += self.reduced.of_transformed(mean, variance)
        return State(points, prior, likelihood, features, added, mean, variance, gram, log_det)
