"""A shortcut to the emulator's features where only one parameter moves."""

from collections.abc import Callable

import numpy as np

from fieldcal.arrays import Array
from fieldcal.stats.gp import SQUARED_EXPONENTIAL, Processes, spans
from fieldcal.stats.priors import Parameter, complete, free_only

# With this many terms a panel, and panels no wider than the shortest range, a Chebyshev series
# of the squared exponential is exact to rounding.
TERMS = 18
MOST_VALUES = 2**25


def feature_function(processes: Processes, parameters: list[Parameter]) -> Callable[[Array], Array]:
    """`Processes.features` as a function of (point, free parameter) values.

    Along one parameter the features are tabulated, so a call costs O(runs), not O(runs²).
    """

    def direct(values: Array) -> Array:
        return processes.features(complete(parameters, values))

    free = free_only(parameters)
    if len(free) > 1 or processes.power != SQUARED_EXPONENTIAL:
        return direct
    (moving,) = free
    index = parameters.index(moving)
    shortest = processes.ranges[:, index].min() * spans(processes.design)[index]
    panels = int(np.ceil((moving.high - moving.low) / shortest))
    if panels * TERMS * processes.outputs.size > MOST_VALUES:
        return direct
    width = (moving.high - moving.low) / panels
    orders = np.arange(TERMS)
    angles = np.pi * (orders + 0.5) / TERMS
    transform = np.linalg.inv(np.cos(np.outer(angles, orders)))
    nodes = (1 + np.cos(angles[:, None])) / 2
    table = [
        np.tensordot(transform, direct(moving.low + width * (panel + nodes)), (1, 1))
        for panel in range(panels)
    ]
    table = [series.reshape(TERMS, -1) for series in table]

    def tabulated(values: Array) -> Array:
        along = np.clip((values[:, 0] - moving.low) / width, 0, panels)
        panel = np.minimum(along.astype(int), panels - 1)
        terms = np.cos(np.arccos(2 * (along - panel) - 1)[:, None] * orders)
        features = np.empty((len(values), processes.outputs.size))
        for row, which in enumerate(panel.tolist()):
            np.dot(terms[row], table[which], out=features[row])
        return features.reshape(len(values), len(processes.sills), -1).transpose(1, 0, 2)

    return tabulated
