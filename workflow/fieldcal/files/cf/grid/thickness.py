"""What cells' own thicknesses say of them: that they have vanished, or lie at other depths."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf.source import Source
from fieldcal.files.netcdf import text
from fieldcal.ocean.grid import Axis, Grid

# In m. MOM6 leaves a millimetre of a layer that has no water.
VANISHED = 0.02
# Ice shelves and partial cells move fewer than this share of the cells off their levels.
MANY_MOVED = 0.1


@dataclass(frozen=True)
class Thickness:
    """Of each cell. Where the file gives none, `metres` has the level's."""

    metres: Array
    vanished: Array


def has_vanished(metres: Array, usual: Array) -> Array:
    """Which cells have no water, by their own thicknesses and their levels' `usual` ones."""
    is_written = (metres > 0).any()  # a first step of zeros says nothing
    return np.asarray((metres >= 0) & (metres < VANISHED) & (usual > 10 * VANISHED) & is_written)


def cell_thickness(kind: str, sizes: Array, grid: Grid, source: Source) -> Thickness:
    """Return the cells' thicknesses, from their thicknesses, volumes or open shares by `kind`."""
    usual = grid.along("depth", grid["depth"].sizes)
    if kind == "share":
        return Thickness(np.where(sizes > 0, sizes * usual, usual).astype("f4"), np.zeros((), bool))
    if kind == "volume":
        sizes /= grid.areas().reshape(grid.shape[1:])
    vanished = has_vanished(sizes, usual)
    if not source.depths:
        refuse_moved_layers(sizes, grid["depth"], source)
    return Thickness(np.where(sizes > 0, sizes, usual).astype("f4"), vanished)


def refuse_moved_layers(sizes: Array, levels: Axis, source: Source) -> None:
    """Refuse cells whose thicknesses add up to other depths than their levels' labels.

    They do in layers that follow the density or the terrain.
    """
    starts_deep = levels.bounds[0, 0] > levels.sizes[0]
    has_gaps = (levels.bounds[1:, 0] > levels.bounds[:-1, 1]).any()
    if starts_deep or has_gaps:
        return  # only some of the levels were kept
    top, wet, moved = np.zeros(sizes.shape[1:]), 0, 0
    for layer, centre, size in zip(sizes, levels.centres, levels.sizes, strict=True):
        is_wet = layer >= VANISHED
        wet += int(is_wet.sum())
        moved += int((is_wet & (np.abs(top + layer / 2 - centre) > size + 0.1 * centre)).sum())
        top += np.nan_to_num(layer)
    if moved > MANY_MOVED * wet:
        raise source.fault(
            f"by their thicknesses, {moved / wet:.0%} of the cells of {source.variable} lie over a "
            "level from their stated depths, as on a model's own layers. Unless levels were left "
            "out, give output on fixed depths; `depths` confirms these."
        )


def refuse_unknown_layers(coordinate: Any, source: Source) -> None:
    """Refuse a model's own layers, in a file that gives no thicknesses."""
    form = coordinate and coordinate.group().model.layers.vanishing
    if form and re.fullmatch(form, text(coordinate, "long_name")) and not source.depths:
        raise source.fault(
            f"{source.variable} is on the model's own layers ({coordinate.name}), which go on "
            "below the sea floor with no thickness. Give a file with their thickness as `grid` "
            f"under `{source.setting}`, or output on fixed depths; `depths` confirms these."
        )
