"""Averaging a field over the cells of another grid."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ocean import sphere
from fieldcal.ocean.grid import Axis, Grid
from fieldcal.ocean.regrid import overlaps, regrid

# A cell has a mean if this share of its area, and then of its thickness, has values.
COVERED = 0.5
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


def _points_in_polygons(grid: Grid, columns: Array, count: int) -> tuple[Array, Array, Array]:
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
    sample = _points_in_polygons if target.mesh else _points_in_rectangles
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


def _mean(total: Array, covered: Array) -> Array:
    return np.asarray(total / np.where(covered > COVERED - 1e-9, covered, np.nan))


def _over_layers(values: Array, source: Axis, target: Axis) -> Array:
    """Means of the profile that is linear between levels, and constant in the top half-layer."""
    nodes = np.append(source.bounds[0, 0], source.centres)
    total, covered = np.zeros((2, len(target.centres), values.shape[1]))
    lengths = overlaps(np.column_stack([nodes[:-1], nodes[1:]]), target.bounds)
    for layer, step in zip(*np.nonzero(lengths), strict=True):
        middle = max(nodes[step], target.bounds[layer, 0]) + lengths[layer, step] / 2
        upper, lower = values[max(step - 1, 0)], values[step]
        line = upper + (lower - upper) * (middle - nodes[step]) / (nodes[step + 1] - nodes[step])
        known, share = np.isfinite(line), lengths[layer, step] / target.sizes[layer]
        total[layer] += share * np.where(known, line, 0.0)
        covered[layer] += share * known
    return _mean(total, covered)


def cell_means(values: Array, source: Grid, target: Grid) -> Array:
    """As `regrid`, but averaged. Each source value holds throughout its own column."""
    if "time" in source:
        return regrid(values, source, target)
    layers = values.reshape(-1, math.prod(source.across.shape))
    if not source.across.matches(target.across):
        shares, known = shares_of_columns(source.across, target.across), np.isfinite(layers)
        pairs = zip(layers, known, strict=True)
        layers = np.array([_mean(shares @ np.where(k, x, 0.0), shares @ k) for x, k in pairs])
    if "depth" in source and not Grid([source["depth"]]).matches(Grid([target["depth"]])):
        layers = _over_layers(layers, source["depth"], target["depth"])
    return layers.reshape(target.shape)
