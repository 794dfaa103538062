"""Where the model and the observations have their cells."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fieldcal.ocean.aggregate import average_field
from fieldcal.ocean.grid import Cells, Field
from fieldcal.report import style
from fieldcal.report.panels import AXIS_LABELS, draw_mesh, flat_colours, reduced_to

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DOTS = 12000


def _grid(used: Field, ocean: Field) -> Figure:
    grid = used.grid
    surface = average_field(used, ("depth",) if len(grid.axes) == 3 else ())
    figure = style.new(3.7)
    three = len(grid.axes) == 3
    panels = figure.subplots(1, 1 + three, squeeze=False, width_ratios=[7, 1][: 1 + three])[0]
    panels[0].set_title(f"{grid}; {np.isfinite(used.values).sum():,} cells with a value")
    if len(surface.grid.axes) == 2:
        draw_mesh(panels[0], surface, reduced_to(ocean, surface), cmap=flat_colours("#CFE5F2"))
        rows, columns = np.nonzero(np.isfinite(surface.values))
        up, across = surface.grid.axes
        places = (across.centres + 180) % 360 - 180 if across.periodic else across.centres
        size = 1.8 if len(rows) < MOST_DOTS else 0.45
        panels[0].plot(
            places[columns],
            up.centres[rows],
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
        panels[0].set(xlabel=AXIS_LABELS[axis.name], yticks=[])
    if three:
        depths, kept = grid["depth"].centres, np.isfinite(used.values).any(axis=(1, 2))
        panels[1].hlines(
            depths, 0, 1, colors=np.where(kept, style.BLUE, "0.75").tolist(), linewidth=0.8
        )
        panels[1].set(
            xticks=[],
            ylabel=AXIS_LABELS["depth"],
            ylim=(1.02 * depths[-1], 0),
            title=f"{kept.sum()} levels",
        )
    return figure


def model_grid(ocean: list[Field], observed: list[Field]) -> Figure:
    return _grid(observed[0], ocean[0])


def observed_grid(native: list[Cells]) -> Figure:
    field = native[0].field(np.zeros(native[0].count))
    return _grid(field, field)
