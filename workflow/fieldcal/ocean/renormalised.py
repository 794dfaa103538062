"""Linear interpolation that reaches the coasts and the sea floor, but does not cross land."""

import math

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ocean import sphere
from fieldcal.ocean.grid import Grid
from fieldcal.ocean.mesh import SQUARE_METRES
from fieldcal.ocean.regrid import neighbours, nodes_around, regrid

# A cell needs values at this share of its weight. In the middle of a box, that is one corner.
LEAST_WEIGHT = 0.25
# Gradients weaken with depth, so this share of the one above is continued toward the sea floor.
# With every other level of the Levitus atlas hidden, 0 is 0.49 °C too warm and 1 is 0.24 too cold.
GRADIENT_KEPT = 0.5
# A path is searched for land at this many points in each cell that it crosses, up to a limit.
POINTS_A_CELL, MOST_POINTS = 1.5, 16


def _levels_behind_land(nodes: Array, source: Grid, target: Grid, is_sea: Array) -> Array:
    """Return the (2, column, node) range of levels at which land parts a column from a node.

    The land is the model's own. A level is cut off if the node lies in the model's sea there, and
    the straight path to the node meets the coast or a ridge on its way.
    """
    first, end = behind_land = np.zeros((2, *nodes.shape), np.int16)
    if not target.is_map:
        return behind_land
    # Each column's levels down to its floor. A last entry of 0 serves for places off the grid.
    floors = np.append(len(is_sea) - is_sea[::-1].argmax(axis=0), 0) * np.append(is_sea.any(0), 0)
    starts, ends = sphere.vectors(*target.places()), sphere.vectors(*source.places())
    widths = np.sqrt(target.areas() / SQUARE_METRES)
    for corner, to_nodes in enumerate(nodes.T):
        cells_crossed = sphere.length(ends[to_nodes] - starts) / widths
        columns = np.flatnonzero((cells_crossed > 1) & (floors[:-1] > 0))
        start, path = starts[columns], ends[to_nodes[columns]] - starts[columns]
        counts = np.ceil(POINTS_A_CELL * cells_crossed[columns]).clip(max=MOST_POINTS)
        sills, floors_reached = floors[columns], floors[columns]
        for point in range(1, int(counts.max(initial=0)) + 1):
            going_on = counts >= point
            places = start[going_on] + path[going_on] * (point / counts[going_on])[:, None]
            floors_reached[going_on] = floors[target.locate(*sphere.degrees(places))]
            sills = np.minimum(sills, floors_reached)
        first[columns, corner], end[columns, corner] = sills, floors_reached
    return behind_land


def _mean_of_nodes(at_nodes: Array, weights: Array) -> tuple[Array, Array]:
    """Return the weighted mean of the (column, node) values that are known, and their weight."""
    is_known = np.isfinite(at_nodes)
    weights = weights * is_known
    if at_nodes.shape[1] == 4:
        # Two corners that touch only diagonally have land between them, so the nearer one counts.
        south_west, south_east, north_west, north_east = is_known.T
        are_diagonal = (south_west == north_east) & (south_east == north_west)
        parted = np.flatnonzero(are_diagonal & (south_west != south_east))
        weights[parted] *= np.arange(4) == weights[parted].argmax(axis=1)[:, None]
    total = weights.sum(axis=1)
    with np.errstate(invalid="ignore"):
        return np.vecdot(np.where(is_known, at_nodes, 0.0), weights) / total, total


def _between_levels(at_nodes: Array, weights: Array, share: float, ratio_of_steps: float) -> Array:
    """Return the values at a `share` of the way from an upper level to a lower one.

    `at_nodes` are the (3, column, node) values on the level before the upper one, on the upper one
    and on the lower one. `ratio_of_steps` is the second step in depth over the first.
    """
    upper, upper_weight = _mean_of_nodes(at_nodes[1], weights)
    lower, lower_weight = _mean_of_nodes(at_nodes[2], weights)
    on_floor = np.isnan(lower)
    change, _ = _mean_of_nodes(at_nodes[1, on_floor] - at_nodes[0, on_floor], weights[on_floor])
    lower[on_floor] = upper[on_floor] + GRADIENT_KEPT * ratio_of_steps * np.nan_to_num(change)
    upper = np.where(np.isnan(upper), lower, upper)
    has_enough = (1 - share) * upper_weight + share * lower_weight > LEAST_WEIGHT - 1e-9
    return np.where(has_enough, upper + share * (lower - upper), np.nan)


def renormalised(values: Array, source: Grid, target: Grid, is_sea: Array) -> Array:
    """Return values interpolated to the centres of those cells of the target that are sea.

    On each of the source's two levels around a cell, the neighbours that have values, and that no
    land parts from the cell, give Σ w y / Σ w with their linear weights w. The two levels are then
    interpolated. A cell needs values at a quarter of its whole weight.
    """
    if "time" in source or source.matches(target):
        return np.where(is_sea, regrid(values, source, target), np.nan)
    layers = values.reshape(-1, math.prod(source.across.shape))
    is_sea = is_sea.reshape(-1, math.prod(target.across.shape))
    nodes, weights = nodes_around(source, target)
    first_cut_off, end_cut_off = _levels_behind_land(nodes, source, target, is_sea)
    uppers, lowers, shares, steps = np.zeros(1, int), np.zeros(1, int), np.zeros(1), np.ones(1)
    if "depth" in source:
        uppers, lowers, shares = neighbours(source["depth"], target["depth"].centres)
        steps = np.append(np.diff(source["depth"].centres), 1.0)
    result = np.full(is_sea.shape, np.nan)
    for level in np.flatnonzero(np.isfinite(shares)):
        columns, upper = np.flatnonzero(is_sea[level]), uppers[level]
        before, around = max(upper - 1, 0), nodes[columns]
        at_nodes = np.array([layers[each][around] for each in (before, upper, lowers[level])])
        at_nodes[:, (first_cut_off[columns] <= level) & (level < end_cut_off[columns])] = np.nan
        result[level, columns] = _between_levels(
            at_nodes, weights[columns], shares[level], steps[upper] / steps[before]
        )
    return result.reshape(target.shape)
