"""The columns of a curvilinear or unstructured grid, and their outlines.

Outlines are (cell, corner) unit vectors, which are worked out from the cells' centres.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ocean import sphere

SQUARE_METRES = (1000 * sphere.EARTH_RADIUS_KM) ** 2
BAND_WIDTHS = np.outer(10.0 ** np.arange(-3, 2), [1, 2, 2.5, 5]).ravel()[:-2]
# Columns this many degrees apart are in one place. Single precision rounds longitudes by less.
SAME_PLACE = 1e-4
# A triangle this many times wider than the smallest around it spans land, not water.
WIDEST = 2.0
# No cell is taken to be more than this many times longer than the step to its nearest neighbour.
LONGEST = 8.0
# An outline whose middle is this share of its radius from its centre straddles a break in the grid.
LOPSIDED = 0.35


@dataclass(frozen=True)
class Extent:
    """In degrees. `east` exceeds `west`, by 360 if the grid goes round the globe."""

    south: float
    north: float
    west: float
    east: float
    periodic: bool


def _weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])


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


@dataclass(frozen=True)
class Mesh:
    """Areas are in m². `reach` is how far each column extends, on the unit sphere."""

    lat: Array
    lon: Array
    areas: Array
    corners: Array  # (column, corner, latitude or longitude)
    reach: Array
    areas_from: str

    @classmethod
    def of(
        cls,
        lat: Array,
        lon: Array,
        corners: Array | None = None,
        areas: Array | None = None,
        areas_from: str = "the centres",
    ) -> "Mesh":
        """Return the mesh of some centres.

        Any corners, as vectors, or areas that lack are worked out.
        """
        centres = sphere.vectors(lat, lon)
        corners = completed(centres, corners)
        sizes, reach = (
            SQUARE_METRES * sphere.polygon_areas(corners),
            radii(centres, corners),
        )
        if areas is not None and (given := areas > 0).any():
            sizes = np.where(given, areas, sizes * np.median(areas[given] / sizes[given]))
        # A grid that was thinned keeps the corners of its small cells.
        reach *= max(1.0, float(np.median(spacings(centres) / reach)) / np.sqrt(2))
        places = np.stack(sphere.degrees(corners), axis=-1).astype(np.float32)
        return cls(lat, lon, sizes, places, reach, areas_from)

    @cached_property
    def centres(self) -> Array:
        return sphere.vectors(self.lat, self.lon)

    @cached_property
    def tree(self) -> Any:
        return sphere.tree(self.centres)

    @cached_property
    def spacing(self) -> float:
        """The degrees between columns over most of the area."""
        return float(np.degrees(np.sqrt(2) * _weighted_median(self.reach, self.areas)))

    @cached_property
    def extent(self) -> Extent:
        south, north = (float(end(self.corners[..., 0])) for end in (np.min, np.max))
        east = np.sort(self.lon % 360)
        gaps = np.diff(east, append=east[0] + 360)
        if gaps.max() < 2 * self.spacing / np.cos(np.radians(np.abs(self.lat).min())):
            return Extent(south, north, 0.0, 360.0, True)
        west = east[(gaps.argmax() + 1) % len(east)] - self.spacing / 2
        west = float((west + 180) % 360 - 180)
        return Extent(south, north, west, west + 360 - float(gaps.max()) + self.spacing, False)

    @cached_property
    def bands(self) -> tuple[Array, Array]:
        """The edges of bands of latitude, and each column's band.

        They are the grid's own rows if it has any, and else about as wide as its cells.
        """
        ordered, extent = np.sort(self.lat), self.extent
        breaks = np.flatnonzero(np.diff(ordered) > 10 * SAME_PLACE)
        rows = ordered[np.append(0, breaks + 1)]
        level = np.ptp([rows, ordered[np.append(breaks, -1)]], axis=0).max() < 20 * SAME_PLACE
        if level and len(rows) ** 2 <= 3 * len(ordered):
            edges = np.concatenate([[extent.south], (rows[1:] + rows[:-1]) / 2, [extent.north]])
        else:
            width = BAND_WIDTHS.take(np.searchsorted(BAND_WIDTHS, self.spacing), mode="clip")
            first, last = np.floor(ordered[[0, -1]].clip(max=89.999) / width)
            edges = (np.arange(first, last + 2) * width).clip(-90, 90)
        return edges, np.searchsorted(edges[1:-1], self.lat, side="right")

    def locate(self, lat: Array, lon: Array) -> Array:
        """The nearest column to each place, or -1 where that does not reach it."""
        distances, nearest = self.tree.query(
            sphere.vectors(lat, lon), distance_upper_bound=1.05 * self.reach.max()
        )
        return np.where(distances <= 1.05 * self.reach.take(nearest, mode="clip"), nearest, -1)

    def matches(self, other: "Mesh") -> bool:
        """Return whether another mesh has its columns in the same places and order."""
        return self is other or (
            self.lat.shape == other.lat.shape
            and sphere.length(self.centres - other.centres).max() < np.radians(2 * SAME_PLACE)
        )
