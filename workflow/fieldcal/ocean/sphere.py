"""Points, polygons and triangles on the unit sphere, as vectors along the last axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array

EARTH_RADIUS_KM = 6378.0


def vectors(lat: Array, lon: Array) -> Array:
    """Return the unit vectors of places in degrees."""
    north, east = (np.radians(each, dtype=float) for each in np.broadcast_arrays(lat, lon))
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def degrees(points: Array) -> tuple[Array, Array]:
    """Latitudes, and longitudes from -180 to 180."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def length(arrows: Array) -> Array:
    """Return the length of each vector."""
    return np.asarray(np.sqrt(np.einsum("...i,...i", arrows, arrows)))


def unit(arrows: Array) -> Array:
    """Return each vector scaled to a length of 1."""
    with np.errstate(invalid="ignore"):
        return np.asarray(arrows / length(arrows)[..., None])


def tree(points: Array) -> Any:
    """Return a k-d tree, for finding the nearest of some points."""
    from scipy.spatial import KDTree  # slow to import

    return KDTree(points, balanced_tree=False)


def tangents(points: Array) -> tuple[Array, Array]:
    """Unit vectors toward the east and the north."""
    lon = np.arctan2(points[..., 1], points[..., 0])
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], -1)
    return east, np.cross(points, east)


def bearings(centres: Array, points: Array) -> Array:
    """Return the angle from east, in radians, at which each point lies from its centre."""
    east, north = tangents(centres)
    return np.asarray(np.arctan2(np.vecdot(points, north), np.vecdot(points, east)))


def triangle_areas(a: Array, b: Array, c: Array) -> Array:
    """Return triangles' areas in steradians, negative if clockwise.

    tan(area / 2) = a . (b x c) / (1 + a.b + b.c + c.a) (Van Oosterom and Strackee 1983).
    """
    volume = np.vecdot(a, np.cross(b - a, c - a))
    return np.asarray(
        2 * np.arctan2(volume, 1 + np.vecdot(a, b) + np.vecdot(b, c) + np.vecdot(c, a))
    )


def polygon_areas(corners: Array) -> Array:
    """Return the areas of (polygon, corner) vectors in order. A corner may be repeated."""
    return np.abs(triangle_areas(corners[:, :1], corners[:, 1:-1], corners[:, 2:]).sum(axis=1))


@dataclass(frozen=True)
class Triangles:
    """A Delaunay triangulation, with the centre and the chord radius of each circumcircle."""

    nodes: Array
    centres: Array
    radii: Array

    @classmethod
    def between(cls, points: Array) -> "Triangles":
        """Return the Delaunay triangles between some unit vectors."""
        from scipy.spatial import ConvexHull  # slow to import

        if len(points) < 4:
            return cls(np.zeros((0, 3), int), np.zeros((0, 3)), np.zeros(0))
        # On a sphere the hull is the triangulation. Joggling splits a lattice's square faces.
        hull = ConvexHull(points, qhull_options="QJ")
        nodes, centres = hull.simplices, hull.equations[:, :3]
        return cls(nodes, centres, length(centres - points[nodes[:, 0]]))

    def no_wider_than(self, limits: Array) -> "Triangles":
        """Return the triangles whose radius is within the middle one of their nodes' limits."""
        kept = self.radii <= np.median(limits[self.nodes], axis=1)
        return Triangles(self.nodes[kept], self.centres[kept], self.radii[kept])
