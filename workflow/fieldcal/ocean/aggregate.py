"""Volume-weighted means over the cells in use."""

import math
from dataclasses import replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ocean.grid import COLUMN, Cells, Field, Grid

# The axes that each level averages away, from the coarsest level to the finest.
AGGREGATIONS = {"1d": ("lat", "lon"), "2d": ("lon",), "3d": ()}


def averaged_grid(grid: Grid, over: tuple[str, ...]) -> Grid:
    """Return the grid that is left when some directions are averaged away."""
    kept = tuple(name for name in grid.directions if name not in over)
    if kept == grid.directions:
        return grid
    return grid.across if kept == ("lat", "lon") else Grid([grid[name] for name in kept])


def _places(grid: Grid, coarse: Grid) -> Array:
    """Each cell's place among the means, shaped to broadcast."""
    places = np.zeros((), np.int32)
    for axis in coarse.axes:
        if grid.mesh and axis.name == "lat":
            along_axis = grid.along(COLUMN, grid.mesh.bands[1].astype(np.int32))
        else:
            along_axis = grid.along(axis.name, np.arange(len(axis.centres), dtype=np.int32))
        places = places * len(axis.centres) + along_axis
    return places


def average(cells: Cells, rows: Array, over: tuple[str, ...]) -> tuple[Cells, Array]:
    """Average (row, location) values over those of the named directions that the grid has."""
    if (grid := averaged_grid(cells.grid, over)) is cells.grid:
        return cells, rows
    places = np.broadcast_to(_places(cells.grid, grid), cells.used.shape)[cells.used]
    used = np.bincount(places, minlength=math.prod(grid.shape)) > 0
    groups = (np.cumsum(used) - 1)[places]
    weights = cells.grid.volumes()[cells.used]
    weights /= np.bincount(groups, weights)[groups]
    means = np.array([np.bincount(groups, weights * row) for row in rows])
    return replace(cells, grid=grid, used=used.reshape(grid.shape), emphasis=None), means


def average_field(field: Field, over: tuple[str, ...]) -> Field:
    """Return a field averaged over some directions."""
    cells = Cells.of(field)
    cells, means = average(cells, field.values[cells.used][None], over)
    return cells.field(means[0])
