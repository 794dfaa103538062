"""Latitudes and longitudes that are arrays over a variable's columns, and not axes."""

import math
import re
from dataclasses import dataclass

import numpy as np

from fieldcal.common import limits
from fieldcal.common.arrays import Array
from fieldcal.common.wording import listing
from fieldcal.files.cf.grid import names
from fieldcal.files.cf.models.known import NAMES, is_named
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.storage.views import Item, View
from fieldcal.files.netcdf import coordinate, is_text, listed, numbers, text
from fieldcal.ocean import sphere

_CENTRES = {"lat": NAMES.lat, "lon": NAMES.lon}
_OTHERS = {"lat": NAMES.other_lat, "lon": NAMES.other_lon}
# Degrees by which coordinates may vary along a rectilinear grid's rows, or between two files.
STRAIGHT, AGREED = 1e-3, 1e-2


@dataclass(frozen=True)
class Places:
    """Degrees over `dimensions`, in the data's order, and NaN in the holes."""

    dimensions: tuple[str, ...]
    lat: Array
    lon: Array
    items: tuple[Item, Item]

    def lines(self) -> dict[str, tuple[str, Array]] | None:
        """Each direction's dimension and its values, if the grid is rectilinear after all."""
        if len(self.dimensions) != 2:
            return None
        for first in (0, 1):
            lat, lon = line_of(self.lat, first, "lat"), line_of(self.lon, 1 - first, "lon")
            if lat is not None and lon is not None:
                return {
                    "lat": (self.dimensions[first], lat),
                    "lon": (self.dimensions[1 - first], lon),
                }
        return None


def line_of(values: Array, along: int, role: str) -> Array | None:
    """2-D coordinates that vary along one axis alone. A row that is all holes is filled in."""
    low, high = (each.reduce(values, axis=1 - along) for each in (np.fmin, np.fmax))
    known = np.flatnonzero(np.isfinite(low))
    if (high - low >= STRAIGHT).any() or len(known) < min(2, len(low)):
        return None
    if len(known) == len(low):
        return np.asarray(low)
    from scipy.interpolate import make_interp_spline  # slow to import

    given = np.unwrap(low[known], period=360) if role == "lon" else low[known]
    line = make_interp_spline(known, given, k=1)(np.arange(len(low)))
    return np.asarray(line.clip(-90, 90) if role == "lat" else line)


def fixed(item: Item, view: View, also: tuple[str, ...] = ()) -> Item:
    """Without time, runs and the other roles named, which a grid's description only repeats."""
    roles = {name: names.plain_role(view, name, size) for name, size in item.sizes.items()}
    return item.part({name: 0 for name, role in roles.items() if role in ("time", "run", *also)})


def over(item: Item, dimensions: tuple[str, ...]) -> Array:
    """The values with these dimensions first. Any other of one entry is dropped."""
    item = item.part({k: 0 for k, size in item.sizes.items() if size == 1 and k not in dimensions})
    positions = [item.dimensions.index(name) for name in dimensions]
    return np.moveaxis(coordinate(item), positions, range(len(positions)))


def _long(item: Item) -> frozenset[str]:
    return frozenset(name for name, size in item.sizes.items() if size > 1)


def topology(view: View, data: Item) -> tuple[Item | None, str]:
    """A UGRID mesh's description, and where on the mesh the data are."""
    return view.variables.get(text(data, "mesh")), text(data, "location") or "node"


def _role(item: Item) -> str | None:
    name = item.name.lower()
    # ICON's grid files call the true coordinates grid_latitude and grid_longitude.
    projected = names.is_projected(item) and name not in ("clat", "clon")
    if is_text(item) or projected or re.search("bo?u?nds|vertices", name):
        return None
    by_model = (r for r in _CENTRES if is_named(name, _CENTRES[r] + _OTHERS[r]))
    return names.by_attributes(item) or next(by_model, None) or names.by_name(name)


def _rank(item: Item, role: str, linked: list[str], source: Source) -> int:
    """Lower for the likelier coordinate."""
    if item.name == source.axes.get(role):
        return 0
    if item.name in linked:
        return 1
    if is_named(item.name, _CENTRES[role]):
        return 2
    return 4 if item.name.lower() in ("x", "y") else 3


def _go_together(lat: Item, lon: Item, data: Item) -> bool:
    """Whether two variables could place the same columns, and are not the data's own axes."""
    is_axis = len(_long(lat)) == 1 and bool({lat.name, lon.name} & set(data.dimensions))
    return _long(lat) == _long(lon) and not is_axis


def _pair(view: View, data: Item, source: Source, from_grid: bool) -> tuple[Item, Item] | None:
    mesh, location = topology(view, data)
    linked = listed(data, "coordinates") + (listed(mesh, f"{location}_coordinates") if mesh else [])
    stated = {name: role for role, name in source.axes.items()}
    offered: dict[str | None, list[Item]] = {"lat": [], "lon": []}
    for each in view.variables.values():
        role = stated.get(each.name) or _role(each)
        if role in offered and each is not data and each.from_grid == from_grid:
            each = fixed(each, view, ("depth",))
            if _long(each) and _long(each) <= _long(data):
                offered[role].append(each)
    pairs = [
        (lat, lon)
        for lat in offered["lat"]
        for lon in offered["lon"]
        if _go_together(lat, lon, data)
    ]
    if not pairs:
        return None

    def rank(lat: Item, lon: Item) -> tuple[int, int]:
        """By their names, and then by how many dimensions they span."""
        by_name = _rank(lat, "lat", linked, source) + _rank(lon, "lon", linked, source)
        return by_name, -len(_long(lat))

    first_rank = min(rank(*pair) for pair in pairs)
    best = [pair for pair in pairs if rank(*pair) == first_rank]
    lat, lon = best[0]
    for role, (first, *others) in zip(offered, zip(*best, strict=True), strict=True):
        order = lat.dimensions
        if not all(_alike(over(first, order), each, order) for each in others):
            rivals = listing(sorted({each.name for each in (first, *others)}))
            raise source.fault(
                f"any of {rivals} could be the {role} of {source.variable}. Name its coordinates "
                f"under `{source.setting}`, as in `axes: {{lat: {lat.name}, lon: {lon.name}}}`."
            )
    return lat, lon


def _alike(values: Array, other: Item, order: tuple[str, ...]) -> bool:
    if set(order) != set(other.dimensions):
        return False
    return not (np.abs((over(other, order) - values + 180) % 360 - 180) > AGREED).any()


def _are_radians(items: tuple[Item, Item], lat: Array, lon: Array, source: Source) -> bool:
    units = text(items[0], "units").lower()
    if units not in ("", "1", "unitless") or is_named(items[0].name, NAMES.in_radians):
        return units.startswith("rad") or not units.startswith("deg")
    small = np.nanmax(np.abs(lat)) <= 1.571 and np.nanmax(np.abs(lon)) <= 6.284
    if small:
        source.warn(
            f"{items[0].name} and {items[1].name} have no units, and are so small that they are "
            "read as radians. Give them units if they are degrees."
        )
    return bool(small)


def _holes(lat: Array, lon: Array) -> Array:
    """Which columns have no place.

    Where land was never computed, models leave gaps, markers, or one place many times over.
    """
    holes = ~((np.abs(lat) <= 90.001) & (np.abs(lon) <= 720))
    if lat.ndim < 2:
        return np.asarray(holes)
    for fill in (0.0, -1.0, -99.0):
        same = (lat == fill) & (lon == fill)
        # One such place among true ones is true.
        beside = [np.roll(same, step, axis) for step in (1, -1) for axis in (-1, -2)]
        holes |= same & np.any(beside, axis=0)
    return np.asarray(holes)


def check_columns(count: int, source: Source) -> None:
    """Refuse a map of more columns than the limit, before their places are read."""
    if count > limits.COLUMNS:
        raise source.fault(
            f"{source.variable} has {count:,} columns, and the limit is {limits.COLUMNS:,}, even "
            "with `coarsen`. Regrid it with another tool first, such as CDO."
        )


def _read(items: tuple[Item, Item], data: Item, source: Source) -> Places:
    dimensions = tuple(name for name in data.dimensions if name in _long(items[0]))
    check_columns(math.prod(data.sizes[name] for name in dimensions), source)
    lat, lon = (over(each, dimensions) for each in items)
    for values, item in zip((lat, lon), items, strict=True):
        values[np.isin(values, [*numbers(item, "missing_value"), -999, -9999, 1e20])] = np.nan
    holes = _holes(lat, lon)
    counted = not text(items[0], "units") and np.nanmin(lat) in (0, 1) and not (lat % 1).any()
    # A few distinct values beyond the poles are markers of land.
    is_off_the_globe = len(np.unique(np.nan_to_num(lat[np.abs(lat) > 90.001]))) > 3
    if holes.all() or counted or is_off_the_globe:
        raise source.fault(
            f"{items[0].name} and {items[1].name} do not hold latitudes and longitudes. Give the "
            f"model's grid file as `grid`, or name the right variables in `axes`, under "
            f"`{source.setting}`."
        )
    lat[holes] = lon[holes] = np.nan
    if _are_radians(items, lat, lon, source):
        lat, lon = np.degrees(lat), np.degrees(lon)
    return Places(dimensions, lat.clip(-90, 90), lon, items)


def face_nodes(view: View, mesh: Item, faces: int | None = None) -> Array | None:
    """UGRID's (face, corner) nodes from 0, with -1 where a face has fewer corners."""
    table = view.variables.get(text(mesh, "face_node_connectivity"))
    if table is None or table.ndim != 2:
        return None
    nodes = coordinate(table) - (numbers(table, "start_index") or [0])[0]
    nodes = np.nan_to_num(nodes, nan=-1).clip(min=-1).astype(int)
    return nodes if len(nodes) == (faces or max(nodes.shape)) else nodes.T


def face_corners(view: View, mesh: Item, faces: int, source: Source) -> Array | None:
    """(face, corner) vectors, NaN where a face has fewer corners."""
    linked = [view.variables.get(name) for name in listed(mesh, "node_coordinates")]
    items = {_role(each): each for each in linked if each is not None}
    nodes = face_nodes(view, mesh, faces)
    if nodes is None or not {"lat", "lon"} <= set(items):
        return None
    at_nodes = _read((items["lat"], items["lon"]), items["lat"], source)
    return np.asarray(
        np.vstack([sphere.vectors(at_nodes.lat, at_nodes.lon), np.full(3, np.nan)])[nodes]
    )


def _face_centres(view: View, data: Item, source: Source) -> Places | None:
    mesh, location = topology(view, data)
    table = view.variables.get(text(mesh, "face_node_connectivity")) if mesh else None
    if mesh is None or table is None or location != "face":
        return None
    dimension = max(table.sizes, key=table.sizes.__getitem__)
    corners = face_corners(view, mesh, table.sizes[dimension], source)
    if corners is None or dimension not in data.dimensions:
        return None
    return Places((dimension,), *sphere.degrees(np.nansum(corners, axis=1)), (table, table))


def find_places(view: View, data: Item, source: Source) -> Places | None:
    """Return the places of a variable's columns; None if it has axes instead.

    They come from its own file if they can. A grid file must then agree with it.
    """
    pairs = (_pair(view, data, source, from_grid) for from_grid in (False, True))
    readings = [_read(pair, data, source) for pair in pairs if pair]
    if readings[1:] and readings[0].dimensions == readings[1].dimensions:
        apart = sphere.length(np.subtract(*(sphere.vectors(x.lat, x.lon) for x in readings)))
        if (apart > np.radians(AGREED)).sum() > 0.02 * np.isfinite(apart).sum():
            raise source.fault(
                f"{readings[1].items[0].name} and {readings[1].items[1].name} in the grid file put "
                f"{source.variable} up to {np.degrees(np.nanmax(apart)):.2g}° from its own "
                f"coordinates. Give this model's own grid file as `grid` under `{source.setting}`, "
                "or none."
            )
    return readings[0] if readings else _face_centres(view, data, source)
