"""Averaging a field over the cells of another grid."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ocean import sphere
from fieldcal.ocean.grid import ROUNDING, Axis, Grid
from fieldcal.ocean.regrid import SAME_LEVEL, overlaps, regrid

# A cell has a mean if these shares of its area, and then of its thickness, have values.
COVERED, FILLED = 0.5, 0.75
# Any share of a wide cell that is above rounding.
SOME_SEA = 1e-6
# Where there is no exact formula, this many points span each source cell, within these limits.
DENSITY, FEWEST, MOST = 3, 3, 48
BLOCK_POINTS = 2**19


def _shared(source: Axis, target: Axis) -> Array:
    if source.name == "lat":
        return overlaps(*(np.sin(np.radians(each.bounds)) for each in (source, target)))
    turns = np.rint((target.centres.mean() - source.centres.mean()) / 360) + np.arange(-1, 2)
    return np.sum([overlaps(source.bounds + 360 * turn, target.bounds) for turn in turns], axis=0)


def _points_in_rectangles(grid: Grid, columns: Array, count: int) -> tuple[Array, Array, Array]:
    """(column, point) latitudes, longitudes, and the areas that they stand for."""
    shares = (np.arange(count) + 0.5) / count
    rows, along = np.divmod(columns, grid.shape[1])
    sines, east = np.sin(np.radians(grid["lat"].bounds[rows])), grid["lon"].bounds[along]
    lat = np.degrees(np.arcsin(sines[:, :1] + np.diff(sines) * shares)).repeat(count, axis=1)
    return lat, np.tile(east[:, :1] + np.diff(east) * shares, count), np.ones(lat.shape)


def points_in_polygons(grid: Grid, columns: Array, count: int) -> tuple[Array, Array, Array]:
    """The middles of equal parts of the triangles between each centre and its sides."""
    assert grid.mesh
    centres = grid.mesh.centres[columns, None]
    first = sphere.vectors(*np.moveaxis(grid.mesh.corners[columns], -1, 0))
    second = np.roll(first, 1, axis=1)
    steps = np.indices((count, count)).reshape(2, -1).T
    total = steps.sum(axis=1)
    shares = np.vstack([steps[total < count] + 1 / 3, steps[total < count - 1] + 2 / 3]) / count
    sides = np.stack([first - centres, second - centres], axis=2)
    lat, lon = sphere.degrees((centres[:, None] + shares @ sides).reshape(len(columns), -1, 3))
    areas = np.abs(sphere.triangle_areas(centres, first, second))
    return lat, lon, areas.repeat(len(shares), axis=1)


def _sampled(source: Grid, target: Grid) -> Iterator[tuple[Array, Array, Array]]:
    """Blocks of the target's columns, the source's columns at points in them, and their shares."""
    lat, lon = target.places()
    beneath = source.locate(lat, lon)
    sizes = np.where(beneath < 0, np.median(source.areas()), source.areas()[beneath])
    counts = DENSITY * np.sqrt(target.areas() / sizes)
    counts = np.ceil((counts / 2 if target.mesh else 2 * counts).clip(FEWEST, MOST)).astype(int)
    sample = points_in_polygons if target.mesh else _points_in_rectangles
    sides = target.mesh.corners.shape[1] if target.mesh else 1
    for count in np.unique(counts):
        columns = np.flatnonzero(counts == count)
        for block in np.array_split(columns, 1 + len(columns) * sides * count**2 // BLOCK_POINTS):
            lat, lon, areas = sample(target, block, count)
            yield block, source.locate(lat, lon), areas / areas.sum(axis=1, keepdims=True)


def shares_of_columns(source: Grid, target: Grid) -> Any:
    """A sparse (target, source) matrix of each target column's share in each source column."""
    from scipy import sparse  # slow to import

    if not (source.mesh or target.mesh):
        matrix = sparse.csr_array(np.ones((1, 1)))
        for old, new in zip(source.axes, target.axes, strict=True):
            shares = sparse.csr_array(_shared(old, new) / new.sizes[:, None])
            matrix = sparse.kron(matrix, shares, format="csr")
        return matrix
    shape = math.prod(target.shape), math.prod(source.shape)
    matrix = sparse.csr_array(shape)
    for block, beneath, shares in _sampled(source, target):
        rows, points = np.nonzero(beneath >= 0)
        matrix += sparse.csr_array(
            (shares[rows, points], (block[rows], beneath[rows, points])), shape
        )
    return matrix


def area_mean(shares: Any, layer: Array, least: float | Array = COVERED) -> Array:
    """Return one layer's mean over each target column, by `shares_of_columns`.

    The mean is NaN where less than the share `least` of the column has values.
    """
    is_known = np.isfinite(layer)
    total, covered = shares @ np.where(is_known, layer, 0.0), shares @ is_known
    return np.asarray(total / np.where(covered > least - 1e-9, covered, np.nan))


@dataclass(frozen=True)
class _Line:
    """A stretch of a profile, with each column's value at its middle and its slope."""

    top: float
    bottom: float
    value: Array
    slope: Array

    def at(self, depth: float | Array) -> Array:
        return np.asarray(self.value + self.slope * (depth - (self.top + self.bottom) / 2))


def _through_points(values: Array, source: Axis) -> Iterator[_Line]:
    """Linear between levels, and constant above the first."""
    yield _Line(source.bounds[0, 0], source.centres[0], values[0], np.zeros(values.shape[1]))
    for (top, bottom), (upper, lower) in zip(
        pairwise(source.centres), pairwise(values), strict=True
    ):
        yield _Line(top, bottom, (upper + lower) / 2, (lower - upper) / (bottom - top))


def _keeping_means(values: Array, source: Axis) -> Iterator[_Line]:
    """Linear in each layer, with the layer's own mean, and van Leer's (1974) limited slope.

    That is the harmonic mean of the slopes to the layers above and below, or 0 at an extreme.
    The top and the bottom of a column have only one of them.
    """
    middles, nothing = source.bounds.mean(axis=1), np.full(values.shape[1], np.nan)
    above = nothing
    for layer, (top, bottom) in enumerate(source.bounds):
        below = nothing
        if layer + 1 < len(values):
            below = (values[layer + 1] - values[layer]) / (middles[layer + 1] - middles[layer])
        product = above * below
        slope = np.where(product > 0, 2 * product / np.where(product > 0, above + below, 1), 0.0)
        slope = np.where(np.isnan(above), below, np.where(np.isnan(below), above, slope))
        yield _Line(top, bottom, values[layer], np.nan_to_num(slope))
        above = below


def _holds_points(levels: Axis) -> bool:
    """Whether levels are points and not layers.

    Atlases sample standard depths from the surface down, and models average over layers.
    """
    return levels.is_pressure or bool(levels.centres[0] < ROUNDING)


def _over_layers(values: Array, source: Axis, target: Axis) -> Array:
    """Each (layer, column) mean of the source's profile.

    Where the profile ends within a layer, its last slope goes on to that layer's bottom.
    """
    total, covered, rest = np.zeros((3, len(target.centres), values.shape[1]))
    profile = _through_points if _holds_points(source) else _keeping_means
    for line in profile(values, source):
        known = np.isfinite(line.value)
        lengths = overlaps(np.array([[line.top, line.bottom]]), target.bounds)[:, 0]
        for layer in np.flatnonzero(lengths):
            (top, bottom), length = target.bounds[layer], lengths[layer]
            start = max(line.top, top)
            total[layer] += np.where(known, length * line.at(start + length / 2), 0.0)
            covered[layer] += length * known
            rest[layer] = np.where(known, line.at((start + length + bottom) / 2), rest[layer])
    sizes = target.sizes[:, None]
    means = (total + rest * (sizes - covered)) / sizes
    return np.where(covered >= FILLED * sizes, means, np.nan)


def _are_same_levels(source: Axis, target: Axis) -> bool:
    """Whether two axes have the same levels. Points do, wherever their bounds are put."""
    if Grid([source]).matches(Grid([target])):
        return True
    is_alike = _holds_points(source) and source.centres.shape == target.centres.shape
    return is_alike and bool(
        (np.abs(source.centres - target.centres) < SAME_LEVEL * source.sizes).all()
    )


def cell_means(values: Array, source: Grid, target: Grid) -> Array:
    """Return a field's mean over each cell of another grid.

    Each source value holds throughout its own column. A cell that is a `mean_over` a wide range of
    latitude or longitude may be mostly land, but the source's grid must reach over it.
    """
    if "time" in source:
        return regrid(values, source, target)
    layers = values.reshape(-1, math.prod(source.across.shape))
    if not source.across.matches(target.across):
        shares = shares_of_columns(source.across, target.across)
        least: float | Array = COVERED
        if {"lat", "lon"} & set(target.mean_over):
            least = np.where(shares.sum(axis=1) >= FILLED, SOME_SEA, np.inf)
        layers = np.array([area_mean(shares, layer, least) for layer in layers])
    if "depth" in source and not _are_same_levels(source["depth"], target["depth"]):
        layers = _over_layers(layers, source["depth"], target["depth"])
    return layers.reshape(target.shape)
