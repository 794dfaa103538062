"""The allowed parameter values at which a function is least."""

from collections.abc import Callable

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.priors import at_positions, positions_of
from fieldcal.stats.searching import discrete, minimising
from fieldcal.stats.searching.allowed import Allowed

# From (point, parameter) values to one number at each point.
Function = Callable[[Array], Array]
# Steps among discrete values end after so many, or with a gain of this share of the values' spread.
MOST_STEPS, LEAST_GAIN = 30, 1e-5
# Puts every point that is not allowed behind all that are.
FORBIDDEN = 1e9


class _Search:
    def __init__(self, function: Function, allowed: Allowed, values: Array) -> None:
        self.function, self.allowed, self.values = function, allowed, values
        self.parameters = allowed.parameters
        self.is_discrete = np.array([each.is_discrete for each in allowed.free])

    def steered(self, positions: Array) -> Array:
        points = at_positions(self.parameters, positions)
        return self.function(points) + self.allowed.penalty(points)

    def ranked(self, points: Array) -> Array:
        """The points from the best to the worst."""
        forbidden = ~self.allowed.contains(points) * (FORBIDDEN + self.allowed.penalty(points))
        return points[np.argsort(self.function(points) + forbidden, kind="stable")]

    def descend(self, point: Array, holds_discrete: bool) -> Array:
        """The end of a search; or, if that is not allowed, the best point on the way to it."""
        start = np.clip(positions_of(self.parameters, point[None])[0], 0, 1)
        is_fixed = self.is_discrete if holds_discrete else None
        end = minimising.descend(self.steered, start, self.values, is_fixed)
        path = end + np.append(0, np.geomspace(1e-4, 1, 40))[:, None] * (start - end)
        points = self.allowed.nearest(at_positions(self.parameters, path))
        is_allowed = self.allowed.contains(points[:1])[0]
        return np.asarray(points[0] if is_allowed else self.ranked(points)[0])

    def moves(self, point: Array) -> Array:
        """The points at which one discrete parameter has another value."""
        moved = []
        for index, parameter in enumerate(self.parameters):
            for value in discrete.neighbours(parameter, point[index]):
                moved.append(np.where(np.arange(len(point)) == index, value, point))
        return np.array(moved)


def best_allowed(
    function: Function,
    allowed: Allowed,
    points: Array,
    values: Array,
    starts: int = minimising.STARTS,
) -> Array:
    """Return the best point found from the best of some allowed `points` with known `values`.

    Discrete parameters first move freely and are rounded, and then move a value at a time. The
    others are tuned to suit each of the likeliest moves, as many as there are `starts`.
    """
    search, parameters = _Search(function, allowed, values), allowed.parameters
    apart = minimising.best_apart(positions_of(parameters, points), values, starts)
    firsts = list(allowed.nearest(at_positions(parameters, np.array(apart))))
    ends = [search.descend(each, holds_discrete=False) for each in firsts]
    if search.is_discrete.any():
        ends = [search.descend(each, holds_discrete=True) for each in ends + firsts]
    least_gain = LEAST_GAIN * (np.median(values) - values.min())
    best = search.ranked(np.array([*ends, points[values.argmin()]]))[0]
    for _ in range(MOST_STEPS if search.is_discrete.any() else 0):
        moves = search.ranked(search.moves(best))[:starts]
        ends = [search.descend(each, holds_discrete=True) for each in moves]
        best, before = search.ranked(np.array([best, *ends]))[0], best
        if np.ptp(function(np.array([best, before]))) <= least_gain:
            break
    return np.asarray(best)
