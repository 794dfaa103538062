"""Priors of the model's parameters and of the variances."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array


@dataclass(frozen=True)
class Parameter:
    """A parameter held at `low` (equal to `high`), or free between the two under `prior`.

    The model may take only an `integer` for it, or only some `values`, in rising order. The prior
    here is continuous all the same. `default` is its usual value, if that is known.
    """

    name: str
    low: float
    high: float
    prior: str = "uniform"  # or log_uniform, or normal with `mean` and `sd`
    mean: float = 0.0
    sd: float = 1.0
    units: str = ""
    integer: bool = False
    values: tuple[float, ...] = ()
    default: float | None = None

    @property
    def free(self) -> bool:
        return self.high > self.low

    @property
    def is_discrete(self) -> bool:
        return self.free and (self.integer or bool(self.values))

    @property
    def is_choice(self) -> bool:
        """Whether it is a switch or a list of values, whose ends are no bounds to be widened."""
        return bool(self.values) or (self.integer and self.high - self.low == 1)

    def is_at_default(self, value: float) -> bool:
        """Return whether a value is the default, to the digits that a table keeps."""
        return self.default is not None and math.isclose(value, self.default, rel_tol=1e-6)

    def value(self, position: Array) -> Array:
        """The value at a position from 0 to 1 along the range, by ratio if log-uniform."""
        if self.prior == "log_uniform":
            return np.asarray(self.low * (self.high / self.low) ** position)
        return self.low + (self.high - self.low) * position

    def position(self, value: Array) -> Array:
        """Return the position of a value along the range: the reverse of `value`."""
        if self.prior == "log_uniform":
            return np.asarray(np.log(value / self.low) / np.log(self.high / self.low))
        return (value - self.low) / (self.high - self.low)

    def log_density(self, position: Array) -> Array:
        """The prior's log density over positions, up to a constant."""
        if self.prior == "normal":
            return -(((self.value(position) - self.mean) / self.sd) ** 2) / 2
        return np.zeros_like(position)

    def _truncated_normal(self) -> Any:
        from scipy.stats import truncnorm  # slow to import, and most jobs never get here

        ends = (self.low - self.mean) / self.sd, (self.high - self.mean) / self.sd
        return truncnorm(*ends, loc=self.mean, scale=self.sd)

    def quantile(self, probability: Array) -> Array:
        """Return the value below which the prior has a given probability."""
        if self.prior != "normal":
            return self.value(probability)
        return np.asarray(self._truncated_normal().ppf(probability))

    def probability(self, value: Array) -> Array:
        """The prior probability of lower values."""
        if self.prior != "normal":
            return self.position(value)
        return np.asarray(self._truncated_normal().cdf(value))


def free_only(parameters: list[Parameter]) -> list[Parameter]:
    """Return the parameters that are not held fixed."""
    return [parameter for parameter in parameters if parameter.free]


def complete(parameters: list[Parameter], free_values: Array) -> Array:
    """(point, parameter) values, from (point, free parameter) values and the fixed ones."""
    points = np.full((len(free_values), len(parameters)), [each.low for each in parameters], float)
    points[:, [parameter.free for parameter in parameters]] = free_values
    return points


def all_free(parameters: list[Parameter], inputs: Array) -> list[Parameter]:
    """The fixed parameters set free, uniformly over the design's range."""
    return [
        each if each.free else replace(each, low=float(column.min()), high=float(column.max()))
        for each, column in zip(parameters, inputs.T, strict=True)
    ]


def only_free(parameters: list[Parameter], names: list[str], point: Array) -> list[Parameter]:
    """Return the parameters with all but the named ones fixed at a run's values."""
    return [
        each if each.name in names else replace(each, low=float(value), high=float(value))
        for each, value in zip(parameters, point, strict=True)
    ]


def by_name(parameters: list[Parameter], point: Array) -> dict[str, float]:
    """Return a point's values by name, with whole numbers as such."""
    pairs = zip(parameters, point.tolist(), strict=True)
    return {p.name: int(x) if p.integer and x.is_integer() else x for p, x in pairs}


def at_quantiles(parameters: list[Parameter], probabilities: Array) -> Array:
    """(point, parameter) values at (point, free parameter) prior probabilities."""
    columns = zip(free_only(parameters), probabilities.T, strict=True)
    return complete(parameters, np.column_stack([p.quantile(column) for p, column in columns]))


def at_positions(parameters: list[Parameter], positions: Array) -> Array:
    """(point, parameter) values at (point, free parameter) positions along the ranges."""
    columns = zip(free_only(parameters), positions.T, strict=True)
    return complete(parameters, np.column_stack([p.value(column) for p, column in columns]))


def positions_of(parameters: list[Parameter], points: Array) -> Array:
    """Return the (point, free parameter) positions of (point, parameter) values."""
    columns = zip(parameters, points.T, strict=True)
    return np.column_stack([each.position(column) for each, column in columns if each.free])


@dataclass(frozen=True)
class VariancePrior:
    """Inverse-gamma priors: IG(a_nu, b_nu) for kappa_d, and IG(a_z, b_z) for sigma2."""

    name: str
    b_nu: float
    b_z: float
    a_nu: float = 2.0
    a_z: float = 2.0

    def shapes(self, blocks: int) -> Array:
        """Return the shape for each block's kappa_d, and then for each block's sigma2."""
        return np.repeat([float(self.a_nu), self.a_z], blocks)

    def scales(self, blocks: int) -> Array:
        """Return the scales, in the same order as `shapes`."""
        return np.repeat([float(self.b_nu), self.b_z], blocks)


def log_inverse_gamma(logs: Array, shapes: Array, scales: Array) -> Array:
    """The joint log density of (point, variance) logarithms, up to a constant."""
    return np.asarray(-logs @ shapes - np.exp(-logs) @ scales)
