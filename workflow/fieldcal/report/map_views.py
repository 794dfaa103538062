"""How a map's columns are laid on the page: by latitude and longitude, or about a pole."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ocean.grid import Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A region is polar if it lies beyond the first latitude, and reaches the second.
POLAR = 45.0, 65.0
PIXELS = 720
Box = tuple[float, float, float, float]


def degrees(value: float, name: str) -> str:
    """Return a latitude or a longitude as text, such as 30°S."""
    value = (value + 180) % 360 - 180 if name == "lon" else value
    if value in (0, -180):
        return f"{abs(value):g}°"
    positive, negative = ("E", "W") if name == "lon" else ("N", "S")
    return f"{abs(value):g}°{positive if value > 0 else negative}"


def _pixels(box: Box, rows: int) -> tuple[Array, Array]:
    across, up = (
        low + (high - low) * (np.arange(count) + 0.5) / count
        for low, high, count in ((*box[:2], PIXELS), (*box[2:], rows))
    )
    x, y = np.meshgrid(across, up)
    return x, y


@dataclass(frozen=True)
class Plain:
    """Longitude across the page and latitude up it."""

    box: Box  # west, east, south, north

    def project(self, lat: Array, lon: Array) -> tuple[Array, Array]:
        """Return where some places lie on the page."""
        return (lon - self.box[0]) % 360 + self.box[0], lat

    def pixels(self) -> tuple[Array, Array]:
        """Return the latitude and longitude of each pixel."""
        return _pixels(self.box, PIXELS // 2)[::-1]


@dataclass(frozen=True)
class Polar:
    """Stereographic, with north up along `meridian`. `pole` is 1 or -1."""

    pole: int
    meridian: float
    box: Box = (-1, 1, -1, 1)

    def project(self, lat: Array, lon: Array) -> tuple[Array, Array]:
        """Return where some places lie on the page."""
        radius, turn = np.tan(np.radians(90 - self.pole * lat) / 2), np.radians(lon - self.meridian)
        return radius * np.sin(turn), -self.pole * radius * np.cos(turn)

    def pixels(self) -> tuple[Array, Array]:
        """Return the latitude and longitude of each pixel."""
        x, y = _pixels(self.box, PIXELS)
        lat = self.pole * (90 - 2 * np.degrees(np.arctan(np.hypot(x, y))))
        return lat, self.meridian + np.degrees(np.arctan2(x, -self.pole * y))

    def _line(self, axes: Axes, lat: Array, lon: Array, label: str, end: int) -> None:
        """Draw a line of the graticule, labelled at one end of the part that is in view."""
        x, y = self.project(*np.broadcast_arrays(lat, lon))
        axes.plot(x, y, color="white", linewidth=0.3, alpha=0.7)
        across, up = ((z - a) / (b - a) for z, (a, b) in ((x, self.box[:2]), (y, self.box[2:])))
        in_view = np.flatnonzero((np.abs(across - 0.5) < 0.49) & (np.abs(up - 0.5) < 0.49))
        if len(in_view) > 20:
            at = in_view[end]
            align: dict[str, Any] = {
                "ha": ("left", "center", "right")[int(np.digitize(across[at], [0.15, 0.85]))],
                "va": ("bottom", "center", "top")[int(np.digitize(up[at], [0.1, 0.9]))],
            }
            shade = {"facecolor": "0.3", "alpha": 0.6, "pad": 0.5, "linewidth": 0}
            axes.text(x[at], y[at], label, fontsize=5.5, color="white", bbox=shade, **align)

    def draw_graticule(self, axes: Axes) -> None:
        """Draw and label a few parallels and meridians."""
        from matplotlib.ticker import MaxNLocator

        lat, lon = self.pixels()
        lats, lons = (lat.min(), lat.max()), (lon.min(), lon.max())
        around = lons[1] - lons[0] > 300
        west, east = (self.meridian + 40, self.meridian + 400) if around else lons
        along = np.linspace(west, east, 400)
        for value in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(*lats):
            if abs(value) < 90:
                self._line(axes, np.array(value), along, degrees(value, "lat"), 0)
        meridians = MaxNLocator(4, steps=[1, 2, 3, 6, 10]).tick_values(*lons)
        outward = np.linspace(lats[0], lats[1], 400)[:: self.pole]
        for value in (0, 90, 180, 270) if around else meridians:
            self._line(axes, outward, np.array(value), degrees(value, "lon"), 0)
        axes.set(xticks=[], yticks=[])


def view_of(grid: Grid, wet: Array) -> Plain | Polar:
    """The view that fits a map's wet columns."""
    lat, lon = (each[wet.ravel()] for each in grid.places())
    box, pole = grid.extent, 1 if lat[0] > 0 else -1
    margin = grid.mesh.spacing if grid.mesh else float(np.ptp(grid["lat"].bounds, axis=1).max())
    if (pole * lat).min() < POLAR[0] or (pole * lat).max() < POLAR[1]:
        west, east = (-180.0, 180.0) if box.periodic else (box.west, box.east)
        south, north = lat.min() - margin / 2, lat.max() + margin / 2
        return Plain((west, east, max(box.south, south), min(box.north, north)))
    direction = np.exp(1j * np.radians(lon)).mean()
    meridian = float(np.degrees(np.angle(direction))) if abs(direction) > 0.6 else 0.0
    x, y = Polar(pole, meridian).project(lat, lon)
    edge = np.radians(margin) / 2 + 0.04 * max(np.ptp(x), np.ptp(y))
    return Polar(pole, meridian, (x.min() - edge, x.max() + edge, y.min() - edge, y.max() + edge))
