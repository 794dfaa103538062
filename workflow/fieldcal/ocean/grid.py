"""Grids, and values on them. Across, every grid is columns with a place and an area."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ocean.mesh import SQUARE_METRES, Extent, Mesh

# In storage order. Units: years, m downward, degrees north, degrees east.
AXES = ("time", "depth", "lat", "lon")
# On a mesh, this axis takes the place of both lat and lon. Its values are positions in the file.
COLUMN = "column"
# Coordinates stored in single precision are off by up to this much.
ROUNDING = 1e-4
CELSIUS, PRACTICAL, SVERDRUP = "degC", "psu", "Sv"
# A step this many times those on both sides skips a cell, since a grid stretches more gently.
SKIP = 1.9


def _usual_steps(steps: Array) -> tuple[Array, Array]:
    """Return each step of an axis twice; but across a gap, the usual step on each side."""
    before, after = steps.copy(), steps.copy()
    is_abrupt = steps[1:-1] > SKIP * np.minimum(steps[:-2], steps[2:])
    for index in np.flatnonzero(is_abrupt) + 1:
        usual = np.median(steps[:index][-3:]), np.median(steps[index + 1 :][:3])
        if steps[index] > SKIP * max(usual):
            before[index], after[index] = usual
    return before, after


@dataclass(frozen=True)
class Axis:
    """Ascending cell centres, and their (cell, 2) lower and upper bounds.

    An atmosphere's levels take the place of depth, since both grow downward. They are in hPa.
    """

    name: str
    centres: Array
    bounds: Array
    is_pressure: bool = False

    @property
    def FORMAT_VERSION(self) -> int:
        return 4 if self.is_pressure else 1

    @property
    def title(self) -> str:
        """What users see it called."""
        return "pressure" if self.is_pressure else self.name

    @classmethod
    def from_centres(cls, name: str, centres: Array) -> "Axis":
        """Return an axis whose cells reach halfway to their neighbours.

        No cell reaches across a gap in the axis, above the surface or beyond a pole.
        """
        steps = np.diff(centres).astype(float) if len(centres) > 1 else np.ones(1)
        before, after = _usual_steps(steps)
        count = len(centres) - 1
        lower = centres - np.append(steps[0], after[:count]) / 2
        upper = centres + np.append(before[:count], steps[-1]) / 2
        is_joined = (before == steps)[:count]
        upper[:-1][is_joined] = lower[1:][is_joined]  # exactly, despite rounding
        limits = {"depth": (0, None), "lat": (-90, 90)}.get(name, (-np.inf, None))
        return cls(name, centres, np.clip(np.column_stack([lower, upper]), *limits))

    @classmethod
    def from_edges(cls, name: str, edges: Array) -> "Axis":
        """Return an axis with its centres midway between some edges."""
        return cls(name, (edges[1:] + edges[:-1]) / 2, np.column_stack([edges[:-1], edges[1:]]))

    @property
    def edges(self) -> Array:
        return np.append(self.bounds[:, 0], self.bounds[-1, 1])

    @property
    def sizes(self) -> Array:
        """Each cell's share of volume along this axis, in no particular unit."""
        bounds = np.sin(np.radians(self.bounds)) if self.name == "lat" else self.bounds
        return np.asarray(bounds[:, 1] - bounds[:, 0])

    @property
    def gaps(self) -> Array:
        """Whether a part of the axis is left out after each cell.

        An axis of which every nth cell was kept still samples its whole range, and has no gaps.
        """
        widths, steps = np.ptp(self.bounds, axis=1), np.diff(self.centres)
        spaces = self.bounds[1:, 0] - self.bounds[:-1, 1]
        # Bounds that were rounded miss one another by far less than a quarter of a cell.
        is_gap = spaces > np.minimum(widths[1:], widths[:-1]) / 4
        is_thinned = len(steps) > 1 and is_gap.all() and steps.max() < SKIP * steps.min()
        return np.append(is_gap & (not is_thinned), False)

    @property
    def periodic(self) -> bool:
        """Whether these longitudes close around the globe, with no column missing."""
        if self.name != "lon" or len(self.centres) < 3:
            return False
        steps = np.diff(self.centres)
        return bool(360 - np.ptp(self.centres) < 1.5 * max(steps[0], steps[-1]))

    def locate(self, places: Array) -> Array:
        """The cell that holds each place, or -1."""
        edges = self.edges
        if self.name == "lon":
            places = (places - edges[0]) % 360 + edges[0]
        inside = self.periodic | ((places >= edges[0]) & (places <= edges[-1]))
        cells = np.searchsorted(edges[1:-1], places, side="right")
        in_gap = self.gaps[cells] & (places > self.bounds[cells, 1])
        return np.where(inside & ~in_gap, cells, -1)


@dataclass(frozen=True)
class Domain:
    """The cell centres to keep."""

    latitude: tuple[float, float] = (-90.0, 90.0)
    max_depth: float | None = None
    years: tuple[int, int] | None = None

    def __str__(self) -> str:
        depth = f"above {self.max_depth:g} m" if self.max_depth else "any depth"
        years = ", years {} to {}".format(*self.years) if self.years else ""
        return "latitudes {:g} to {:g}, ".format(*self.latitude) + depth + years


@dataclass(frozen=True)
class Grid:
    """`thickness` is each cell's own, in m. `level` is the depth of a field with no such axis.

    `mean_over` has the directions along which a value is a mean, over too wide a range to pass for
    a point. It gives the two ends of all that was averaged, or no ends if those are not known.
    """

    axes: list[Axis]
    mesh: Mesh | None = None
    thickness: Array | None = None
    level: float | None = None
    mean_over: dict[str, tuple[float, ...]] = field(default_factory=dict)

    @property
    def FORMAT_VERSION(self) -> int:
        if self.mean_over:
            return 6
        of_grid = 1 if self.mesh is None and self.thickness is None else 3
        return max([of_grid, *(axis.FORMAT_VERSION for axis in self.axes)])

    @property
    def on_pressure_levels(self) -> bool:
        return any(axis.is_pressure for axis in self.axes)

    @property
    def titles(self) -> tuple[str, ...]:
        return tuple(axis.title for axis in self.axes)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def directions(self) -> tuple[str, ...]:
        """Those of `AXES` that the grid extends along."""
        return (*self.names[:-1], "lat", "lon") if self.mesh else self.names

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.centres) for axis in self.axes)

    def __contains__(self, name: str) -> bool:
        return name in self.directions

    def __getitem__(self, name: str) -> Axis:
        """Return an axis by its name. A mesh's latitudes are bands."""
        if self.mesh and name == "lat":
            return Axis.from_edges(name, self.mesh.bands[0])
        return self.axes[self.names.index(name)]

    def __str__(self) -> str:
        titles = ("columns" if axis.name == COLUMN else axis.title for axis in self.axes)
        sizes = (f"{size} {title}" for size, title in zip(self.shape, titles, strict=True))
        return " x ".join(sizes) or "one value"

    @property
    def is_map(self) -> bool:
        return "lat" in self and "lon" in self

    @property
    def across(self) -> "Grid":
        """Without depth or time."""
        return Grid([axis for axis in self.axes if axis.name not in AXES[:2]], self.mesh)

    def resolves(self, name: str) -> bool:
        """Return whether the grid has several cells in a direction."""
        if self.mesh and name in AXES[2:]:
            return True
        return name in self and len(self[name].centres) > 1

    @property
    def only_depth(self) -> float | None:
        """Of a field on one level, if it is known."""
        if "depth" not in self:
            return self.level
        depths = self["depth"].centres
        return None if depths[1:].size else float(depths[0])

    def without_depth(self) -> "Grid":
        """Return the grid of one level."""
        return replace(self.across, level=self.only_depth) if "depth" in self else self

    def places(self) -> tuple[Array, Array]:
        """Each column's latitude and longitude; 0 for one that the grid lacks."""
        if self.mesh:
            return self.mesh.lat, self.mesh.lon
        lat, lon = (self[name].centres if name in self else np.zeros(1) for name in AXES[2:])
        return lat.repeat(len(lon)), np.tile(lon, len(lat))

    def areas(self) -> Array:
        """Return the area of each column of a map, in m²."""
        if self.mesh:
            return self.mesh.areas
        return SQUARE_METRES * np.outer(self["lat"].sizes, np.radians(self["lon"].sizes)).ravel()

    @property
    def extent(self) -> Extent:
        if self.mesh:
            return self.mesh.extent
        lat, lon = (self[name].edges if name in self else np.zeros(1) for name in AXES[2:])
        return Extent(lat[0], lat[-1], lon[0], lon[-1], "lon" in self and self["lon"].periodic)

    def locate(self, lat: Array, lon: Array) -> Array:
        """The column of a map that holds each place, or -1."""
        if self.mesh:
            return self.mesh.locate(lat, lon)
        rows, columns = self["lat"].locate(lat), self["lon"].locate(lon)
        return np.where((rows < 0) | (columns < 0), -1, rows * self.shape[-1] + columns)

    def along(self, name: str, values: Array) -> Array:
        """Values along one axis, shaped to broadcast against the grid."""
        return values.reshape([-1 if other == name else 1 for other in self.names])

    def coordinate(self, name: str) -> Array:
        """The cells' centres in one direction, shaped to broadcast against the grid."""
        if self.mesh and name in AXES[2:]:
            return self.along(COLUMN, getattr(self.mesh, name))
        return self.along(name, self[name].centres)

    def volumes(self) -> Array:
        """Return each cell's volume, in no particular unit."""
        volumes = np.ones(self.shape)
        for axis in self.axes:
            if axis.name == "depth" and self.thickness is not None:
                volumes *= self.thickness
            else:
                sizes = self.areas() if axis.name == COLUMN else axis.sizes
                volumes *= self.along(axis.name, sizes)
        return volumes

    def within(self, domain: Domain) -> Array:
        """Return which cells have their centres in a domain."""
        max_depth = None if self.on_pressure_levels else domain.max_depth
        limits = {
            "lat": domain.latitude,
            "depth": None if max_depth is None else (0, max_depth),
            "time": domain.years and (domain.years[0], domain.years[1] + 1),
        }
        inside = np.ones(self.shape, bool)
        for name in self.directions:
            if ends := limits.get(name):
                centres = self.coordinate(name)
                inside &= (centres >= ends[0] - ROUNDING) & (centres <= ends[1] + ROUNDING)
        return inside

    def matches(self, other: "Grid") -> bool:
        """Return whether another grid has the same centres, up to rounding."""
        return (self.titles, self.shape) == (other.titles, other.shape) and all(
            self.mesh.matches(other.mesh)
            if mine.name == COLUMN and self.mesh and other.mesh
            else np.allclose(mine.centres, theirs.centres, rtol=1e-6, atol=ROUNDING)
            for mine, theirs in zip(self.axes, other.axes, strict=True)
        )


@dataclass(frozen=True)
class FieldTransform:
    """The transform that a field's values have been through, and their units before it."""

    FORMAT_VERSION: ClassVar[int] = 5

    transform: str
    units: str


@dataclass(frozen=True)
class Field:
    """Values on a whole grid, NaN where missing. `kind` says which temperature or salinity.

    Observations may have a stated `error`: each cell's standard deviation.
    """

    name: str
    units: str
    grid: Grid
    values: Array
    kind: str = ""
    error: Array | None = None
    transformed: FieldTransform | None = None


@dataclass(frozen=True)
class Emphasis:
    """The square root of a cell's weight in the fit is its layer's factor times its column's.

    Stated errors add a factor for each (layer, column).
    """

    layers: Array
    columns: Array
    cells: Array | None = None

    @property
    def FORMAT_VERSION(self) -> int:
        return 3 if self.cells is None else 4


@dataclass(frozen=True)
class Cells:
    """The cells of a grid at which one field is used. Its locations are those, in C order."""

    name: str
    units: str
    grid: Grid
    used: Array
    kind: str = ""
    emphasis: Emphasis | None = None
    transformed: FieldTransform | None = None

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.used))

    @cached_property
    def factors(self) -> Array:
        """What each location's values are multiplied by in the fit."""
        if self.emphasis is None:
            return np.broadcast_to(1.0, self.count)
        factors = np.outer(self.emphasis.layers, self.emphasis.columns)
        if self.emphasis.cells is not None:
            factors *= self.emphasis.cells
        return factors.ravel()[self.used.ravel()]

    def on_grid(self, rows: Array) -> Array:
        """Return (row, location) values as (row, ...) maps, missing outside the cells in use."""
        maps = np.full((len(rows), *self.used.shape), np.nan)
        maps[:, self.used] = rows
        return maps

    def field(self, values: Array) -> Field:
        """The whole grid, from a value at each location."""
        whole = np.full(self.grid.shape, np.nan)
        whole[self.used] = values
        return Field(
            self.name, self.units, self.grid, whole, self.kind, transformed=self.transformed
        )

    @classmethod
    def of(cls, field: Field) -> "Cells":
        """Return the cells at which a field has values."""
        used = np.isfinite(field.values)
        return cls(field.name, field.units, field.grid, used, field.kind, None, field.transformed)
