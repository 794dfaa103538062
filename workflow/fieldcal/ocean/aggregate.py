"""Volume-weighted means over the cells in use."""

from dataclasses import replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ocean.grid import Cells, Field, Grid

# The axes that each level averages away, from the coarsest level to the finest.
LEVELS = {"1d": ("lat", "lon"), "2d": ("lon",), "3d": ()}


def average(cells: Cells, rows: Array, over: tuple[str, ...]) -> tuple[Cells, Array]:
    """Average (row, location) values over those of the named axes that the grid has."""
    gone = tuple(index for index, name in enumerate(cells.grid.names) if name in over)
    if not gone:
        return cells, rows
    used = np.asarray(cells.used.any(axis=gone))
    numbers = np.expand_dims(np.cumsum(used).reshape(used.shape) - 1, gone)
    groups = np.broadcast_to(numbers, cells.used.shape)[cells.used]
    weights = cells.grid.volumes()[cells.used]
    weights /= np.bincount(groups, weights)[groups]
    grid = Grid([axis for axis in cells.grid.axes if axis.name not in over])
    means = np.array([np.bincount(groups, weights * row) for row in rows])
    return replace(cells, grid=grid, used=used), means


def average_field(field: Field, over: tuple[str, ...]) -> Field:
    cells = Cells.of(field)
    cells, means = average(cells, field.values[cells.used][None], over)
    return cells.field(means[0])
