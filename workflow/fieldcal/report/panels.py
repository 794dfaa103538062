"""Maps, sections and profiles of a field, whatever its axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fieldcal.common.wording import with_units
from fieldcal.ocean.aggregate import average_field
from fieldcal.ocean.grid import Field
from fieldcal.report import style
from fieldcal.report.map_views import Polar, view_of
from fieldcal.report.sheets import AXIS_LABELS, draw_sheet, label_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

_KINDS = {"potential": "Potential temperature", "conservative": "Conservative temperature"}
# A field whose extremes are this many times its median gets a logarithmic scale.
SKEWED = 40.0
MEANS = {"lon": "zonal mean", "depth": "vertical mean"}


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
    return {
        "cmap": maps.get(fields[0].units, "viridis"),
        "vmin": low,
        "vmax": high,
    }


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
