"""What a validated Gaussian process has beyond the paper's: scales, a mean and bridges."""

from dataclasses import dataclass, field, fields
from functools import cached_property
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
# Smaller correlations than exp(-60) change nothing, and subnormal numbers slow LAPACK tenfold.
HIGHEST_EXPONENT = 60.0


def matern(squares: Array) -> tuple[Array, Array]:
    """Return the Matérn 5/2 correlation k at squared distances d², and -dk/d(d²).

    With r = sqrt(5 d²), k = (1 + r + r² / 3) exp(-r) (Rasmussen and Williams 2006, section 4.2).
    """
    root = np.sqrt(5 * squares)
    decay = np.exp(-np.minimum(root, HIGHEST_EXPONENT))
    linear = (1 + root) * decay
    return linear + 5 / 3 * squares * decay, 5 / 6 * linear


def exponents(squares: Array, is_rough: Array) -> Array:
    """Turn (process, point, run) squared distances d² into the r of exp(-r), in place.

    That is sqrt(5 d²) for a process with the Matérn correlation, and d² for the others.
    """
    if is_rough.any():
        squares *= np.where(is_rough, 5.0, 1.0).astype(squares.dtype)[:, None, None]
        # Rounding can leave a square just below zero.
        np.abs(squares, out=squares)
        np.sqrt(squares, out=squares, where=is_rough[:, None, None])
    if squares.max(initial=0.0) > HIGHEST_EXPONENT:
        np.minimum(squares, HIGHEST_EXPONENT, out=squares)
    return squares


class Scales:
    """The plain and the logarithmic scale of each input, on which a design spans 0 to 1."""

    def __init__(self, design: Array) -> None:
        self.low, high = design.min(axis=0), design.max(axis=0)
        self.width = np.where(high > self.low, high - self.low, 1.0)
        self.has_logarithm = (self.low > 0) & (high > self.low)
        self.start = np.where(self.has_logarithm, self.low, 1.0)
        self.log_width = np.log(np.where(self.has_logarithm, high / self.start, 2))

    def places(self, points: Array) -> Array:
        """Return the (point, 2 x input) places of some points: plain, and then logarithmic."""
        ratios = points / self.start
        logs = np.log(np.maximum(ratios, LOG_FLOOR)) + np.minimum(ratios / LOG_FLOOR - 1, 0.0)
        logarithmic = np.where(self.has_logarithm, logs / self.log_width, 0)
        return np.concatenate([(points - self.low) / self.width, logarithmic], axis=1)

    def slopes(self, points: Array) -> Array:
        """Return the derivative of each of those places by its own input."""
        of_logs = self.has_logarithm / self.log_width / np.maximum(points, LOG_FLOOR * self.start)
        return np.concatenate([np.ones(points.shape) / self.width, of_logs], axis=1)


def both_scales(design: Array, points: Array) -> Array:
    """Return the (point, 2 x input) places of some points on a design's `Scales`."""
    return Scales(design).places(points)


def spans_a_ratio(values: Array) -> Array:
    """Return whether each column is positive, and wide enough for a logarithm to matter."""
    low, high = values.min(axis=0), values.max(axis=0)
    return np.asarray((low > 0) & (high > LOG_RATIO * low))


def even_scales(design: Array) -> Array:
    """Return whether each input's widest gap between runs is narrower in logarithms."""
    gaps = np.diff(np.sort(both_scales(design, design), axis=0), axis=0).max(axis=0)
    plain, logged = np.split(gaps, 2)
    return np.asarray(spans_a_ratio(design) & (logged < plain))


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


class DistinctValues:
    """The distinct `values` that one column of places takes, and the `knots` among them."""

    def __init__(self, column: Array) -> None:
        self.values = np.unique(column)
        ranks = np.linspace(0, len(self.values) - 1, KNOTS).round().astype(int)
        self.knots = self.values[np.unique(ranks)]

    def knot_weights(self, at: Array) -> Array:
        """Return the (..., knot) weights that interpolate linearly between the knots."""
        numbers = np.arange(KNOTS)
        along = np.interp(at, self.knots, numbers[: len(self.knots)])
        return np.asarray(np.maximum(1 - np.abs(along[..., None] - numbers), 0.0))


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

    @cached_property
    def _bridged(self) -> dict[int, Array]:
        """The inputs on which a bridge's size depends, for each column that has a bridge."""
        inputs, varies = self.sizes.shape[1], (self.sizes != 1).any(axis=(0, 3))
        columns = np.flatnonzero(self.bridges.any(axis=0)).tolist()
        return {column: np.flatnonzero(varies[column % inputs]) for column in columns}

    def _local_sizes(self, distinct: list[DistinctValues], places: Array) -> dict[int, Array]:
        """Return the (..., process) factors of each column's bridge, at (..., column) places."""
        inputs, others = self.sizes.shape[1], set().union(*self._bridged.values())
        weights = {other: distinct[other].knot_weights(places[..., other]) for other in others}
        factors = {}
        for column, depends_on in self._bridged.items():
            factors[column] = np.ones((*places.shape[:-1], len(self.sizes)))
            for other in depends_on:
                factors[column] *= weights[other] @ self.sizes[:, column % inputs, other].T
        return factors

    def between(self, distinct: list[DistinctValues], first: Array, second: Array) -> Array:
        """Return the (..., process) covariances of the bridges between each column's values."""
        shape = np.broadcast_shapes(first.shape, second.shape)[:-1]
        total, sizes = np.zeros((*shape, len(self.bridges))), self._local_sizes(distinct, first)
        if second is not first:
            of_second = self._local_sizes(distinct, second)
            sizes = {column: np.sqrt(sizes[column] * of_second[column]) for column in sizes}
        for column, size in sizes.items():
            shared = bridge(distinct[column].values, first[..., column], second[..., column])
            total += shared[..., None] * self.bridges[:, column] * size
        return total

    @classmethod
    def join(cls, parts: "list[Forms]") -> "Forms":
        """Return the forms of several sets of processes as one."""
        return cls(
            *(np.concatenate([getattr(p, each.name) for p in parts]) for each in fields(cls))
        )
