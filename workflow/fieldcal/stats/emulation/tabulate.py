"""A shortcut to the emulator's features where only one parameter moves."""

from collections.abc import Callable

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.gp import SQUARED_EXPONENTIAL, Processes, spans
from fieldcal.stats.priors import Parameter, complete, free_only

# With this many terms a panel, and panels no wider than the shortest range, a Chebyshev series
# of the squared exponential is exact to rounding.
TERMS = 18
NEGLIGIBLE = 1e-14
MOST_VALUES = 2**24


def feature_function(processes: Processes, parameters: list[Parameter]) -> Callable[[Array], Array]:
    """`Processes.features` as a function of (point, free parameter) values.

    Along one parameter the features stay in a few directions, whose amounts are tabulated. A call
    then costs O(runs), not O(runs²).
    """

    def direct(values: Array) -> Array:
        return processes.features(complete(parameters, values))

    free = free_only(parameters)
    if len(free) > 1 or processes.power != SQUARED_EXPONENTIAL or processes.forms:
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
    nodes = (1 + np.cos(angles)) / 2
    places = moving.low + width * (np.arange(panels)[:, None] + nodes).reshape(-1, 1)
    left, sizes, directions = np.linalg.svd(direct(places), full_matrices=False)
    rank = int((sizes > NEGLIGIBLE * sizes.max()).sum(axis=1).max())
    amounts = (left * sizes[:, None])[:, :, :rank].transpose(1, 0, 2)
    table = (transform @ amounts.reshape(panels, TERMS, -1)).reshape(panels * TERMS, -1)
    directions = directions[:, :rank].copy()

    def tabulated(values: Array) -> Array:
        along = np.minimum(np.maximum((values[:, 0] - moving.low) / width, 0), panels)
        panel = np.minimum(along.astype(int), panels - 1)
        terms = np.zeros((len(values), panels, TERMS))
        terms[range(len(values)), panel] = np.cos(
            np.outer(np.arccos(2 * (along - panel) - 1), orders)
        )
        amounts = (terms.reshape(len(values), -1) @ table).reshape(len(values), -1, rank)
        return amounts.transpose(1, 0, 2) @ directions

    return tabulated
