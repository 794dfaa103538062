"""Scales on which an output is easier to emulate than on its own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import ClassVar

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.intervals import NORMAL_95

NONE, AUTO = "none", "auto"
# Moments are taken by Gauss-Hermite quadrature at so many nodes.
NODES = 15
# Exponentials stop growing here, where their squares are still finite.
LARGEST_EXPONENT = 150.0


@cache
def _normal_nodes() -> list[tuple[float, float]]:
    """Return the nodes and the weights of Gauss-Hermite quadrature for a standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(NODES)
    return list(zip(nodes, weights / weights.sum(), strict=True))


@dataclass(frozen=True)
class TransformFunctions:
    """An increasing function, its inverse and its slope. `needs` says where it is finite."""

    function: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    needs: str

    def __call__(self, values: Array) -> Array:
        """Return the transformed values; NaN for those that it cannot take."""
        with np.errstate(divide="ignore", invalid="ignore"):
            transformed = self.function(values)
        return np.where(np.isfinite(transformed), transformed, np.nan)


def _exp(values: Array) -> Array:
    return np.asarray(np.exp(np.minimum(values, LARGEST_EXPONENT)))


TRANSFORMS = {
    NONE: TransformFunctions(lambda y: y, lambda z: z, np.ones_like, "finite"),
    "log": TransformFunctions(np.log, _exp, lambda y: 1 / y, "above 0"),
    "log1p": TransformFunctions(np.log1p, lambda z: _exp(z) - 1, lambda y: 1 / (1 + y), "above -1"),
    "sqrt": TransformFunctions(
        np.sqrt, lambda z: np.maximum(z, 0) ** 2, lambda y: y**-0.5 / 2, "0 or more"
    ),
    "logit": TransformFunctions(
        lambda y: np.log(y / (1 - y)),
        lambda z: 1 / (1 + _exp(-z)),
        lambda y: 1 / (y * (1 - y)),
        "between 0 and 1",
    ),
}


@dataclass(frozen=True)
class Transform:
    """How an output's values y become the scores (transform(y) - centre) / spread, and back.

    Above any `ceiling` the transform goes on along its tangent. Otherwise a logarithm would turn an
    ordinary variance into values that are orders of magnitude beyond any run's.
    """

    FORMAT_VERSION: ClassVar[int] = 5

    transform: str = NONE
    centre: float = 0.0
    spread: float = 1.0
    ceiling: float | None = None

    @classmethod
    def of(cls, transform: str, values: Array) -> "Transform":
        """Return the transform that gives the runs' values scores of mean 0 and variance 1."""
        transformed = TRANSFORMS[transform](values)
        ceiling = None if transform in (NONE, "logit") else float(values.max())
        return cls(transform, float(transformed.mean()), float(transformed.std()) or 1.0, ceiling)

    @property
    def is_linear(self) -> bool:
        return self.transform == NONE

    def slope(self, values: Array) -> Array:
        """Return the derivative of the score by the value."""
        below = values if self.ceiling is None else np.minimum(values, self.ceiling)
        return TRANSFORMS[self.transform].slope(below) / self.spread

    def scores(self, values: Array) -> Array:
        """Return the scores of some values; NaN for those that the transform cannot take."""
        below = values if self.ceiling is None else np.minimum(values, self.ceiling)
        scores = (TRANSFORMS[self.transform](below) - self.centre) / self.spread
        if self.ceiling is None:
            return scores
        return np.asarray(scores + (values - below) * self._tangent[1])

    def values(self, scores: Array) -> Array:
        """Return the values that have some scores."""
        inverse = TRANSFORMS[self.transform].inverse
        if self.ceiling is None:
            return inverse(self.centre + self.spread * scores)
        top, slope = self._tangent
        below = np.minimum(scores, top)
        return np.asarray(inverse(self.centre + self.spread * below) + (scores - below) / slope)

    @cached_property
    def _tangent(self) -> tuple[float, float]:
        """The score and the slope at the ceiling."""
        ceiling = np.array(self.ceiling)
        top = (TRANSFORMS[self.transform](ceiling) - self.centre) / self.spread
        return float(top), float(self.slope(ceiling))

    def quantiles(self, mean: Array, sd: Array) -> Array:
        """Return the (3, ...) 2.5% points, medians and 97.5% points of normal scores' values."""
        return np.array([self.values(mean + side * NORMAL_95 * sd) for side in (-1, 0, 1)])

    def moments(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation of the values of normal scores."""
        median = self.values(mean)
        if self.is_linear:
            return median, self.spread * sd
        shift, square = np.zeros((2, *median.shape))
        for node, weight in _normal_nodes():
            step = self.values(mean + node * sd) - median
            shift += weight * step
            square += weight * step**2
        return median + shift, np.sqrt(np.maximum(square - shift**2, 0.0))


def cannot_take(transform: str, values: Array) -> Array:
    """Return which values lie outside a transform's domain. Missing ones do not."""
    if transform == AUTO:
        return np.zeros(np.shape(values), bool)
    return np.asarray(np.isnan(TRANSFORMS[transform](values)) & ~np.isnan(values))
