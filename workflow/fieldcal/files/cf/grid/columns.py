"""The distinct columns of a curvilinear or unstructured grid, with their outlines and areas."""

import re
from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf.grid.places import Places, face_corners, face_nodes, fixed, over, topology
from fieldcal.files.cf.models.known import NAMES
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.storage.views import Item, View
from fieldcal.files.cf.values.units import canonical
from fieldcal.files.netcdf import coordinate, is_text, text
from fieldcal.ocean import sphere
from fieldcal.ocean.mesh import SAME_PLACE, SQUARE_METRES, Mesh, between_rows, in_order

_IN_SQUARE_METRES = {
    r"(cm|centimet(er|re)s?)2": 1e-4,
    r"(km|kilomet(er|re)s?)2": 1e6,
    r"sr|steradians?|rad(ians?)?2|squareradians?": SQUARE_METRES,
}
# Halos and folds repeat a place at most this often.
MOST_COPIES = 8


@dataclass(frozen=True)
class Columns:
    """Positions are among the file's columns, flattened.

    Each of `copies` repeats the column of the mesh that `originals` gives.
    """

    positions: Array
    copies: Array
    originals: Array
    holes: Array

    def gather(self, values: Array) -> Array:
        """(layer, column) values once each. A copy fills in where its original is 0 or a gap."""
        kept = values.take(self.positions, axis=1)
        firsts, others = kept[:, self.originals], values[:, self.copies]
        layers, which = np.nonzero(
            ((np.abs(others) > 0) & ~(np.abs(firsts) > 0)) | (np.isnan(firsts) & ~np.isnan(others))
        )
        kept[layers, self.originals[which]] = others[layers, which]
        return kept

    def doubts(self, values: Array, source: Source) -> None:
        """Warn of (layer, column) values that have no place, or that differ at one place."""
        if lost := int((np.abs(values[:, self.holes]) > 0).any(axis=0).sum()):
            source.warn(
                f"{lost:,} columns of {source.variable} have values but no coordinates, and are "
                f"dropped. A `grid` file under `{source.setting}` may place them."
            )
        firsts, others = values[:, self.positions[self.originals]], values[:, self.copies]
        both = (np.abs(firsts) > 0) & (np.abs(others) > 0)
        if both.any() and np.median(np.abs(firsts[both] / others[both] - 1)) > 1e-3:
            source.warn(
                f"columns of {source.variable} that share a place hold different values, which "
                "those of a halo would not. Only one is kept at each place: check the coordinates."
            )


@dataclass(frozen=True)
class BoxWeights:
    """Each distinct column's area in m², and a sparse (box, column) matrix in CSR form.

    Its entries are the shares of each box's area that lie in each column.
    """

    columns: Columns
    areas: Array
    shares: Array
    indices: Array
    row_starts: Array


def measure(view: View, data: Item, kind: str) -> Item | None:
    """The variable that `cell_measures` names, if it is at hand."""
    named = re.search(rf"{kind}: *(\S+)", text(data, "cell_measures"))
    return view.variables.get(named[1].rpartition("/")[2]) if named else None


def named_like(view: View, forms: tuple[str, ...], standard_name: str = "") -> list[Item]:
    """Numeric variables in the order of the forms, then those with the standard name."""
    every = [each for each in view.variables.values() if not is_text(each)]
    by_name = [x for form in forms for x in every if re.fullmatch(form, x.name.lower())]
    return by_name + [
        x for x in every if standard_name and text(x, "standard_name") == standard_name
    ]


def _on_columns(item: Item, view: View, dimensions: tuple[str, ...]) -> Array | None:
    """At the top level, if it has levels."""
    item = fixed(item, view, ("depth",))
    spare = [name for name in item.dimensions if name not in dimensions]
    if len(item.dimensions) - len(spare) < len(dimensions):
        return None
    return over(item.part(dict.fromkeys(spare, 0)), dimensions).ravel()


def _areas(view: View, data: Item, places: Places, source: Source) -> tuple[Array, str] | None:
    """In m², and what they come from."""
    stated = measure(view, data, "area")
    for item in [*filter(None, [stated]), *named_like(view, NAMES.areas, "cell_area")]:
        units = canonical(text(item, "units"))
        factor = next((x for k, x in _IN_SQUARE_METRES.items() if re.fullmatch(k, units)), 1.0)
        # A bare `area` may be that of sea ice.
        sure = item is stated or item.name.lower() not in ("area", "ra") or units.endswith("2")
        values = _on_columns(item, view, places.dimensions) if sure and item is not data else None
        if values is not None and (values > 0).any():
            return factor * values, item.name
    sides = [
        _on_columns(each, view, places.dimensions) for each in named_like(view, ("e1t", "e2t"))
    ]
    if len(sides) == 2 and sides[0] is not None and sides[1] is not None:
        return sides[0] * sides[1], "e1t and e2t"
    mesh, location = topology(view, data)
    if mesh is not None and location == "node" and (nodes := face_nodes(view, mesh)) is not None:
        corners = face_corners(view, mesh, len(nodes), source)
        if corners is not None:
            counts = (nodes >= 0).sum(axis=1)
            shares = SQUARE_METRES * sphere.polygon_areas(_closed(corners)) / counts
            return np.bincount(
                nodes[nodes >= 0], shares.repeat(counts), places.lat.size
            ), "the faces"
    return None


def _closed(corners: Array) -> Array:
    """A cell with fewer corners than the others repeats its first."""
    return np.where(np.isnan(corners), corners[:, :1], corners)


def _given_corners(view: View, data: Item, places: Places, source: Source) -> Array | None:
    mesh, location = topology(view, data)
    if mesh is not None and location == "face":
        return face_corners(view, mesh, places.lat.size, source)
    rings, lat, lon, counts = map(
        view.variables.get, ("verticesOnCell", "latVertex", "lonVertex", "nEdgesOnCell")
    )
    if rings and lat and lon and counts and rings.dimensions[:1] == places.dimensions:
        nodes = sphere.vectors(*(np.degrees(coordinate(each)) for each in (lat, lon)))
        corners = nodes.take(rings[...] - 1, axis=0, mode="clip")
        corners[np.arange(rings.shape[1]) >= counts[...][:, None]] = np.nan
        return corners
    ends = []
    for item in places.items:
        bounds = view.variables.get(text(item, "bounds"))
        bounds = bounds and fixed(bounds, view)
        if not bounds or not set(places.dimensions) < set(bounds.dimensions):
            return None
        values = over(bounds, places.dimensions).reshape(places.lat.size, -1)
        radians = (text(bounds, "units") or text(item, "units")).lower().startswith("rad")
        ends.append(np.degrees(values) if radians else values)
    if ends[0].shape != ends[1].shape or ends[0].shape[1] < 3:
        return None
    corners = sphere.vectors(np.where(np.abs(ends[0]) > 90.001, np.nan, ends[0]), ends[1])
    return in_order(_closed(corners)) if corners.shape[1] == 4 else corners


def _firsts(places: Places, located: Array) -> Array:
    """For each located column, the one that stands for its place: the furthest from the edges."""
    centres = sphere.vectors(places.lat.ravel()[located], places.lon.ravel()[located])
    margins = np.zeros(len(located))
    if places.lat.ndim > 1:
        shape = places.lat.shape
        for index, size in zip(np.unravel_index(located, shape)[-2:], shape[-2:], strict=True):
            margins += np.minimum(np.minimum(index, size - 1 - index), MOST_COPIES)
    tree, near = sphere.tree(centres), np.radians(SAME_PLACE)
    repeated = np.flatnonzero(tree.query(centres, [2], distance_upper_bound=near)[0] < np.inf)
    firsts, settled = np.arange(len(located)), np.zeros(len(located), bool)
    for column in repeated[np.argsort(-margins[repeated], kind="stable")]:
        if not settled[column]:
            group = np.array(tree.query_ball_point(centres[column], near))
            group = group[~settled[group]]
            firsts[group], settled[group] = column, True
    return firsts


def read_columns(view: View, data: Item, places: Places, source: Source) -> tuple[Columns, Mesh]:
    """Return which of the file's columns are distinct, and the mesh of those."""
    holes = np.isnan(places.lat).ravel()
    located = np.flatnonzero(~holes)
    firsts = _firsts(places, located)
    is_first = firsts == np.arange(len(located))
    if is_first.mean() < 0.4 or is_first.sum() < 2:
        raise source.fault(
            f"the {len(located):,} entries of {source.variable} along "
            f"{' and '.join(places.dimensions)} lie at only {is_first.sum():,} places. If they "
            "are at several depths or times, give each of those a dimension of its own; or else "
            f"give the true coordinates in a `grid` file under `{source.setting}`."
        )
    kept = located[is_first]
    corners, origin = _given_corners(view, data, places, source), "the corners"
    if corners is None:
        origin = "the centres"
        if places.lat.ndim > 1:
            corners = between_rows(sphere.vectors(places.lat, places.lon))
    areas, origin = _areas(view, data, places, source) or (None, origin)
    mesh = Mesh.of(
        places.lat.ravel()[kept],
        places.lon.ravel()[kept],
        None if corners is None else _closed(corners[kept]),
        None if areas is None else areas[kept],
        origin,
    )
    originals = (np.cumsum(is_first) - 1)[firsts[~is_first]]
    return Columns(kept, located[~is_first], originals, np.flatnonzero(holes)), mesh
