"""What a model's own grid variables say of its levels: edges, thicknesses and vanished cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf.grid.axes import enclose, metres_at, read_axis, read_bounds
from fieldcal.files.cf.grid.columns import measure, named_like
from fieldcal.files.cf.grid.names import role_of
from fieldcal.files.cf.grid.places import fixed, over
from fieldcal.files.cf.grid.roles import Dimension
from fieldcal.files.cf.models.known import NAMES
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.storage.views import Item, View
from fieldcal.files.cf.values.units import METRES, canonical
from fieldcal.files.netcdf import coordinate, is_text, listed, name_words, text
from fieldcal.ocean.grid import Axis, Grid

_SURFACE = r"\bsea surface|\bsurface (temp|sal)|^(tos|sos|sst|sss|sosstsst|sosaline)\b"
# In m. MOM6 leaves a millimetre of a layer that has no water.
VANISHED = 0.02
# Ice shelves and partial cells move fewer than this share of the cells off their levels.
MANY_MOVED = 0.1


def _metres(item: Item) -> float:
    return METRES.get(canonical(text(item, "units")), 1.0)


def _may_be_length(item: Item) -> bool:
    return canonical(text(item, "units")) in (*METRES, "", "1", "unitless")


def _edges(view: View, dimension: Dimension) -> list[Array]:
    """Each set of edges, from the surface down, that the variables offer."""
    along = (dimension.name,)
    from_layers = [
        np.append(0, total(_metres(each) * np.abs(coordinate(each))))
        for forms, total in ((NAMES.level_bottoms, np.sort), (NAMES.level_thickness, np.cumsum))
        for each in named_like(view, forms)
        if each.dimensions == along
    ]
    return from_layers + [
        np.sort(_metres(each) * np.abs(coordinate(each)))
        for each in named_like(view, NAMES.interfaces)
        if each.shape == (dimension.size + 1,)
    ]


def read_levels(view: View, dimension: Dimension, source: Source) -> tuple[Axis, Array]:
    """As `read_axis`, but a coordinate may be absent, and its bounds may stand elsewhere."""
    edges = [each for each in _edges(view, dimension) if (np.diff(each) > 0).all()]
    if dimension.coordinate is None and edges and not source.depths:
        return Axis.from_edges("depth", edges[0]), np.arange(dimension.size)
    axis, order = read_axis("depth", dimension, source)
    if not axis.is_pressure and (source.depths or read_bounds(dimension.coordinate) is None):
        for bounds in (Axis.from_edges("depth", each).bounds for each in edges):
            if enclose(bounds, axis.centres):
                return Axis("depth", axis.centres, bounds), order
    return axis, order


def size_variable(view: View, data: Item, dimensions: tuple[str, ...]) -> tuple[str, Item] | None:
    """The variable of each cell's thickness, volume or open share, and which of those it is.

    One that varies is taken at its first time step.
    """
    stated = measure(view, data, "volume")
    offers: dict[str, Sequence[Item | None]] = {
        "thickness": [
            measure(view, data, "thickness"),
            *filter(_may_be_length, named_like(view, NAMES.cell_thickness, "cell_thickness")),
        ],
        "volume": [stated, *named_like(view, ("volcello",), "ocean_volume")],
        "share": named_like(view, NAMES.open_shares),
    }
    for kind, items in offers.items():
        for item in (fixed(each, view) for each in items if each is not None and each is not data):
            if (
                {name for name, size in item.sizes.items() if size > 1}
                <= set(dimensions)
                <= set(item.dimensions)
            ):
                return kind, item
    return None


def sizes_in(item: Item, dimensions: tuple[str, ...]) -> Array:
    """The values of a `size_variable` over these dimensions, in m or m³."""
    factor = 1e-6 if canonical(text(item, "units")) == "cm3" else _metres(item)
    return factor * over(item, dimensions)


def cell_sizes(view: View, data: Item, dimensions: tuple[str, ...]) -> tuple[str, Array] | None:
    """Over depth and then the columns: each cell's thickness, volume or open share, and which."""
    if stated := size_variable(view, data, dimensions):
        return stated[0], sizes_in(stated[1], dimensions)
    for item in named_like(view, ("nod_area",)):
        # FESOM's columns narrow where the floor slopes.
        levels = data.sizes[dimensions[0]]
        if item.dimensions[1:] == dimensions[1:] and item.shape[0] - levels in (0, 1):
            areas = coordinate(item)[:levels]
            return "share", areas / np.where(areas[0] > 0, areas[0], np.nan)
    return None


def lone_depth(view: View, data: Item, source: Source) -> float | None:
    """Of a field with no depth axis: as stated, by a scalar coordinate, or at the surface."""
    if source.depths and not source.depths[1:]:
        return source.depths[0]
    for name in (*listed(data, "coordinates"), *view.selected):
        item = view.variables.get(name)
        if item and not item.ndim and not is_text(item) and role_of(item) == "depth":
            depth, units = coordinate(item).item(), source.depth_units or text(item, "units")
            height = depth > 0 and text(item, "positive").lower() == "up"
            if canonical(units) in METRES and np.isfinite(depth) and not height:
                return float(abs(depth) * METRES[canonical(units)])
            if canonical(units) == "dbar":
                return float(abs(metres_at(np.array(depth))))
    return 0.0 if re.search(_SURFACE, name_words(data)) else None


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
