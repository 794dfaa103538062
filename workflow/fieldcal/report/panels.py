"""Maps, sections and profiles of a field, whatever its axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.wording import with_units
from fieldcal.ocean.aggregate import average_field
from fieldcal.ocean.grid import Axis, Field
from fieldcal.report import style
from fieldcal.report.map_views import Plain, Polar, degrees, view_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

_KINDS = {"potential": "Potential temperature", "conservative": "Conservative temperature"}
# A field whose extremes are this many times its median gets a logarithmic scale.
SKEWED = 40.0
MEANS = {"lon": "zonal mean", "depth": "vertical mean"}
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


def views(field: Field) -> list[tuple[str, ...]]:
    """The axes to average over for each panel: a section and a map of a 3-D field."""
    return [("lon",), ("depth",)] if len(field.grid.directions) == 3 else [()]


def is_polar_map(field: Field) -> bool:
    """Return whether a field is drawn about a pole. Such maps are tall, and stand side by side."""
    flat = field.grid.directions == ("lat", "lon")
    return flat and isinstance(view_of(field.grid, np.isfinite(field.values)), Polar)


def reduced_to(field: Field, like: Field) -> Field:
    """Return a field averaged over the directions that another lacks."""
    return average_field(
        field, tuple(name for name in field.grid.directions if name not in like.grid)
    )


def _colours(fields: list[Field], difference: bool) -> dict[str, Any]:
    import cmocean
    from matplotlib.colors import LogNorm, SymLogNorm

    values = np.concatenate([field.values[np.isfinite(field.values)] for field in fields])
    if difference:
        usual, limit = np.quantile(np.abs(values), [0.5, 0.995])
        if limit > SKEWED * usual > 0:
            width = 10 ** np.ceil(np.log10(usual))
            return {"cmap": cmocean.cm.balance, "norm": SymLogNorm(width, vmin=-limit, vmax=limit)}
        limit = limit or 1.0
        return {"cmap": cmocean.cm.balance, "vmin": -limit, "vmax": limit}
    low, high = np.quantile(values, [0.01, 0.99])
    if low > 0 and high > SKEWED * np.median(values):
        return {"cmap": "viridis", "norm": LogNorm(low, high)}
    maps = {"degC": cmocean.cm.thermal, "psu": cmocean.cm.haline}
    return {"cmap": maps.get(fields[0].units, "viridis"), "vmin": low, "vmax": high}


def draw_group(
    figure: FigureBase,
    panels: list[Axes],
    fields: dict[str, Field],
    ocean: Field,
    difference: bool,
    scaled_with: list[Field] | None = None,
) -> None:
    """Draw titled fields of one grid with at most two axes, on their own scale or some others'."""
    first = next(iter(fields.values()))
    label = style.plain(with_units(_KINDS.get(first.kind, first.name), first.units))
    colours = _colours(scaled_with or list(fields.values()), difference)
    ocean = reduced_to(ocean, first)
    for axes, (title, field) in zip(panels, fields.items(), strict=True):
        axes.set_title(style.plain(title))
        if len(field.grid.directions) == 2:
            mesh = draw_sheet(axes, field, ocean, **colours)
        elif field.grid.names == ("depth",):
            axes.plot(field.values, field.grid.axes[0].centres, ".-", color=style.BLUE)
            axes.set(
                xlabel=label, ylabel=AXIS_LABELS[field.grid.titles[0]], ylim=(axes.get_ylim()[1], 0)
            )
        elif field.grid.axes:
            axes.plot(field.grid.axes[0].centres, field.values, color=style.BLUE)
            axes.set_ylabel(label)
            label_axis(axes.xaxis, field.grid.names[0])
        else:
            axes.plot([label], [field.values], "o", color=style.BLUE)
    if len(first.grid.directions) == 2:
        figure.colorbar(
            mesh,
            ax=panels,
            label=label,
            extend="both",
            aspect=(25 if is_polar_map(ocean) else 14) * len({a.get_position().y0 for a in panels}),
            pad=0.02,
        )
        return
    for axes in panels[1:]:
        (axes.sharex if first.grid.names == ("depth",) else axes.sharey)(panels[0])
        axes.autoscale(axis="x" if first.grid.names == ("depth",) else "y")


def draw_rows(
    figure: FigureBase, fields: dict[str, Field], ocean: Field, difference: bool, one_scale: bool
) -> None:
    """Draw a row for each field and a column for each view.

    With `one_scale`, each column has one colour bar.
    """
    chosen = views(next(iter(fields.values())))
    if is_polar_map(ocean):
        grid = figure.subplots(1, len(fields), squeeze=False).T
    else:
        ratios = [1, 1.3][: len(chosen)]
        grid = figure.subplots(len(fields), len(chosen), squeeze=False, width_ratios=ratios)
    for column, over in zip(grid.T, chosen, strict=True):
        suffix = "".join(f", {MEANS[name]}" for name in over)
        means = {title + suffix: average_field(field, over) for title, field in fields.items()}
        if one_scale:
            draw_group(figure, list(column), means, ocean, difference)
        else:
            for axes, (title, mean) in zip(column, means.items(), strict=True):
                draw_group(figure, [axes], {title: mean}, ocean, difference)
