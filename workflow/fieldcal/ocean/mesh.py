"""The columns of a curvilinear or unstructured grid."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ocean import outlines, sphere

SQUARE_METRES = (1000 * sphere.EARTH_RADIUS_KM) ** 2
BAND_WIDTHS = np.outer(10.0 ** np.arange(-3, 2), [1, 2, 2.5, 5]).ravel()[:-2]
# Columns this many degrees apart are in one place. Single precision rounds longitudes by less.
SAME_PLACE = 1e-4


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
        corners = outlines.completed(centres, corners)
        sizes, reach = (
            SQUARE_METRES * sphere.polygon_areas(corners),
            outlines.radii(centres, corners),
        )
        if areas is not None and (given := areas > 0).any():
            sizes = np.where(given, areas, sizes * np.median(areas[given] / sizes[given]))
        # A grid that was thinned keeps the corners of its small cells.
        reach *= max(1.0, float(np.median(outlines.spacings(centres) / reach)) / np.sqrt(2))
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
