"""Cells' (cell, corner) outlines, worked out from their centres. All points are unit vectors."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ocean import sphere

# A triangle this many times wider than the smallest around it spans land, not water.
WIDEST = 2.0
# No cell is taken to be more than this many times longer than the step to its nearest neighbour.
LONGEST = 8.0
# An outline whose middle is this share of its radius from its centre straddles a break in the grid.
LOPSIDED = 0.35


def spacings(centres: Array) -> Array:
    """The distance from each centre to the nearest other."""
    return np.asarray(np.minimum(sphere.tree(centres).query(centres, [2])[0][:, 0], 0.5))


def radii(centres: Array, corners: Array) -> Array:
    """Return the distance from each centre to its furthest corner."""
    return np.asarray(sphere.length(corners - centres[:, None]).max(axis=1))


def squares(centres: Array, sides: Array) -> Array:
    """Return square outlines with sides of some lengths, aligned with the meridians."""
    east, north = sphere.tangents(centres)
    diagonals = np.stack([east + north, north - east, -east - north, east - north], axis=1)
    return sphere.unit(centres[:, None] + sides[:, None, None] / 2 * diagonals)


def padded(corners: Array, count: int) -> Array:
    """Return outlines with so many corners, by repeating each one's last."""
    return corners[:, np.minimum(np.arange(count), corners.shape[1] - 1)]


def in_order(corners: Array) -> Array:
    """Return outlines with their corners in order around their middles."""
    angles = sphere.bearings(sphere.unit(corners.mean(axis=1, keepdims=True)), corners)
    return np.take_along_axis(corners, np.argsort(angles, axis=1)[..., None], axis=1)


def _extended(points: Array) -> Array:
    """(row, column) points, with each hole that is next to two points in line put on that line."""
    points = points.copy()
    for axis in (0, 1):
        lines = np.moveaxis(points, axis, 0)
        for along in (lines, lines[::-1]):
            onward = 2 * along[1:-1] - along[2:]
            np.copyto(along[:-2], onward, where=np.isnan(along[:-2]))
    return points


def between_rows(points: Array) -> Array:
    """Corners midway between (..., row, column) centres, flattened; NaN where that fails."""
    sheets = []
    for sheet in points.reshape(-1, *points.shape[-3:]):
        wide = _extended(np.pad(sheet, ((1, 1), (1, 1), (0, 0)), constant_values=np.nan))
        mid = sphere.unit(wide[1:, 1:] + wide[1:, :-1] + wide[:-1, 1:] + wide[:-1, :-1])
        sheets.append(np.stack([mid[:-1, :-1], mid[:-1, 1:], mid[1:, 1:], mid[1:, :-1]], axis=2))
    corners, centres = np.reshape(sheets, (-1, 4, 3)), points.reshape(-1, 3)
    offsets = sphere.length(sphere.unit(corners.sum(axis=1)) - centres)
    corners[offsets > LOPSIDED * radii(centres, corners)] = np.nan
    return corners


def voronoi(centres: Array) -> Array:
    """Return each centre's Voronoi cell. One on a coast mirrors its seaward side."""
    steps, every = spacings(centres), sphere.Triangles.between(centres)
    smallest = LONGEST / 2 * steps
    np.minimum.at(smallest, every.nodes, every.radii[:, None])
    wet = every.no_wider_than(WIDEST * smallest)
    owners, points = wet.nodes.ravel(), wet.centres.repeat(3, axis=0)
    around = [np.bincount(each.nodes.ravel(), minlength=len(centres)) for each in (wet, every)]
    coastal = (around[0] < around[1])[owners]
    on_coast = centres[owners[coastal]]
    mirrored = 2 * np.vecdot(points[coastal], on_coast)[:, None] * on_coast - points[coastal]
    owners, points = np.append(owners, owners[coastal]), np.vstack([points, mirrored])
    counts = np.bincount(owners, minlength=len(centres))
    corners = padded(squares(centres, steps), max(4, min(counts.max(), 16)))
    if counts.any():
        order = np.lexsort((sphere.bearings(centres[owners], points), owners))
        slots, count = np.arange(corners.shape[1]), counts[:, None]
        picked = np.minimum(slots * np.maximum(count, len(slots)) // len(slots), count - 1)
        cells = points[order][np.maximum((np.cumsum(counts)[:, None] - count) + picked, 0)]
        sound = (counts > 2) & (sphere.polygon_areas(cells) > steps**2 / 4)
        corners[sound] = cells[sound]
    return corners


def are_sound(centres: Array, corners: Array) -> Array:
    """Whether each outline is known, encloses something, and lies about its centre."""
    middles = sphere.unit(corners.mean(axis=1))
    return np.asarray(
        (sphere.polygon_areas(corners) > 1e-18)
        & (sphere.length(middles - centres) <= 1.5 * radii(middles, corners))
    )


def completed(centres: Array, corners: Array | None) -> Array:
    """The given outlines, with others in place of those that are not sound."""
    sound = np.zeros(len(centres), bool) if corners is None else are_sound(centres, corners)
    if corners is None or sound.mean() < 0.8:
        return voronoi(centres)
    if sound.all():
        return corners
    corners = padded(corners, max(4, corners.shape[1]))
    corners[~sound] = padded(squares(centres, spacings(centres))[~sound], corners.shape[1])
    return corners
