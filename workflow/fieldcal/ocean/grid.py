"""Rectilinear grids, and values on them."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array

# In storage order. Units: years, m downward, degrees north, degrees east.
AXES = ("time", "depth", "lat", "lon")
# Coordinates stored in single precision are off by up to this much.
ROUNDING = 1e-4


@dataclass(frozen=True)
class Axis:
    """Ascending cell centres, and their (cell, 2) lower and upper bounds."""

    name: str
    centres: Array
    bounds: Array

    @classmethod
    def from_centres(cls, name: str, centres: Array) -> "Axis":
        """With edges at the midpoints, and none above the surface or beyond a pole."""
        steps = np.diff(centres) if len(centres) > 1 else np.ones(1)
        edges = np.concatenate(
            [centres[:1] - steps[0] / 2, centres[1:] - steps / 2, centres[-1:] + steps[-1] / 2]
        )
        edges = np.clip(edges, *{"depth": (0, None), "lat": (-90, 90)}.get(name, (-np.inf, None)))
        return cls(name, centres, np.column_stack([edges[:-1], edges[1:]]))

    @property
    def edges(self) -> Array:
        return np.append(self.bounds[:, 0], self.bounds[-1, 1])

    @property
    def sizes(self) -> Array:
        """Each cell's share of volume along this axis, in no particular unit."""
        bounds = np.sin(np.radians(self.bounds)) if self.name == "lat" else self.bounds
        return np.asarray(bounds[:, 1] - bounds[:, 0])

    @property
    def periodic(self) -> bool:
        """Whether these longitudes close around the globe, with no column missing."""
        if self.name != "lon" or len(self.centres) < 3:
            return False
        steps = np.diff(self.centres)
        return bool(360 - np.ptp(self.centres) < 1.5 * max(steps[0], steps[-1]))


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
    axes: list[Axis]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.centres) for axis in self.axes)

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def __getitem__(self, name: str) -> Axis:
        return self.axes[self.names.index(name)]

    def __str__(self) -> str:
        return " x ".join(f"{len(axis.centres)} {axis.name}" for axis in self.axes) or "one value"

    def along(self, name: str, values: Array) -> Array:
        """Values along one axis, shaped to broadcast against the grid."""
        return values.reshape([-1 if other == name else 1 for other in self.names])

    def volumes(self) -> Array:
        volumes = np.ones(self.shape)
        for axis in self.axes:
            volumes *= self.along(axis.name, axis.sizes)
        return volumes

    def within(self, domain: Domain) -> Array:
        limits = {
            "lat": domain.latitude,
            "depth": None if domain.max_depth is None else (0, domain.max_depth),
            "time": domain.years and (domain.years[0], domain.years[1] + 1),
        }
        inside = np.ones(self.shape, bool)
        for axis in self.axes:
            if ends := limits.get(axis.name):
                kept = (axis.centres >= ends[0] - ROUNDING) & (axis.centres <= ends[1] + ROUNDING)
                inside &= self.along(axis.name, kept)
        return inside

    def matches(self, other: "Grid") -> bool:
        return (self.names, self.shape) == (other.names, other.shape) and all(
            np.allclose(mine.centres, theirs.centres, rtol=1e-6, atol=ROUNDING)
            for mine, theirs in zip(self.axes, other.axes, strict=True)
        )


@dataclass(frozen=True)
class Field:
    """Values on a whole grid, NaN where missing. `kind` says which temperature or salinity."""

    name: str
    units: str
    grid: Grid
    values: Array
    kind: str = ""


@dataclass(frozen=True)
class Cells:
    """The cells of a grid at which one tracer is used. Its locations are those, in C order."""

    name: str
    units: str
    grid: Grid
    used: Array
    kind: str = ""

    @property
    def count(self) -> int:
        return int(self.used.sum())

    def field(self, values: Array) -> Field:
        """The whole grid, from a value at each location."""
        whole = np.full(self.grid.shape, np.nan)
        whole[self.used] = values
        return Field(self.name, self.units, self.grid, whole, self.kind)

    @classmethod
    def of(cls, field: Field) -> "Cells":
        return cls(field.name, field.units, field.grid, np.isfinite(field.values), field.kind)
