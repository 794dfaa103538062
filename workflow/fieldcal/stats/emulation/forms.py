"""What a validated Gaussian process has beyond the paper's: scales, a mean and bridges."""

from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from fieldcal.common.arrays import Array

# Below this share of the design's lowest value a logarithm goes on along its tangent, so that a
# range that reaches zero stays finite.
LOG_FLOOR = 0.5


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


@dataclass(frozen=True)
class Forms:
    """Each process's choices. Columns are those of `both_scales`, of which it uses half."""

    FORMAT_VERSION: ClassVar[int] = 2

    used: Array  # (process, column) booleans
    matern: Array  # booleans; otherwise the squared exponential
    intercepts: Array
    slopes: Array  # (process, column)
    bridges: Array  # (process, column) variances per unit of distance

    def trend(self, places: Array) -> Array:
        """Return the (point, process) linear means at (point, column) places."""
        return np.asarray(self.intercepts + places @ self.slopes.T)

    def between(self, known: Array, first: Array, second: Array) -> Array:
        """(..., process) covariances of the bridges between the `known` places' values."""
        shape = np.broadcast_shapes(first.shape, second.shape)[:-1]
        total = np.zeros((*shape, len(self.bridges)))
        for column in np.flatnonzero(self.bridges.any(axis=0)):
            shared = bridge(np.unique(known[:, column]), first[..., column], second[..., column])
            total += shared[..., None] * self.bridges[:, column]
        return total

    @classmethod
    def join(cls, parts: "list[Forms]") -> "Forms":
        """Return the forms of several sets of processes as one."""
        return cls(
            *(np.concatenate([getattr(p, each.name) for p in parts]) for each in fields(cls))
        )
