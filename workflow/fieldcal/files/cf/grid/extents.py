"""The ranges that a variable's values are means over, by its `cell_methods` and its bounds."""

import re
from dataclasses import replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf.grid.axes import read_bounds
from fieldcal.files.cf.grid.names import by_name, role_of
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.storage.views import Item, View
from fieldcal.files.cf.values.units import METRES, canonical
from fieldcal.files.netcdf import coordinate, is_text, listed, text
from fieldcal.ocean.grid import Grid

GLOBE = {"lat": (-90.0, 90.0), "lon": (0.0, 360.0)}
UNKNOWN = ()
# The centre stands for a cell as narrow as those of ocean models: up to so many degrees across,
# and no thicker than so many m plus half of its depth.
WIDEST_POINT, THICKEST_POINT = 5.0, 40.0
# Where tools put a mean over the whole globe, in degrees. CDO writes 0, and NCO the mean place.
MIDDLES = {"lat": (0.0,), "lon": (0.0, 180.0)}


def _is_wide(direction: str, bounds: Array) -> bool:
    """Return whether any of some (cell, 2) bounds is too wide for its centre to stand for it."""
    widest = THICKEST_POINT + bounds.mean(axis=1) / 2 if direction == "depth" else WIDEST_POINT
    return bool((np.ptp(bounds, axis=1) > widest + 1e-3).any())


def _methods(view: View, data: Item) -> dict[str, str]:
    """Return the method along each direction that `cell_methods` names, and along any `area`."""
    methods = {}
    without_comments = re.sub(r"\(.*?\)", "", text(data, "cell_methods"))
    for names, method in re.findall(r"((?:\w+: *)+)(\w+)", without_comments):
        for name in re.findall(r"\w+", names):
            variable = view.variables.get(name)
            role = by_name(name) if variable is None else role_of(variable)
            methods[role or name] = method.lower()
    return methods


def lone_coordinate(data: Item, direction: str) -> Item | None:
    """Return the coordinate of one value that places a variable in a direction, if it has one."""
    view = data.group()
    names = (*listed(data, "coordinates"), *view.selected, *data.dimensions)
    offered = (view.variables[name] for name in names if name in view.variables)
    lone = (x for x in offered if x.size == 1 and not is_text(x) and role_of(x) == direction)
    return next(lone, None)


def _lone_bounds(direction: str, variable: Item, source: Source) -> Array | None:
    """Return the (1, 2) bounds of a coordinate of one value, in m or degrees."""
    bounds = read_bounds(variable)
    if bounds is None:
        return None
    if direction == "lat":
        return np.sort(bounds)
    if direction == "lon":
        west, east = bounds[0]
        return np.array([[west, east if east >= west else east + 360]])
    # A dbar is a metre to within 2%.
    units = canonical(source.depth_units or text(variable, "units"))
    factor = 1.0 if units in ("dbar", "") else METRES.get(units)
    return None if factor is None else np.sort(factor * np.abs(bounds))


def _without_bounds(
    direction: str, variable: Item | None, methods: dict[str, str], grid: Grid
) -> tuple[float, ...] | None:
    """Return the extent of a direction that has at most one value, and no bounds."""
    place = None if variable is None else coordinate(variable).item()
    if methods.get(direction) == "mean":
        is_whole = direction in GLOBE and (place is None or place in MIDDLES[direction])
        return GLOBE[direction] if is_whole else UNKNOWN
    if direction == "depth" or direction in methods:
        return None
    is_area_mean = methods.get("area") == "mean" and not grid.across.axes and place is None
    # CDO leaves a zonal mean at 0°E, and does not always say that it is one.
    may_be_zonal = direction == "lon" and place == 0 and "lon" in grid
    return UNKNOWN if is_area_mean or may_be_zonal else None


def _extent(
    direction: str, variable: Item | None, methods: dict[str, str], grid: Grid, source: Source
) -> tuple[float, ...] | None:
    """Return the two ends of what was averaged along a direction, or None for points."""
    method = methods.get(direction, None if direction == "depth" else methods.get("area"))
    if grid.resolves(direction):
        if method != "mean" or (grid.mesh and direction != "depth"):
            return None
        is_stated = variable is not None and read_bounds(variable) is not None
        bounds = grid[direction].bounds if is_stated else None
    elif method == "point":
        return None
    elif variable is None or (bounds := _lone_bounds(direction, variable, source)) is None:
        return _without_bounds(direction, variable, methods, grid)
    if bounds is None or not _is_wide(direction, bounds):
        return None
    return float(bounds.min()), float(bounds.max())


def with_extents(grid: Grid, data: Item, of_axes: dict[str, Item], source: Source) -> Grid:
    """Return a variable's grid with its `mean_over`. `of_axes` are its coordinates by direction."""
    view, mean_over = data.group(), {}
    if source.mean_over is not None:
        mean_over = dict(source.mean_over)
    elif grid.axes and not source.overturning:
        methods = _methods(view, data)
        has_own_depths = not source.depths and not grid.on_pressure_levels
        for direction in ("depth", "lat", "lon") if has_own_depths else ("lat", "lon"):
            variable = of_axes.get(direction) or lone_coordinate(data, direction)
            if (extent := _extent(direction, variable, methods, grid, source)) is not None:
                mean_over[direction] = extent
    if mean_over.get("depth") and "depth" not in grid and grid.level is None:
        grid = replace(grid, level=sum(mean_over["depth"]) / 2)
    return replace(grid, mean_over=mean_over)
