"""The allowed parameter values at which a function is least, and how far near-best ones reach."""

from collections.abc import Callable

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.priors import at_positions, positions_of
from fieldcal.stats.searching import discrete
from fieldcal.stats.searching.allowed import Allowed

# From (point, parameter) values to one number at each point.
Function = Callable[[Array], Array]
# Steps among discrete values end after so many, or with a gain of this share of the values' spread.
MOST_STEPS, LEAST_GAIN = 30, 1e-5
# Puts every point that is not allowed behind all that are.
FORBIDDEN = 1e9
# From (point, coordinate) places to a value at each.
Objective = Callable[[Array], Array]
# Well above the rounding of an emulator's variance, and well below its ranges.
STEP = 1e-4
STARTS = 6
# Starts differ by at least this much in some coordinate, so that they can find other minima.
APART = 0.2


def value_and_gradient(objective: Objective, place: Array) -> tuple[float, Array]:
    """Return the objective at a place, and its gradient.

    That is by central differences, in one call of the objective and without leaving the cube.
    """
    steps = STEP * np.eye(len(place))
    above, below = np.minimum(place + steps, 1.0), np.maximum(place - steps, 0.0)
    values = objective(np.vstack([place, above, below]))
    higher, lower = np.split(values[1:], 2)
    return float(values[0]), (higher - lower) / (above - below).diagonal()


def best_apart(places: Array, values: Array, count: int) -> list[Array]:
    """Return up to so many of the places of least value, each some way from those before."""
    starts: list[Array] = []
    left = places[np.argsort(values)]
    while len(left) and len(starts) < count:
        starts.append(left[0])
        left = left[np.abs(left - left[0]).max(axis=1) > APART]
    return starts


def descend(
    objective: Objective, start: Array, values: Array, is_fixed: Array | None = None
) -> Array:
    """Return the end of a search by L-BFGS-B, in which any `held` coordinates do not move.

    Some known `values` of the objective give its scale.
    """
    from scipy.optimize import minimize  # slow to import

    is_fixed = np.zeros(len(start), bool) if is_fixed is None else is_fixed
    if is_fixed.all():
        return start
    lowest = values.min()
    spread = float(np.quantile(values, 0.1) - lowest) or 1.0

    def scaled(points: Array) -> Array:
        return (objective(points) - lowest) / spread

    search = minimize(
        lambda place: value_and_gradient(scaled, place),
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([np.where(is_fixed, start, 0), np.where(is_fixed, start, 1)]),
        options={"ftol": 1e-7, "maxiter": 100},
    )
    return np.asarray(search.x)


def minimum(objective: Objective, places: Array, values: Array, starts: int = STARTS) -> Array:
    """Return the best place found from the best of some `places` with known `values`."""
    ends = np.array([descend(objective, x, values) for x in best_apart(places, values, starts)])
    return np.asarray(ends[objective(ends).argmin()])


def _furthest(excess: Objective, start: Array, direction: Array) -> Array:
    """The place furthest along a direction at which `excess` is not above zero."""
    from scipy.optimize import minimize  # slow to import

    constraint = {
        "type": "ineq",
        "fun": lambda place: -excess(place[None])[0],
        "jac": lambda place: -value_and_gradient(excess, place)[1],
    }
    end_of_search = minimize(
        lambda place: (-direction @ place, -direction),
        start,
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(start),
        constraints=constraint,
        options={"ftol": 1e-3, "maxiter": 30},
    ).x
    # The search may stop just outside, so step back along its path.
    path = np.clip(start + np.linspace(0, 1, 101)[:, None] * (end_of_search - start), 0, 1)
    allowed = np.vstack([start, path[excess(path) <= 0]])
    return np.asarray(allowed[np.argmax(allowed @ direction)])


def extents(objective: Objective, places: Array, values: Array, limit: float) -> Array:
    """(coordinate, 2) lowest and highest values among all places whose objective is within `limit`.

    The other coordinates move freely. Some of `places`, with their known `values`, must be within.
    """
    within, room = places[values <= limit], float(limit - values.min()) or 1.0

    def excess(points: Array) -> Array:
        return (objective(points) - limit) / room

    ends = np.empty((places.shape[1], 2))
    for index, axis in enumerate(np.eye(places.shape[1])):
        for end, direction in enumerate((-axis, axis)):
            place = within[np.argmax(within @ direction)]
            if place[index] != end:
                place = _furthest(excess, place, direction)
            ends[index, end] = place[index]
    return ends


def sweeps(place: Array, count: int) -> Array:
    """(coordinate, step, coordinate) places along each axis through one place."""
    lines = np.tile(place, (len(place), count, 1))
    for index in range(len(place)):
        lines[index, :, index] = np.linspace(0, 1, count)
    return lines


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
        end = descend(self.steered, start, self.values, is_fixed)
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
    starts: int = STARTS,
) -> Array:
    """Return the best point found from the best of some allowed `points` with known `values`.

    Discrete parameters first move freely and are rounded, and then move a value at a time. The
    others are tuned to suit each of the likeliest moves, as many as there are `starts`.
    """
    search, parameters = _Search(function, allowed, values), allowed.parameters
    apart = best_apart(positions_of(parameters, points), values, starts)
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
