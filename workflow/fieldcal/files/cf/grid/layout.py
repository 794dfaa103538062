"""A variable's grid, and how its stored values are put in that grid's order."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf.grid import levels
from fieldcal.files.cf.grid.axes import read_axis
from fieldcal.files.cf.grid.columns import BoxWeights, Columns, read_columns
from fieldcal.files.cf.grid.extents import with_extents
from fieldcal.files.cf.grid.levels import Thickness, cell_thickness, refuse_unknown_layers
from fieldcal.files.cf.grid.places import check_columns, find_places
from fieldcal.files.cf.grid.roles import Dimension, find_dimensions, nominal_reason
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.storage.views import Item, View
from fieldcal.files.cf.time.stamps import Stamps
from fieldcal.ocean.grid import COLUMN, Axis, Grid
from fieldcal.ocean.mesh import Mesh

# Tripolar grids keep to latitude and longitude up to about here.
BENT_NORTH_OF = 65.0


@dataclass
class Shared:
    """What the files of one source share, to save time.

    A grid has its cells' own thicknesses only if it is `measured`.
    """

    measured: bool = False
    meshes: dict[bytes, tuple[Columns, Mesh]] = field(default_factory=dict)
    masks: dict[str, tuple[slice | None, Array]] = field(default_factory=dict)
    thickness: dict[tuple[int, ...], Thickness | None] = field(default_factory=dict)
    stamps: dict[tuple[str | None, ...], Stamps] = field(default_factory=dict)
    box_weights: dict[str, BoxWeights] = field(default_factory=dict)


class Layout:
    """The dimensions are told at once. The grid waits until it is needed."""

    def __init__(self, view: View, data: Item, source: Source, has_runs: bool, shared: Shared):
        self.view, self.data, self.source, self.shared = view, data, source, shared
        check_columns(max(data.shape, default=1), source)
        places = None if source.overturning else find_places(view, data, source)
        self.dimensions = find_dimensions(view, data, source, has_runs, places)
        self.places = places if "lat" not in self.dimensions else None
        self.spatial = [
            self.dimensions[role] for role in ("depth", "lat", "lon") if role in self.dimensions
        ]
        self.spatial += [
            Dimension(name, data.dimensions.index(name), data.sizes[name], None)
            for name in (self.places.dimensions if self.places else ())
        ]
        check_columns(self.stored_columns, source)
        # Rectilinear grids have always been taken by their axes alone.
        self.is_native = bool(self.places or source.grid)

    @cached_property
    def _axes(self) -> dict[str, tuple[Axis, Array]]:
        return {
            role: levels.read_levels(self.view, dimension, self.source)
            if role == "depth" and self.is_native
            else read_axis(role, dimension, self.source)
            for role in ("depth", "lat", "lon")
            if (dimension := self.dimensions.get(role))
        }

    @property
    def level_numbers(self) -> Array:
        """Of the stored levels, counted from 0 at the top."""
        return np.argsort(self._axes["depth"][1]) if "depth" in self._axes else np.zeros(1, int)

    @property
    def depth_axis(self) -> Axis | None:
        return self._axes["depth"][0] if "depth" in self._axes else None

    @cached_property
    def _mesh(self) -> tuple[Columns, Mesh] | None:
        if self.places is None:
            return None
        meshes = self.shared.meshes
        key = hashlib.sha1(np.stack([self.places.lat, self.places.lon]).tobytes()).digest()
        if key not in meshes:
            if len(meshes) > 1:
                meshes.popitem()
            meshes[key] = read_columns(self.view, self.data, self.places, self.source)
        return meshes[key]

    @property
    def _columns(self) -> Columns | None:
        return self._mesh[0] if self._mesh else None

    @cached_property
    def _nominal_grid(self) -> Grid:
        axes = [axis for axis, _ in self._axes.values()]
        if self._mesh is None:
            return Grid(axes)
        columns, mesh = self._mesh
        axis = Axis(COLUMN, 1.0 * columns.positions, columns.positions[:, None] + [-0.5, 0.5])
        return Grid([*axes, axis], mesh)

    @property
    def is_map(self) -> bool:
        return bool(self.places) or {"lat", "lon"} <= set(self.dimensions)

    @property
    def stored_columns(self) -> int:
        """How many values one level has in the file."""
        return math.prod(x.size for x in self.spatial if x is not self.dimensions.get("depth"))

    def centres(self) -> tuple[Array, Array]:
        """The latitudes and the longitudes that a map's columns have, in any order."""
        if self.places:
            return self.places.lat, self.places.lon
        return self._axes["lat"][0].centres, self._axes["lon"][0].centres

    def orders_across(self) -> list[Array]:
        """The stored position of each latitude and each longitude of a rectilinear map."""
        return [order for role, (_, order) in self._axes.items() if role != "depth"]

    def forget_mesh(self) -> None:
        """Free the memory of a mesh that is no longer needed."""
        self.shared.meshes.clear()
        for name in ("_mesh", "_nominal_grid"):
            vars(self).pop(name, None)

    def across(self) -> tuple[Columns, Grid]:
        """Which stored column is each of a map's, and their grid without depth."""
        grid = self._nominal_grid.across
        if self._columns:
            return self._columns, grid
        # The file may have more longitudes than the grid, if it repeats some.
        stored = np.arange(self.stored_columns).reshape(self.dimensions["lat"].size, -1)
        positions = stored[np.ix_(*self.orders_across())].ravel()
        none = np.zeros(0, int)
        return Columns(positions, none, none, none), grid

    @property
    def coordinates(self) -> list[Item]:
        """The variables that put the stored values in their places."""
        dimensions = [each for role, each in self.dimensions.items() if role != "time"]
        of_axes = [each.coordinate for each in dimensions if each.coordinate is not None]
        depth = self.dimensions.get("depth")
        if depth and depth.coordinate is None:
            of_axes += [x for x in self.view.variables.values() if x.dimensions == (depth.name,)]
        return [*of_axes, *(self.places.items if self.places else ())]

    def described(self, grid: Grid) -> Grid:
        """Return a grid of the variable with its lone depth, and the ranges that it averages."""
        if "depth" not in grid:
            grid = replace(grid, level=levels.lone_depth(self.view, self.data, self.source))
        of_axes = {role: x.coordinate for role, x in self.dimensions.items() if x.coordinate}
        return with_extents(grid, self.data, of_axes, self.source)

    @cached_property
    def grid(self) -> Grid:
        grid = self.described(self._nominal_grid)
        if "depth" in grid and self.is_native and self.shared.measured and self._thickness:
            return replace(grid, thickness=self._thickness.metres)
        return grid

    @cached_property
    def _thickness(self) -> Thickness | None:
        grid, known = self._nominal_grid, self.shared.thickness
        if "depth" not in grid or not grid.is_map or grid.on_pressure_levels:
            return None
        if grid.shape not in known:
            sizes = levels.cell_sizes(self.view, self.data, tuple(x.name for x in self.spatial))
            coordinate = self.dimensions["depth"].coordinate
            if sizes is None:
                refuse_unknown_layers(coordinate, self.source)
            known[grid.shape] = sizes and cell_thickness(
                sizes[0], self.arranged(sizes[1]), grid, self.source
            )
        return known[grid.shape]

    @property
    def vanished(self) -> Array:
        """The cells of layers that have no thickness, whose values are not the ocean's there."""
        return self._thickness.vanished if self._thickness else np.zeros((), bool)

    def is_like(self, other: "Layout") -> bool:
        """Whether values are stored alike in both."""
        orders = zip(self._axes.values(), other._axes.values(), strict=True)
        return (
            [each.size for each in self.spatial] == [each.size for each in other.spatial]
            and self._nominal_grid.matches(other._nominal_grid)
            and all(np.array_equal(mine, theirs) for (_, mine), (_, theirs) in orders)
        )

    def arranged(self, values: Array, checked: bool = False) -> Array:
        """One field's stored values, in the order of `spatial`, on the grid."""
        shape = [self.dimensions[role].size for role in self._axes]
        values = values.reshape([*shape, -1] if self._columns else shape)
        for axis, (_, order) in enumerate(self._axes.values()):
            if not np.array_equal(order, np.arange(values.shape[axis])):
                values = values.take(order, axis=axis)
        if self._columns:
            layers = values.reshape(-1, values.shape[-1])
            if checked:
                self._columns.doubts(layers, self.source)
            values = self._columns.gather(layers).reshape(*shape, -1)
        return values

    @cached_property
    def nominal(self) -> str:
        """Why the axes may only label a bent grid, if they may and the user has not said."""
        if self.source.nominal_axes is not None or self.places:
            return ""
        return nominal_reason(self.view, self.data, self.dimensions)

    @cached_property
    def misplaced(self) -> Array:
        """The cells whose coordinates cannot be trusted."""
        source = self.source
        if not (self.nominal or source.nominal_axes) or "lat" not in self.dimensions:
            return np.zeros((), bool)
        bent = self._nominal_grid.coordinate("lat") > BENT_NORTH_OF
        if self.nominal:
            dropped = f", so those north of {BENT_NORTH_OF:g}°N are dropped" if bent.any() else ""
            source.warn(self.ask_for_grid(f"A tripolar grid would misplace cells{dropped}"))
        return bent

    @property
    def misplaced_columns(self) -> Array:
        """The same, for each column of a map."""
        if not self.misplaced.any():
            return np.zeros((), bool)
        return self.misplaced.ravel().repeat(self.dimensions["lon"].size)

    def ask_for_grid(self, outcome: str) -> str:
        """Return the advice to give a grid file, after the `outcome` of doing without."""
        return (
            f"the latitudes and longitudes of {self.source.variable} may be only nominal, since "
            f"{self.nominal}. {outcome}. Give the model's grid file, such as ocean_static.nc, as "
            f"`grid` under `{self.source.setting}`; or set `nominal_axes: false` if the grid is "
            "regular."
        )
