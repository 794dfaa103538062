"""Linear interpolation between rectilinear grids, one axis at a time."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ocean.grid import ROUNDING, Axis, Cells, Grid

# A centre above the top level by less than this share of the step to the next is on that level:
# otherwise an atlas that starts at 18 m would cost a model its whole layer at 17.5 m.
SAME_LEVEL = 0.02


def overlaps(source: Array, target: Array) -> Array:
    """(target, source) lengths that two sets of (cell, 2) bounds have in common."""
    upper = np.minimum(target[:, None, 1], source[:, 1])
    return np.asarray(np.maximum(upper - np.maximum(target[:, None, 0], source[:, 0]), 0.0))


def _average_in_time(values: Array, source: Axis, target: Axis) -> Array:
    """Through running sums, since steps by steps would not fit in memory for daily series."""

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


def _interpolate(values: Array, source: Axis, target: Axis) -> Array:
    """Along the first dimension of `values`."""
    nodes, points = source.centres, target.centres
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
    span = nodes[above] - nodes[below]
    share = np.where(outside, np.nan, (points - nodes[below]) / np.where(span > 0, span, np.inf))
    lower, upper = values[below], values[above % len(values)]
    return np.asarray(lower + share.reshape(-1, *[1] * (values.ndim - 1)) * (upper - lower))


def regrid(values: Array, source: Grid, target: Grid) -> Array:
    """Values at the target's centres: NaN beside a missing value, and outside the source.

    The grids have the same axes. Longitude wraps where the source is global. A series is averaged
    over the target's time steps instead.
    """
    for index, (old, new) in enumerate(zip(source.axes, target.axes, strict=True)):
        move = _average_in_time if old.name == "time" else _interpolate
        values = np.moveaxis(move(np.moveaxis(values, index, 0), old, new), 0, index)
    return values


def filled(cells: Cells, values: Array) -> Array:
    """The whole grid, with each unused cell taking its nearest neighbour's value, on its level."""
    from scipy import ndimage  # slow to import, and most jobs never get here

    whole, used, width = cells.field(values).values, cells.used, cells.grid.shape[-1]
    wrap = 3 if cells.grid.axes[-1].periodic else 1
    spacing = [1e3 if name == "depth" else 1.0 for name in cells.grid.names]
    nearest = ndimage.distance_transform_edt(
        ~np.tile(used, wrap), spacing, return_distances=False, return_indices=True
    )
    start = width * (wrap // 2)
    return np.asarray(np.tile(whole, wrap)[tuple(nearest)][..., start : start + width])
