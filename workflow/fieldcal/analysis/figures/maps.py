"""Figures of the grids, the fields and their principal components."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fieldcal.analysis.pca import Basis
from fieldcal.common.arrays import Array
from fieldcal.common.labels import named_at
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.runs import Runs
from fieldcal.ocean.aggregate import average_field
from fieldcal.ocean.grid import Cells, Field
from fieldcal.ocean.kernel import by_layer
from fieldcal.report import style
from fieldcal.report.map_views import view_of
from fieldcal.report.panels import (
    AXIS_LABELS,
    draw_rows,
    draw_sheet,
    flat_colours,
    is_polar_map,
    reduced_to,
    views,
)
from fieldcal.stats.emulation.basis import Components

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

LEADING = 3
# A figure with a block for more fields would be too tall to read.
MOST_FIELDS = 2
MOST_DOTS = 12000


def field_blocks(ocean: list[Field], rows: int, columns: int = 1) -> tuple[Figure, list[SubFigure]]:
    """Return a figure, and in it a block of panels for each of the first few fields."""
    left_out, ocean = ocean[MOST_FIELDS:], ocean[:MOST_FIELDS]
    columns = max(columns, *(len(views(field)) for field in ocean))
    size = 0.4 + 2.0 * rows * len(ocean), style.WIDTH if columns > 1 else 5.0
    if columns == 1 and all(map(is_polar_map, ocean)):
        size = 0.4 + 3.6 * len(ocean), min(style.WIDTH, 1.0 + 2.2 * rows)
    figure = style.new(*size)
    blocks = list(figure.subfigures(len(ocean), 1, squeeze=False)[:, 0])
    if left_out:
        blocks[0].suptitle(f"The first {len(ocean)} of {len(ocean + left_out)} targets", size=8)
    return figure, blocks


def _parameter_values(design: Design, row: int) -> str:
    if len(design.names) > 3:
        return ""
    pairs = zip(design.names, design.values[row], strict=True)
    return ": " + ", ".join(f"{style.symbol(name)} = {value:.4g}" for name, value in pairs)


def letter_maps(figure: Figure) -> None:
    """Letter a figure's panels. Its colour bars have no title, and get no letter."""
    style.letter_panels(axes for axes in figure.axes if axes.get_title("left"))


def name_run(figure: Figure, design: Design, row: int) -> None:
    """Say below a figure which run it shows."""
    figure.supxlabel(
        f"The run is {style.plain(design.runs[row])}{_parameter_values(design, row)}", fontsize=8
    )


def run_and_observations(
    ocean: list[Field], ensemble: list[Runs], observed: list[Field], design: Design, *, row: int
) -> Figure:
    """Draw one run beside the observations."""
    figure, blocks = field_blocks(ocean, 2)
    for block, wet, runs, field in zip(blocks, ocean, ensemble, observed, strict=False):
        fields = {"Run": runs.cells.field(runs.run(row)), "Observed": field}
        draw_rows(block, fields, wet, difference=False, one_scale=True)
    letter_maps(figure)
    name_run(figure, design, row)
    return figure


def leading_components(ocean: list[Field], basis: Basis) -> Figure:
    """Draw the patterns of the first few components."""
    variances = basis.components.variances
    shares = (variances / variances.sum())[: min(LEADING, basis.components.count)]
    figure, blocks = field_blocks(ocean, len(shares))
    for block, wet, patterns in zip(blocks, ocean, basis.tracers, strict=False):
        fields = {
            f"PC {index + 1} ({share:.1%})": patterns.cells.field(
                patterns.unit[:, 0] * patterns.vectors[:, index]
            )
            for index, share in enumerate(shares)
        }
        draw_rows(block, fields, wet, difference=True, one_scale=False)
    return figure


def variance_explained(components: dict[str, Components]) -> Figure:
    """Draw the variance that each number of components leaves, at each aggregation."""
    figure = style.new(3.2, 5.0)
    axes = figure.subplots()
    shown = 2 * max(each.count for each in components.values())
    for level, each in components.items():
        left = 100 * (1 - each.explained[:-1])[:shown]
        name = f"{each.count} explain {each.explained[each.count - 1]:.3%}"
        name = named_at(name, level, components)
        axes.plot(
            np.arange(1, len(left) + 1),
            left,
            label=name,
            **style.aggregation_line(level, components),
        )
        if each.count <= len(left):
            axes.plot(
                each.count, left[each.count - 1], "o", color=style.AGGREGATIONS[level]["color"]
            )
    axes.set(xlabel="Components", ylabel="Variance left unexplained (%)", yscale="log")
    style.few_ticks(axes, whole=True)
    axes.legend()
    return figure


def _dots(surface: Field, ocean: Field) -> tuple[Array, Array]:
    """Return where the cells' centres lie on the page."""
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
            across, up, "o", color=style.BLUE, markersize=size, markeredgewidth=0, rasterized=True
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
