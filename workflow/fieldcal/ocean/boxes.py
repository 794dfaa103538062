"""Regular boxes of latitude and longitude, and the shares of them that a finer grid covers."""

import math
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ocean import sphere
from fieldcal.ocean.cell_means import BLOCK_POINTS, points_in_polygons, shares_of_columns
from fieldcal.ocean.grid import Axis, Grid

# A column is sampled so that this many points span a box, with at most so many along its radius.
DENSITY, MOST = 3, 12


def _edges(low: float, high: float, degrees: float, origin: float) -> Array:
    first = math.floor((low - origin) / degrees)
    last = max(math.ceil((high - origin) / degrees), first + 1)
    return origin + degrees * np.arange(first, last + 1)


def boxes_around(lat: Array, lon: Array, degrees: float) -> Grid:
    """The boxes of so many degrees that take in some places. NaN is no place."""
    lat, east = lat[np.isfinite(lat)], np.unique(lon[np.isfinite(lon)] % 360)
    gaps = np.diff(east, append=east[0] + 360)
    west = (east[(gaps.argmax() + 1) % len(east)] + 180) % 360 - 180
    ends = west, west + 360 - gaps.max()
    if gaps.max() <= 2 * degrees:
        ends = 0.0, 360.0 - degrees / 2
    rows = _edges(min(lat.min(), 90 - degrees / 2), lat.max(), degrees, origin=-90.0).clip(-90, 90)
    return Grid([Axis.from_edges("lat", rows), Axis.from_edges("lon", _edges(*ends, degrees, 0.0))])


def shares_in_boxes(fine: Grid, boxes: Grid) -> Any:
    """A sparse (box, column) matrix of the share of each box's area that lies in each column.

    It is exact for a rectilinear grid. A mesh's columns are cut into equal triangles, and each
    counts in the box that holds its middle.
    """
    from scipy import sparse  # slow to import

    if fine.mesh is None:
        return shares_of_columns(fine, boxes)
    areas, box_areas = fine.areas(), boxes.areas()
    radians = np.radians(boxes["lon"].sizes[0])
    widths = 1000 * sphere.EARTH_RADIUS_KM * radians * np.cos(np.radians(fine.mesh.lat))
    counts = np.ceil(DENSITY * np.sqrt(areas) / widths.clip(min=1.0)).clip(1, MOST).astype(int)
    sides, shape = fine.mesh.corners.shape[1], (len(box_areas), len(areas))
    matrix = sparse.csr_array(shape)
    for count in np.unique(counts):
        columns = np.flatnonzero(counts == count)
        for block in np.array_split(columns, 1 + len(columns) * sides * count**2 // BLOCK_POINTS):
            lat, lon, parts = points_in_polygons(fine, block, count)
            parts *= (areas[block] / parts.sum(axis=1).clip(min=1e-300))[:, None]
            box = boxes.locate(lat, lon)
            rows, points = np.nonzero(box >= 0)
            inside = box[rows, points]
            shares = parts[rows, points] / box_areas[inside]
            matrix += sparse.csr_array((shares, (inside, block[rows])), shape)
    return matrix
