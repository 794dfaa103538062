"""The values that a parameter can take, if only whole numbers or listed ones."""

from dataclasses import replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.priors import Parameter


def nearest(parameter: Parameter, values: Array) -> Array:
    """Return the nearest values that a parameter can take."""
    if not parameter.is_discrete:
        return values
    if parameter.integer:
        return np.clip(np.round(values), parameter.low, parameter.high) + 0.0  # never -0
    listed = np.array(parameter.values)
    return listed[np.searchsorted((listed[1:] + listed[:-1]) / 2, values)]


def inward(parameter: Parameter, low: float, high: float) -> tuple[float, float]:
    """Return the least and the greatest value that a parameter can take between two ends."""
    if not parameter.is_discrete:
        return float(low), float(high)
    slack = 1e-6 * (parameter.high - parameter.low)
    near = nearest(parameter, np.array([low, high])).tolist()
    near += [other for end in near for other in neighbours(parameter, end)]
    inside = [each for each in near if low - slack <= each <= high + slack] or near[:2]
    return float(min(inside)), float(max(inside))


def neighbours(parameter: Parameter, value: float) -> list[float]:
    """Return the values to try in place of one: all others that are listed, or the next two."""
    if not parameter.is_discrete:
        return []
    near = parameter.values or (round(value) - 1, round(value) + 1)
    current = nearest(parameter, np.array(value))
    return [each for each in near if parameter.low <= each <= parameter.high and each != current]


def _widened(parameter: Parameter) -> Parameter:
    """With a range in which the first and last whole numbers have as much room as the others."""
    return replace(parameter, low=parameter.low - 0.5, high=parameter.high + 0.5)


def quantile(parameter: Parameter, probabilities: Array) -> Array:
    """Return the prior's quantiles among the values that it can take. Listed ones weigh alike."""
    if parameter.values:
        count = len(parameter.values)
        return np.array(parameter.values)[np.minimum(count * probabilities, count - 1).astype(int)]
    if parameter.integer:
        return nearest(parameter, _widened(parameter).quantile(probabilities))
    return parameter.quantile(probabilities)


def probability(parameter: Parameter, values: Array) -> Array:
    """Return probabilities at which `quantile` gives some values, or the nearest that it can."""
    values = nearest(parameter, np.clip(values, parameter.low, parameter.high))
    if parameter.values:
        return np.asarray((np.searchsorted(parameter.values, values) + 0.5) / len(parameter.values))
    return (_widened(parameter) if parameter.integer else parameter).probability(values)
