"""How much each cell counts in the fit."""

from dataclasses import replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ocean.grid import Cells, Emphasis
from fieldcal.ocean.kernel import by_layer

# Cells differ greatly if the largest tenth are this many times the size of the smallest tenth.
UNEVEN = 3.0


def chosen(cells: Cells, weights: str) -> str:
    """What `auto` means for these cells: equal, or area."""
    if weights != "auto":
        return weights
    if not cells.grid.mesh:
        return "equal"
    small, large = np.quantile(cells.grid.areas()[by_layer(cells).any(axis=0)], [0.1, 0.9])
    return "area" if large > UNEVEN * small else "equal"


def misfit_weights(cells: Cells, weights: str) -> Array:
    """Each location's share in a mean square error. `auto` is by volume; in the air, by area."""
    grid = cells.grid
    if weights == "auto":
        weights = "area" if grid.on_pressure_levels else "volume"
    if weights == "volume":
        sizes = grid.volumes()[cells.used]
    elif weights == "area":
        sizes = np.broadcast_to(grid.across.volumes(), grid.shape)[cells.used]
    else:
        sizes = np.ones(cells.count)
    return np.asarray(sizes / sizes.sum())


def by_precision(cells: Cells, errors: Array | None) -> Cells:
    """Return cells whose weights are also divided by a whole-grid error squared.

    They still average 1.
    """
    if errors is None or np.ptp(errors[cells.used]) == 0:
        return cells
    used = by_layer(cells)
    emphasis = cells.emphasis or Emphasis(np.ones(used.shape[0]), np.ones(used.shape[1]))
    factors = np.zeros(used.shape)
    factors[used] = 1 / errors[cells.used]
    factors /= np.sqrt(np.mean((cells.factors * factors[used]) ** 2))
    return replace(cells, emphasis=replace(emphasis, cells=factors))


def weighted(cells: Cells, weights: str) -> Cells:
    """Return cells with weights that average 1: by area, or by area times the level's thickness."""
    weights, grid, used = chosen(cells, weights), cells.grid, by_layer(cells)
    if weights == "equal" or "time" in grid:
        return cells
    columns = grid.across.volumes().ravel()
    layers = grid["depth"].sizes if weights == "volume" and "depth" in grid else np.ones(len(used))
    mean = sum(size * columns[row].sum() for size, row in zip(layers, used, strict=True))
    return replace(cells, emphasis=Emphasis(np.sqrt(layers * cells.count / mean), np.sqrt(columns)))
