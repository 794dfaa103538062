"""Shortcuts to the emulator's moments where only one parameter moves."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.gp import SQUARED_EXPONENTIAL, Processes, spans
from fieldcal.stats.priors import Parameter, complete, free_only

# With so many panels per length scale, and so many terms in each, a polynomial through Chebyshev's
# nodes matches the squared exponential to about 1e-10.
PANELS_IN_LENGTH, TERMS = 4, 8
# The table holds log(sill / fitted sill) within so much of its centre, in so many terms.
SILL_CENTRE, SILL_REACH, SILL_TERMS = 1.0, 2.5, 10
MOST_VALUES = 2**24
# Draws are interpolated from a table of a fifth of their number, within these bounds.
SHORTEST_TABLE, LONGEST_TABLE = 300, 2000


def predict_draws(processes: Processes, points: Array) -> tuple[Array, Array]:
    """Return `Processes.predict`, interpolated if there are many points along one input."""
    moving, size = np.flatnonzero(np.ptp(points, axis=0)), min(len(points) // 5, LONGEST_TABLE)
    if len(moving) != 1 or size < SHORTEST_TABLE:
        return processes.predict(points)
    table = np.linspace(points.min(axis=0), points.max(axis=0), size)

    def interpolated(values: Array) -> Array:
        along, known = points[:, moving[0]], table[:, moving[0]]
        return np.column_stack([np.interp(along, known, column) for column in values.T])

    mean, variance = processes.predict(table)
    return interpolated(mean), interpolated(np.sqrt(variance)) ** 2


class DirectMoments:
    """Means and variances in two steps, so that a new sill can reuse the first."""

    def __init__(self, processes: Processes, parameters: list[Parameter]) -> None:
        self.processes, self.parameters = processes, parameters

    def features(self, values: Array) -> Array:
        """Return what `moments` needs of (point, free parameter) values. Points are its axis 1."""
        return self.processes.features(complete(self.parameters, values))

    def moments(self, features: Array, sills: Array) -> tuple[Array, Array]:
        """Return (point, process) means and variances, as `Processes.moments` does."""
        return self.processes.moments(features, sills)


def _nodes_and_powers(count: int) -> tuple[Array, Array]:
    """Chebyshev's nodes in [-1, 1], and the matrix of their powers."""
    nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    return nodes, np.vander(nodes)


class TabulatedMoments(DirectMoments):
    """The same, from polynomials in the one free parameter and in each log sill.

    Their cost does not grow with the runs. Sills beyond the table are worked out directly.
    """

    def __init__(self, processes: Processes, parameters: list[Parameter], panels: int) -> None:
        super().__init__(processes, parameters)
        (moving,) = free_only(parameters)
        self.low, self.width = moving.low, (moving.high - moving.low) / panels
        (along, powers), (across, sill_powers) = map(_nodes_and_powers, (TERMS, SILL_TERMS))
        places = self.low + self.width * (np.arange(panels)[:, None] + (1 + along) / 2)
        sills = processes.sills * np.exp(SILL_CENTRE + SILL_REACH * across[:, None])
        # (2, process, place, sill), and then the coefficients of each panel's polynomials.
        values = np.array(processes.crossed(super().features(places.reshape(-1, 1)), sills))
        by_sill = np.linalg.solve(sill_powers, values.mT).reshape(-1, panels, TERMS)
        self.table = np.linalg.solve(powers, by_sill.transpose(1, 2, 0)).copy()

    def features(self, values: Array) -> Array:
        """Return the values themselves."""
        return values[None]

    def moments(self, features: Array, sills: Array) -> tuple[Array, Array]:
        """Return (point, process) means and variances, as `Processes.moments` does."""
        across = (np.log(sills / self.processes.sills) - SILL_CENTRE) / SILL_REACH
        along = (features[0, :, 0] - self.low) / self.width
        panels = np.minimum(along.astype(int), len(self.table) - 1)
        by_sill = np.vander(2 * (along - panels) - 1, TERMS)[:, None] @ self.table[panels]
        sill_powers = np.vander(across.ravel(), SILL_TERMS).reshape(len(sills), 1, -1, SILL_TERMS)
        both = np.vecdot(by_sill.reshape(len(sills), 2, -1, SILL_TERMS), sill_powers)
        mean, variance = both[:, 0], sills * np.maximum(both[:, 1], 0.0) + self.processes.nuggets
        if (beyond := (np.abs(across) > 1).any(axis=1)).any():
            direct = super().features(features[0, beyond])
            mean[beyond], variance[beyond] = super().moments(direct, sills[beyond])
        return mean, variance


def moments_for(processes: Processes, parameters: list[Parameter]) -> DirectMoments:
    """Return the faster way to these processes' moments, with these parameters free."""
    free = free_only(parameters)
    is_smooth = processes.power == SQUARED_EXPONENTIAL and processes.forms is None
    if len(free) == 1 and is_smooth:
        index = parameters.index(free[0])
        shortest = processes.ranges[:, index].min() * spans(processes.design)[index]
        panels = int(np.ceil(PANELS_IN_LENGTH * (free[0].high - free[0].low) / shortest))
        if panels * TERMS * processes.outputs.size <= MOST_VALUES:
            return TabulatedMoments(processes, parameters, panels)
    return DirectMoments(processes, parameters)
