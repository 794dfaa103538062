"""Knots, and the distances from cells to them, for the discrepancy's kernel."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common import limits
from fieldcal.common.arrays import Array
from fieldcal.ocean.grid import Cells, Domain
from fieldcal.ocean.sphere import EARTH_RADIUS_KM


@dataclass(frozen=True)
class Knots:
    """How many knots lie along each axis."""

    lat: int
    lon: int
    depth: int
    time: int


def great_circle(lat: Array, lon: Array, other_lat: Array, other_lon: Array) -> Array:
    """Distance in km between points in degrees, by the haversine formula."""
    north, east = np.radians(other_lat - lat), np.radians(other_lon - lon)
    parallel = np.cos(np.radians(lat)) * np.cos(np.radians(other_lat))
    haversine = np.sin(north / 2) ** 2 + parallel * np.sin(east / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(haversine, 0, 1))))


def layer_axis(cells: Cells) -> str:
    """The axis that is not horizontal: depth, time, or none."""
    return next((name for name in cells.grid.names if name in ("depth", "time")), "")


def by_layer(cells: Cells) -> Array:
    """The mask as (layer, column)."""
    return cells.used.reshape(cells.grid.shape[0] if layer_axis(cells) else 1, -1)


def surface_distances(cells: Cells, knots: Knots, domain: Domain) -> Array:
    """(column, knot) distances in km: along a meridian where there is no longitude."""
    grid, extent = cells.grid, cells.grid.extent
    knot_lat = knot_lon = np.zeros(1)
    if "lat" in grid:
        south, north = np.clip(domain.latitude, extent.south, extent.north)
        knot_lat = np.linspace(south, north, knots.lat)
    if extent.periodic:
        knot_lon = np.arange(knots.lon) * 360 / knots.lon
    elif "lon" in grid:
        knot_lon = np.linspace(extent.west, extent.east, knots.lon)
    lat, lon = (each[:, None, None] for each in grid.places())
    return great_circle(lat, lon, knot_lat[:, None], knot_lon).reshape(len(lat), -1)


def layer_distances(cells: Cells, knots: Knots, domain: Domain, on_levels: bool) -> Array:
    """(layer, knot) distances in m or years. Knots are evenly spaced, or sit on the levels."""
    name = layer_axis(cells)
    if not name:
        return np.zeros((1, 1))
    axis = cells.grid[name]
    levels = axis.centres[by_layer(cells).any(axis=1)]
    if cells.grid.names == ("depth",) or len(levels) == 1:
        places = levels
    elif name == "time":
        places = np.linspace(levels[0], levels[-1], min(knots.time, len(levels)))
    elif on_levels:
        chosen = np.linspace(0, len(levels) - 1, min(len(levels), limits.LEVEL_KNOTS))
        places = levels[np.rint(chosen).astype(int)]
    else:
        max_depth = None if axis.is_pressure else domain.max_depth
        places = np.linspace(0, min(max_depth or np.inf, axis.edges[-1]), knots.depth)
    return np.asarray(np.abs(axis.centres[:, None] - places))
