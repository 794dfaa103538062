"""Observations of outputs that are emulated on another scale than that of their errors.

An emulator says that a score z is N(m, v). The value y(z) is observed as t, with an error e. So

    L = integral of N(z | m, v) N(t | y(z), e²) dz

which is taken by the trapezoid rule, on nodes across each of the two factors and between them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.transforms import Transform

# In standard deviations. The outermost are so far out that no gap beyond them adds anything.
STEPS = np.array([-12, *np.linspace(-5.5, 5.5, 17), 12])
BETWEEN = np.linspace(0, 1, 15)[1:-1]
# Nodes any closer than this would be lost in rounding.
LEAST_SD = 1e-9


@dataclass(frozen=True)
class TransformedTargets:
    """`columns` are their places among an emulator's processes, counted from the end."""

    columns: Array
    transformations: list[Transform]
    values: Array
    errors: Array

    @cached_property
    def _target_nodes(self) -> Array:
        """(target, node) scores about each observed value. Impossible ones repeat a neighbour."""
        nodes = np.zeros((len(self.transformations), len(STEPS)))
        for row, transformation, value, error in zip(
            nodes, self.transformations, self.values, self.errors, strict=True
        ):
            scores = transformation.scores(value + error * STEPS)
            if (is_possible := np.isfinite(scores)).any():
                row[:] = np.interp(STEPS, STEPS[is_possible], scores[is_possible])
        return nodes

    def _misses(self, mean: Array, variance: Array) -> tuple[Array, Array, Array]:
        """At (point, target, node) nodes in order: the emulator's and the observation's misses.

        Both are in standard deviations. Last comes the emulator's own.
        """
        mean = mean[:, self.columns, None]
        sd = np.maximum(np.sqrt(variance[:, self.columns, None]), LEAST_SD)
        across_target = np.broadcast_to(self._target_nodes, (len(mean), *self._target_nodes.shape))
        between = mean + BETWEEN * (self._target_nodes[:, len(STEPS) // 2, None] - mean)
        scores = np.sort(np.dstack([mean + sd * STEPS, across_target, between]))
        values = np.stack(
            [
                transformation.values(scores[:, x])
                for x, transformation in enumerate(self.transformations)
            ],
            axis=1,
        )
        return (scores - mean) / sd, (values - self.values[:, None]) / self.errors[:, None], sd

    def implausibilities(self, mean: Array, variance: Array) -> Array:
        """Return the (point, target) least joint misses of the emulator and the observation.

        Without a transform, that is the usual |m - t| / sqrt(v + e²).
        """
        of_emulator, of_observation, _ = self._misses(mean, variance)
        return np.sqrt((of_emulator**2 + of_observation**2).min(axis=2))

    @staticmethod
    def _integrate(of_emulator: Array, of_observation: Array) -> tuple[Array, Array]:
        """The (point, target) log L up to a constant, and each node's share of L."""
        logs = -(of_emulator**2 + of_observation**2) / 2
        top, gaps = logs.max(axis=2, keepdims=True), np.diff(of_emulator)
        widths = np.full(logs.shape, 1e-300)
        widths[:, :, 1:] += gaps
        widths[:, :, :-1] += gaps
        parts = widths * np.exp(logs - top)
        total = parts.sum(axis=2, keepdims=True)
        return (top + np.log(total))[:, :, 0], parts / total

    def log_likelihood(self, mean: Array, variance: Array) -> Array:
        """Return each point's, up to a constant, from an emulator's (point, process) moments."""
        return np.asarray(self._integrate(*self._misses(mean, variance)[:2])[0].sum(axis=1))

    def with_slopes(self, mean: Array, variance: Array) -> tuple[Array, Array, Array]:
        """Return that, and its rough (point, target) derivatives by the mean and by the variance.

        With u = (z - m) / sqrt(v), and means over the integrand, they are E[u] / sqrt(v) and
        (E[u²] - 1) / 2v. Where the emulator is far the surer, E[u] is lost in the rule's error, so
        the first is blended with its equal: the mean slope of the observation's log density.
        """
        of_emulator, of_observation, sd = self._misses(mean, variance)
        logs, shares = self._integrate(of_emulator, of_observation)
        first, second = (np.vecdot(shares, of_emulator**power) for power in (1, 2))
        falls = np.diff(of_observation**2 / 2) / np.maximum(np.diff(of_emulator), 1e-9)
        mean_slope = -np.vecdot((shares[:, :, 1:] + shares[:, :, :-1]) / 2, falls)
        left = np.clip(second - first**2, 0, 1)
        by_mean = left * mean_slope + (1 - left) * first
        return logs.sum(axis=1), by_mean / sd[:, :, 0], (second - 1) / (2 * sd[:, :, 0] ** 2)
