"""Figures of the fields and of their principal components. Each field gets a block of panels."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fieldcal.analysis.pca import Basis
from fieldcal.common.labels import named_at
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.runs import Runs
from fieldcal.ocean.grid import Field
from fieldcal.report import style
from fieldcal.report.panels import draw_rows, is_polar_map, views
from fieldcal.stats.emulation.basis import Components

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

LEADING = 3
# A figure with a block for more tracers would be too tall to read.
MOST_TRACERS = 2


def tracer_blocks(
    ocean: list[Field], rows: int, columns: int = 1
) -> tuple[Figure, list[SubFigure]]:
    """A figure with a block for each of the first few tracers."""
    left_out, ocean = ocean[MOST_TRACERS:], ocean[:MOST_TRACERS]
    columns = max(columns, *(len(views(field)) for field in ocean))
    size = 0.4 + 2.0 * rows * len(ocean), style.WIDTH if columns > 1 else 5.0
    if columns == 1 and all(map(is_polar_map, ocean)):
        size = 0.4 + 3.6 * len(ocean), min(style.WIDTH, 1.0 + 2.2 * rows)
    figure = style.new(*size)
    blocks = list(figure.subfigures(len(ocean), 1, squeeze=False)[:, 0])
    if left_out:
        blocks[0].suptitle(f"The first {len(ocean)} of {len(ocean + left_out)} targets", size=8)
    return figure, blocks


def _setting(design: Design, row: int) -> str:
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
        f"The run is {style.plain(design.runs[row])}{_setting(design, row)}", fontsize=8
    )


def run_and_observations(
    ocean: list[Field], tracers: list[Runs], observed: list[Field], design: Design, *, row: int
) -> Figure:
    """Draw one run beside the observations."""
    figure, blocks = tracer_blocks(ocean, 2)
    for block, wet, runs, field in zip(blocks, ocean, tracers, observed, strict=False):
        fields = {"Run": runs.cells.field(runs.run(row)), "Observed": field}
        draw_rows(block, fields, wet, difference=False, one_scale=True)
    letter_maps(figure)
    name_run(figure, design, row)
    return figure


def leading_components(ocean: list[Field], basis: Basis) -> Figure:
    """Draw the patterns of the first few components."""
    variances = basis.components.variances
    shares = (variances / variances.sum())[: min(LEADING, basis.components.count)]
    figure, blocks = tracer_blocks(ocean, len(shares))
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
    """Draw the variance that each number of components leaves, at each level."""
    figure = style.new(3.2, 5.0)
    axes = figure.subplots()
    shown = 2 * max(each.count for each in components.values())
    for level, each in components.items():
        left = 100 * (1 - each.explained[:-1])[:shown]
        name = f"{each.count} explain {each.explained[each.count - 1]:.3%}"
        name = named_at(name, level, components)
        axes.plot(
            np.arange(1, len(left) + 1), left, label=name, **style.level_line(level, components)
        )
        if each.count <= len(left):
            axes.plot(each.count, left[each.count - 1], "o", color=style.LEVELS[level]["color"])
    axes.set(xlabel="Components", ylabel="Variance left unexplained (%)", yscale="log")
    style.few_ticks(axes, whole=True)
    axes.legend()
    return figure
