"""One map or section, on any grid."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ocean.grid import Axis, Field
from fieldcal.report.map_views import Plain, Polar, degrees, view_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AXIS_LABELS = {
    "time": "Year",
    "depth": "Depth (m)",
    "pressure": "Pressure (hPa)",
    "lat": "Latitude",
    "lon": "Longitude",
}
# Land, and ocean that the field lacks.
GREYS = "0.45", "0.76"


def flat_colours(*colours: str) -> Any:
    """Return a colour map of just these colours."""
    from matplotlib.colors import ListedColormap

    return ListedColormap(colours)


def label_axis(axis: Any, name: str) -> None:
    """Label an axis as time, depth, pressure, latitude or longitude."""
    axis.set_label_text(AXIS_LABELS[name])
    if name in ("lat", "lon"):
        axis.get_major_locator().set_params(nbins=5, steps=[1, 2, 3, 6, 9, 10])
        axis.set_major_formatter(lambda value, _: degrees(value, name))


def _familiar(axis: Axis) -> tuple[Array, Array]:
    """Edges and cell indices that run from 180°W to 180°E, for a global axis."""
    count = len(axis.centres)
    if not axis.periodic:
        return axis.edges, np.arange(count)
    starts = (axis.edges[:-1] + 180) % 360 - 180
    order = np.argsort(starts)
    return np.concatenate([[-180], starts[order], [180]]), np.append(order[-1], order)


def _draw_pixels(axes: Axes, field: Field, wet: Array, view: Plain | Polar, **colours: Any) -> Any:
    """Draw a map by the column under each pixel, so that no cell streaks across a seam or fold."""
    columns = field.grid.locate(*view.pixels())
    options: dict[str, Any] = {"extent": view.box, "origin": "lower", "interpolation": "nearest"}
    options["aspect"] = "equal" if isinstance(view, Polar) else "auto"
    axes.imshow(np.append(wet, False)[columns], flat_colours(*GREYS), vmin=0, vmax=1, **options)
    image = axes.imshow(np.append(field.values, np.nan)[columns], **options, **colours)
    if isinstance(view, Polar):
        view.draw_graticule(axes)
    else:
        label_axis(axes.yaxis, "lat")
        label_axis(axes.xaxis, "lon")
    axes.set(xlim=view.box[:2], ylim=view.box[2:])
    return image


def draw_sheet(axes: Axes, field: Field, ocean: Field, **colours: Any) -> Any:
    """Draw a field of two directions, over greys for land and for ocean that it lacks."""
    axes.spines[:].set_visible(True)
    wet = np.isfinite(ocean.values)
    if field.grid.is_map:
        view = view_of(field.grid, wet)
        if field.grid.mesh or isinstance(view, Polar):
            return _draw_pixels(axes, field, wet, view, **colours)
    (up, rows), (across, columns) = map(_familiar, field.grid.axes)
    cells = np.ix_(rows, columns)
    wet = wet[cells]
    axes.pcolormesh(across, up, wet, cmap=flat_colours(*GREYS), vmin=0, vmax=1, rasterized=True)
    mesh = axes.pcolormesh(across, up, field.values[cells], rasterized=True, **colours)
    used = np.flatnonzero(wet.any(axis=1))
    limits = up[used[0]], up[used[-1] + 1]
    axes.set_ylim(limits[::-1] if field.grid.names[0] == "depth" else limits)
    if field.grid.names[1] == "lat":
        used = np.flatnonzero(wet.any(axis=0))
        axes.set_xlim(across[used[0]], across[used[-1] + 1])
    label_axis(axes.yaxis, field.grid.titles[0])
    label_axis(axes.xaxis, field.grid.names[1])
    return mesh
