"""Each location's variance beyond the components."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ensemble.runs import Runs
from fieldcal.stages.components import Basis, joint_gram
from fieldcal.stats.emulation.basis import BasisWithout, combine_runs
from fieldcal.stats.emulation.forms import bridge
from fieldcal.stats.emulation.holdout import fixed_folds, whole_values


@dataclass(frozen=True)
class Gaps:
    """What is added between the values of one gridded input, per unit of a bridge's variance."""

    FORMAT_VERSION: ClassVar[int] = 2

    input: int
    tracers: list[Array]

    def variance(self, design: Array, points: Array, tracer: int) -> Array:
        """Return the (point, location) variance that a tracer gains between the design's values."""
        values, at = np.unique(design[:, self.input]), points[:, self.input]
        return np.asarray(bridge(values, at, at)[:, None] * self.tracers[tracer])


def in_sample(tracers: list[Runs], basis: Basis) -> list[Array]:
    """Return each tracer's variance at each location that the basis misses of its own runs.

    It fits those better than any others.
    """
    return [
        np.maximum(
            runs.anomalies.var(axis=0, ddof=1, dtype=float)
            - ((patterns.unit * patterns.vectors) ** 2).sum(axis=1),
            0,
        )
        for runs, patterns in zip(tracers, basis.tracers, strict=True)
    ]


def _beyond(tracers: list[Runs], gram: Array, count: int, rows: Array) -> list[Array]:
    """Each location's mean square of what a basis made without some runs misses of them."""
    basis = BasisWithout(gram, count, rows)
    weights = basis.misses(basis.left_out_scores)
    return [np.mean(combine_runs(runs.anomalies, weights.T) ** 2, axis=1) for runs in tracers]


def left_out(tracers: list[Runs], count: int, design: Array) -> tuple[list[Array], list[Gaps]]:
    """Return each tracer's variance at each location that a basis misses of left-out runs.

    Also return what leaving out whole values of a gridded input adds to that.
    """
    from fieldcal.stats.emulation.gp_validated import bridge_scale  # slow to import

    gram = joint_gram(tracers)

    def over(groups: list[Array]) -> list[Array]:
        by_group = [_beyond(tracers, gram, count, rows) for rows in groups]
        return [np.array(of_tracer) for of_tracer in zip(*by_group, strict=True)]

    usual = [each.mean(axis=0) for each in over(fixed_folds(len(design)))]
    gaps = []
    for index, groups in whole_values(design).items():
        pairs = zip(over(groups), usual, strict=True)
        gaps.append(Gaps(index, [bridge_scale(design[:, index], groups, a - b) for a, b in pairs]))
    return usual, gaps
