"""Where the model and the observations have their cells."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ocean.aggregate import average_field
from fieldcal.ocean.grid import Cells, Field
from fieldcal.ocean.kernel import by_layer
from fieldcal.report import style
from fieldcal.report.map_views import view_of
from fieldcal.report.panels import reduced_to
from fieldcal.report.sheets import AXIS_LABELS, draw_sheet, flat_colours

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DOTS = 12000


def _dots(surface: Field, ocean: Field) -> tuple[Array, Array]:
    """Where the centres are on the page."""
    grid, known = surface.grid, np.isfinite(surface.values)
    if grid.is_map:
        view = view_of(grid, np.isfinite(ocean.values))
        return view.project(*(each[known.ravel()] for each in grid.places()))
    (up, across), (rows, columns) = grid.axes, np.nonzero(known)
    places = (across.centres + 180) % 360 - 180 if across.periodic else across.centres
    return places[columns], up.centres[rows]


def _grid(used: Field, ocean: Field) -> Figure:
    grid = used.grid
    has_levels = len(grid.directions) == 3
    surface = average_field(used, ("depth",) if has_levels else ())
    figure = style.new(3.7)
    widths = [7, 1] if has_levels else [7]
    panels = figure.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0]
    panels[0].set_title(f"{grid}; {np.isfinite(used.values).sum():,} cells with a value")
    if len(surface.grid.directions) == 2:
        ocean = reduced_to(ocean, surface)
        draw_sheet(panels[0], surface, ocean, cmap=flat_colours("#CFE5F2"))
        across, up = _dots(surface, ocean)
        size = 1.8 if len(up) < MOST_DOTS else 0.45
        panels[0].plot(
            across,
            up,
            "o",
            color=style.BLUE,
            markersize=size,
            markeredgewidth=0,
            rasterized=True,
        )
    else:
        axis = grid.axes[0]
        panels[0].vlines(
            axis.centres[np.isfinite(used.values)], 0, 1, color=style.BLUE, linewidth=0.6
        )
        panels[0].set(xlabel=AXIS_LABELS[axis.title], yticks=[])
    if has_levels:
        depths, kept = grid["depth"].centres, by_layer(Cells.of(used)).any(axis=1)
        panels[1].hlines(
            depths, 0, 1, colors=np.where(kept, style.BLUE, "0.75").tolist(), linewidth=0.8
        )
        panels[1].set(
            xticks=[],
            ylabel=AXIS_LABELS[grid["depth"].title],
            ylim=(1.02 * depths[-1], 0),
            title=f"{kept.sum()} levels",
        )
    return figure


def model_grid(ocean: list[Field], observed: list[Field]) -> Figure:
    """Draw the model's cells that have observations, and its levels."""
    return _grid(observed[0], ocean[0])


def observed_grid(native: list[Cells]) -> Figure:
    """Draw the observations' own cells and levels."""
    field = native[0].field(np.zeros(native[0].count))
    return _grid(field, field)
