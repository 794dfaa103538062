"""Maps, sections and profiles of a field, whatever its axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.labels import with_units
from fieldcal.ocean.aggregate import average_field
from fieldcal.ocean.grid import Axis, Field
from fieldcal.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

AXIS_LABELS = {"time": "Year", "depth": "Depth (m)", "lat": "Latitude", "lon": "Longitude"}
_KINDS = {"potential": "Potential temperature", "conservative": "Conservative temperature"}
_MEANS = {"lon": "zonal mean", "depth": "vertical mean"}


def flat_colours(*colours: str) -> Any:
    from matplotlib.colors import ListedColormap

    return ListedColormap(colours)


def _degrees(value: float, name: str) -> str:
    value = (value + 180) % 360 - 180 if name == "lon" else value
    side = "" if value in (0, -180) else {"lon": "EW", "lat": "NS"}[name][int(value < 0)]
    return f"{abs(value):g}°{side}"


def _label_axis(axis: Any, name: str) -> None:
    axis.set_label_text(AXIS_LABELS[name])
    if name in ("lat", "lon"):
        axis.get_major_locator().set_params(nbins=5, steps=[1, 2, 3, 6, 9, 10])
        axis.set_major_formatter(lambda value, _: _degrees(value, name))


def _familiar(axis: Axis) -> tuple[Array, Array]:
    """Edges and cell indices that run from 180°W to 180°E, for a global axis."""
    count = len(axis.centres)
    if not axis.periodic:
        return axis.edges, np.arange(count)
    starts = (axis.edges[:-1] + 180) % 360 - 180
    order = np.argsort(starts)
    return np.concatenate([[-180], starts[order], [180]]), np.append(order[-1], order)


def views(field: Field) -> list[tuple[str, ...]]:
    """The axes to average over for each panel: a section and a map of a 3-D field."""
    return [("lon",), ("depth",)] if len(field.grid.axes) == 3 else [()]


def reduced_to(field: Field, like: Field) -> Field:
    return average_field(field, tuple(name for name in field.grid.names if name not in like.grid))


def draw_mesh(axes: Axes, field: Field, ocean: Field, **colours: Any) -> Any:
    """A field of two axes, over greys for where `ocean` is missing and where only the field is."""
    (up, rows), (across, columns) = map(_familiar, field.grid.axes)
    cells = np.ix_(rows, columns)
    wet = np.isfinite(ocean.values)[cells]
    axes.pcolormesh(
        across, up, wet, cmap=flat_colours("0.45", "0.76"), vmin=0, vmax=1, rasterized=True
    )
    mesh = axes.pcolormesh(across, up, field.values[cells], rasterized=True, **colours)
    used = np.flatnonzero(wet.any(axis=1))
    limits = up[used[0]], up[used[-1] + 1]
    axes.set_ylim(limits[::-1] if field.grid.names[0] == "depth" else limits)
    if field.grid.names[1] == "lat":
        used = np.flatnonzero(wet.any(axis=0))
        axes.set_xlim(across[used[0]], across[used[-1] + 1])
    _label_axis(axes.yaxis, field.grid.names[0])
    _label_axis(axes.xaxis, field.grid.names[1])
    axes.spines[:].set_visible(True)
    return mesh


def _colours(fields: list[Field], difference: bool) -> dict[str, Any]:
    import cmocean

    values = np.concatenate([field.values[np.isfinite(field.values)] for field in fields])
    if difference:
        limit = np.quantile(np.abs(values), 0.995) or 1.0
        return {"cmap": cmocean.cm.balance, "vmin": -limit, "vmax": limit}
    low, high = np.quantile(values, [0.01, 0.99])
    maps = {"degC": cmocean.cm.thermal, "psu": cmocean.cm.haline}
    return {
        "cmap": maps.get(fields[0].units, "viridis"),
        "vmin": low,
        "vmax": high,
    }


def draw_group(
    figure: FigureBase, panels: list[Axes], fields: dict[str, Field], ocean: Field, difference: bool
) -> None:
    """Titled fields of one grid with at most two axes, on one scale."""
    first = next(iter(fields.values()))
    label = style.plain(with_units(_KINDS.get(first.kind, first.name), first.units))
    colours = _colours(list(fields.values()), difference)
    ocean = reduced_to(ocean, first)
    for axes, (title, field) in zip(panels, fields.items(), strict=True):
        axes.set_title(style.plain(title))
        if len(field.grid.axes) == 2:
            mesh = draw_mesh(axes, field, ocean, **colours)
        elif field.grid.names == ("depth",):
            axes.plot(field.values, field.grid.axes[0].centres, ".-", color=style.BLUE)
            axes.set(xlabel=label, ylabel=AXIS_LABELS["depth"], ylim=(axes.get_ylim()[1], 0))
        elif field.grid.axes:
            axes.plot(field.grid.axes[0].centres, field.values, color=style.BLUE)
            axes.set_ylabel(label)
            _label_axis(axes.xaxis, field.grid.names[0])
        else:
            axes.plot([label], [field.values], "o", color=style.BLUE)
    if len(first.grid.axes) == 2:
        figure.colorbar(
            mesh,
            ax=panels,
            label=label,
            extend="both",
            aspect=14 * len({a.get_position().y0 for a in panels}),
            pad=0.02,
        )
        return
    for axes in panels[1:]:
        (axes.sharex if first.grid.names == ("depth",) else axes.sharey)(panels[0])
        axes.autoscale(axis="x" if first.grid.names == ("depth",) else "y")


def draw_rows(
    figure: FigureBase, fields: dict[str, Field], ocean: Field, difference: bool, one_scale: bool
) -> None:
    """A row a field and a column a view. With `one_scale`, each column has one colour bar."""
    chosen = views(next(iter(fields.values())))
    grid = figure.subplots(
        len(fields), len(chosen), squeeze=False, width_ratios=[1, 1.3][: len(chosen)]
    )
    for column, over in zip(grid.T, chosen, strict=True):
        suffix = "".join(f", {_MEANS[name]}" for name in over)
        means = {title + suffix: average_field(field, over) for title, field in fields.items()}
        if one_scale:
            draw_group(figure, list(column), means, ocean, difference)
        else:
            for axes, (title, mean) in zip(column, means.items(), strict=True):
                draw_group(figure, [axes], {title: mean}, ocean, difference)
