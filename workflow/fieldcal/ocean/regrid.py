"""Linear interpolation between grids: along each axis, or within a mesh's triangles."""

import math
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ocean import sphere
from fieldcal.ocean.grid import ROUNDING, Axis, Cells, Grid
from fieldcal.ocean.mesh import SAME_PLACE, Mesh

# A centre above the top level by less than this share of the step to the next is on that level:
# otherwise an atlas that starts at 18 m would cost a model its whole layer at 17.5 m.
SAME_LEVEL = 0.02
# A triangle this many times wider than the cells at its nodes spans land or a gap.
WIDEST = 1.6


def overlaps(source: Array, target: Array) -> Array:
    """(target, source) lengths that two sets of (cell, 2) bounds have in common."""
    upper = np.minimum(target[:, None, 1], source[:, 1])
    return np.asarray(np.maximum(upper - np.maximum(target[:, None, 0], source[:, 0]), 0.0))


def _average_in_time(values: Array, source: Axis, target: Axis) -> Array:
    """A series' means over other time steps.

    They are taken through running sums, since a matrix would not fit in memory for daily series.
    """

    def within(amounts: Array) -> Array:
        total = np.cumsum(amounts * source.sizes)
        sums = np.column_stack([np.append(0.0, total[:-1]), total]).ravel()
        ends = np.interp(target.bounds, np.maximum.accumulate(source.bounds.ravel()), sums)
        return np.asarray(ends[:, 1] - ends[:, 0])

    if source.bounds.shape == target.bounds.shape and np.allclose(
        source.bounds, target.bounds, 0, 1e-7
    ):
        return values
    known = np.isfinite(values)
    covered = within(known)
    return within(np.where(known, values, 0)) / np.where(
        covered > 0.99 * target.sizes, covered, np.nan
    )


def neighbours(source: Axis, points: Array) -> tuple[Array, Array, Array]:
    """Return the cells on either side of each point, and the second cell's share.

    The share is NaN for a point outside the axis, or in a gap of the axis.
    """
    nodes = source.centres
    slack = ROUNDING + 1e-7 * np.abs(nodes).max()
    if source.name == "lon":
        points = (points - nodes[0] + slack) % 360 + nodes[0] - slack
        if source.periodic:
            nodes = np.append(nodes, nodes[0] + 360)
    if source.name == "depth" and len(nodes) > 1:
        touching = (points < nodes[0]) & (nodes[0] - points < SAME_LEVEL * (nodes[1] - nodes[0]))
        points = np.where(touching, nodes[0], points)
    # A point on a node has that node as both neighbours, so a gap beside it does not matter.
    below = np.searchsorted(nodes, points + slack) - 1
    above = np.searchsorted(nodes, points - slack)
    outside = (below < 0) | (above == len(nodes))
    below, above = np.maximum(below, 0), np.minimum(above, len(nodes) - 1)
    outside |= source.gaps[below % len(source.centres)] & (above > below)
    span = nodes[above] - nodes[below]
    share = np.where(outside, np.nan, (points - nodes[below]) / np.where(span > 0, span, np.inf))
    return below, above % len(source.centres), share


def along_first(values: Array, source: Axis, target: Axis) -> Array:
    """Return values interpolated along their first dimension."""
    below, above, share = neighbours(source, target.centres)
    lower, upper = values[below], values[above]
    return np.asarray(lower + share.reshape(-1, *[1] * (values.ndim - 1)) * (upper - lower))


def _in_rectangles(source: Grid, lat: Array, lon: Array) -> tuple[Array, Array]:
    """Return the (place, node) columns around each place, and their weights.

    On a map, the nodes are to the south-west, the south-east, the north-west and the north-east.
    """
    nodes, weights = np.zeros((len(lat), 1), int), np.ones((len(lat), 1))
    for axis in source.axes:
        below, above, share = neighbours(axis, lat if axis.name == "lat" else lon)
        nodes = len(axis.centres) * nodes[:, :, None] + np.column_stack([below, above])[:, None]
        weights = weights[:, :, None] * np.column_stack([1 - share, share])[:, None]
        nodes, weights = nodes.reshape(len(lat), -1), weights.reshape(len(lat), -1)
    return nodes, weights


def _in_triangles(source: Mesh, lat: Array, lon: Array) -> tuple[Array, Array]:
    """As `_in_rectangles`. The weights are NaN for a place in no triangle."""
    points = sphere.vectors(lat, lon)
    distances, nearest = source.tree.query(points)
    nodes, weights = nearest[:, None].repeat(3, 1), np.full((len(points), 3), np.nan)
    on_node = distances < np.radians(2 * SAME_PLACE)
    weights[on_node] = 1, 0, 0
    left = np.flatnonzero(~on_node & (distances < WIDEST * source.reach.max()))
    if not left.size:
        return nodes, weights
    triangles = sphere.Triangles.between(source.centres).no_wider_than(WIDEST * source.reach).nodes
    corners = source.centres[triangles]
    middles = sphere.tree(sphere.unit(corners.sum(axis=1)))
    opposite = np.cross(np.roll(corners, 1, axis=1), np.roll(corners, 2, axis=1))
    for first, last in ((0, 4), (4, 16), (16, 64)):
        ranks = list(range(first + 1, min(last, len(triangles)) + 1))
        if not ranks or not left.size:
            break
        tried, is_placed = middles.query(points[left], ranks)[1], np.zeros(len(left), bool)
        for candidates in tried.T:
            shares = np.vecdot(opposite[candidates], points[left, None])
            with np.errstate(divide="ignore", invalid="ignore"):
                shares /= shares.sum(axis=1, keepdims=True)
            inside = (shares > -1e-9).all(axis=1) & ~is_placed
            nodes[left[inside]] = triangles[candidates[inside]]
            weights[left[inside]] = shares[inside]
            is_placed |= inside
        left = left[~is_placed]
    # A gap at a node that has no weight does not matter.
    heaviest = np.take_along_axis(nodes, weights.argmax(axis=1)[:, None], 1)
    return np.where(weights < 1e-9, heaviest, nodes), weights


def nodes_around(source: Grid, target: Grid) -> tuple[Array, Array]:
    """Return the (column, node) columns of the source around the target's, and their weights."""
    if source.mesh:
        return _in_triangles(source.mesh, *target.places())
    return _in_rectangles(source.across, *target.places())


def regrid(values: Array, source: Grid, target: Grid) -> Array:
    """Values at the target's centres: NaN beside a missing value, and outside the source.

    The grids have the same directions. Longitude wraps where the source is global. A series is
    averaged over the target's time steps instead.
    """
    pairs: Any = zip(source.axes, target.axes, strict=True)
    if source.mesh or target.mesh:
        layers = values.reshape(-1, math.prod(source.across.shape))
        nodes, weights = nodes_around(source, target)
        values = np.array([np.vecdot(layer[nodes], weights) for layer in layers])
        values = values.reshape(-1, *target.across.shape)
        if "depth" not in source:
            return values[0]
        pairs = [(source["depth"], target["depth"])]
    for index, (old, new) in enumerate(pairs):
        move = _average_in_time if old.name == "time" else along_first
        values = np.moveaxis(move(np.moveaxis(values, index, 0), old, new), 0, index)
    return values


def _filled_mesh(whole: Array, used: Array, mesh: Mesh) -> Array:
    layers, known = whole.reshape(-1, len(mesh.lat)), used.reshape(-1, len(mesh.lat))
    wet_layers = np.flatnonzero(known.any(axis=1))
    for layer, is_wet in zip((layers[each] for each in wet_layers), known[wet_layers], strict=True):
        layer[~is_wet] = layer[is_wet][
            sphere.tree(mesh.centres[is_wet]).query(mesh.centres[~is_wet])[1]
        ]
    nearest = wet_layers[np.abs(np.arange(len(layers))[:, None] - wet_layers).argmin(axis=1)]
    return layers[nearest].reshape(whole.shape)


def filled(cells: Cells, values: Array) -> Array:
    """The whole grid, with each unused cell taking its nearest neighbour's value, on its level."""
    from scipy import ndimage  # slow to import, and most jobs never get here

    whole, used, width = cells.field(values).values, cells.used, cells.grid.shape[-1]
    if cells.grid.mesh:
        return _filled_mesh(whole, used, cells.grid.mesh)
    wrap = 3 if cells.grid.axes[-1].periodic else 1
    spacing = [1e3 if name == "depth" else 1.0 for name in cells.grid.names]
    nearest = ndimage.distance_transform_edt(
        ~np.tile(used, wrap), spacing, return_distances=False, return_indices=True
    )
    start = width * (wrap // 2)
    return np.asarray(np.tile(whole, wrap)[tuple(nearest)][..., start : start + width])
