"""What a validated Gaussian process has beyond the paper's: scales, a mean and bridges."""

from dataclasses import dataclass, field, fields
from typing import ClassVar

import numpy as np

from fieldcal.common.arrays import Array

# Below this share of the design's lowest value a logarithm goes on along its tangent, so that a
# parameter's range that reaches zero stays finite.
LOG_FLOOR = 0.5
# Over a smaller ratio of highest to lowest value, a logarithm is nearly a straight line.
LOG_RATIO = 3.0
# A bridge's size is known at up to so many values of each other input.
KNOTS = 5
# A 95% interval that covers fewer left-out runs is too narrow. By chance, a right one does so in
# under 2% of ensembles of 20 runs.
LEAST_COVERED = 0.85


def matern(squares: Array) -> tuple[Array, Array]:
    """Return the Matérn 5/2 correlation k at squared distances d², and -dk/d(d²).

    With r = sqrt(5 d²), k = (1 + r + r² / 3) exp(-r) (Rasmussen and Williams 2006, section 4.2).
    """
    root = np.sqrt(5 * squares)
    decay = np.exp(-np.minimum(root, 100.0))
    return (1 + root + root**2 / 3) * decay, 5 / 6 * (1 + root) * decay


def both_scales(design: Array, points: Array) -> Array:
    """(point, 2 x input) places, plain and then logarithmic, in which the design spans 0 to 1."""
    low, high = design.min(axis=0), design.max(axis=0)
    usable = (low > 0) & (high > low)
    plain = (points - low) / np.where(high > low, high - low, 1.0)
    start = np.where(usable, low, 1.0)
    ratios = points / start
    logs = np.log(np.maximum(ratios, LOG_FLOOR)) + np.minimum(ratios / LOG_FLOOR - 1, 0.0)
    return np.hstack([plain, np.where(usable, logs / np.log(np.where(usable, high / start, 2)), 0)])


def spans_a_ratio(values: Array) -> Array:
    """Return whether each column is positive, and wide enough for a logarithm to matter."""
    low, high = values.min(axis=0), values.max(axis=0)
    return np.asarray((low > 0) & (high > LOG_RATIO * low))


def even_scales(design: Array) -> Array:
    """Return whether each input's widest gap between runs is narrower in logarithms."""
    gaps = np.diff(np.sort(both_scales(design, design), axis=0), axis=0).max(axis=0)
    plain, logged = np.split(gaps, 2)
    return np.asarray(spans_a_ratio(design) & (logged < plain))


def scale_slopes(design: Array, points: Array) -> Array:
    """The derivative of each of `both_scales` by its own input."""
    low, high = design.min(axis=0), design.max(axis=0)
    usable = (low > 0) & (high > low)
    start = np.where(usable, low, 1.0)
    logs = (
        usable / np.log(np.where(usable, high / start, 2)) / np.maximum(points, LOG_FLOOR * start)
    )
    return np.hstack([np.broadcast_to(1 / np.where(high > low, high - low, 1.0), logs.shape), logs])


def bridge(values: Array, first: Array, second: Array) -> Array:
    """Return the elementwise covariance of a Brownian motion known at the sorted `values`.

    Between neighbouring values a and b it is (s - a)(b - t) / (b - a) for s <= t, and across a
    value it is 0.
    """
    lower, upper = np.minimum(first, second), np.maximum(first, second)
    gap = np.searchsorted(values, lower, "right")
    left, right = values[np.maximum(gap - 1, 0)], values[np.minimum(gap, len(values) - 1)]
    inside = (lower - left) * (right - upper) / np.where(right > left, right - left, 1.0)
    beyond = np.where(gap == 0, right - upper, lower - left)
    return np.asarray(np.maximum(np.where(right > left, inside, beyond), 0.0))


def knot_weights(known: Array, at: Array) -> Array:
    """Return the (..., knot) weights that interpolate between some of an input's `known` values."""
    values = np.unique(known)
    knots = values[np.unique(np.linspace(0, len(values) - 1, KNOTS).round().astype(int))]
    return np.stack([np.interp(at, knots, row[: len(knots)]) for row in np.eye(KNOTS)], axis=-1)


def _unstated() -> Array:
    return np.empty(0)


@dataclass(frozen=True)
class Forms:
    """Each process's choices. Columns are those of `both_scales`, of which it uses half.

    Files before format 5 end with `bridges`, and the rest then change nothing.
    """

    FORMAT_VERSION: ClassVar[int] = 5

    used: Array  # (process, column) booleans
    matern: Array  # booleans; otherwise the squared exponential
    intercepts: Array
    slopes: Array  # (process, column)
    bridges: Array  # (process, column) variances per unit of distance
    # (process, bridged input, other input, knot) factors of those variances
    sizes: Array = field(default_factory=_unstated)
    # Whether the mean is an `AdditiveModel`'s, and the (process, column) factors of its parabolas.
    additive: Array = field(default_factory=_unstated)
    curvatures: Array = field(default_factory=_unstated)
    # Of left-out runs: their mean square error over the output's variance, and the share covered.
    unexplained: Array = field(default_factory=_unstated)
    covered: Array = field(default_factory=_unstated)

    def __post_init__(self) -> None:
        count, inputs = len(self.used), self.used.shape[1] // 2
        neutral = {
            "sizes": np.ones((count, inputs, inputs, KNOTS)),
            "additive": np.zeros(count, bool),
            "curvatures": np.zeros(self.used.shape),
            "unexplained": np.full(count, np.nan),
            "covered": np.full(count, np.nan),
        }
        for name, values in neutral.items():
            if not getattr(self, name).size:
                object.__setattr__(self, name, values)

    def trend(self, places: Array) -> Array:
        """Return the (point, process) means at (point, column) places."""
        parabolas = (places - 0.5) ** 2 @ self.curvatures.T
        return np.asarray(self.intercepts + places @ self.slopes.T + parabolas)

    def _local_sizes(self, known: Array, places: Array, bridged: int) -> Array:
        """(..., process) factors of one input's bridge, at (..., column) places."""
        factors = np.ones((*places.shape[:-1], len(self.sizes)))
        for other in np.flatnonzero((self.sizes[:, bridged] != 1).any(axis=(0, 2))):
            weights = knot_weights(known[:, other], places[..., other])
            factors *= weights @ self.sizes[:, bridged, other].T
        return factors

    def between(self, known: Array, first: Array, second: Array) -> Array:
        """(..., process) covariances of the bridges between the `known` places' values."""
        shape = np.broadcast_shapes(first.shape, second.shape)[:-1]
        total, inputs = np.zeros((*shape, len(self.bridges))), self.sizes.shape[1]
        for column in np.flatnonzero(self.bridges.any(axis=0)):
            shared = bridge(np.unique(known[:, column]), first[..., column], second[..., column])
            sizes = self._local_sizes(known, first, column % inputs)
            if second is not first:
                sizes = np.sqrt(sizes * self._local_sizes(known, second, column % inputs))
            total += shared[..., None] * self.bridges[:, column] * sizes
        return total

    @classmethod
    def join(cls, parts: "list[Forms]") -> "Forms":
        """Return the forms of several sets of processes as one."""
        return cls(
            *(np.concatenate([getattr(p, each.name) for p in parts]) for each in fields(cls))
        )
