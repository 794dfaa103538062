"""Sobol indices and implausibility."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fieldcal.analysis.guidance import Matching, Sensitivity
from fieldcal.plots import style
from fieldcal.stats.history import CUTOFF
from fieldcal.stats.priors import free_only

COLUMNS = 3


def _panels(count: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    rows, columns = math.ceil(count / COLUMNS), min(count, COLUMNS)
    figure = style.new(0.9 + height * rows, style.WIDTH if count > 1 else 5.0)
    panels = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def sobol(indices: list[Sensitivity]) -> Figure:
    outputs = list(dict.fromkeys(each.output for each in indices))
    figure, panels = _panels(len(outputs), 0.7 + 0.3 * len(indices) / len(outputs))
    for axes, output in zip(panels, outputs, strict=True):
        own = [each for each in indices if each.output == output]
        places = np.arange(len(own))
        axes.barh(
            places - 0.19, [each.first_order for each in own], 0.36, color=style.BLUE, label="alone"
        )
        axes.barh(
            places + 0.19,
            [each.total for each in own],
            0.36,
            color=style.ORANGE,
            label="with interactions",
        )
        axes.set_yticks(places, [style.symbol(each.parameter) for each in own])
        axes.set(
            xlim=(0, 1.02),
            ylim=(len(own) - 0.5, -0.5),
            xlabel="Share of variance",
            title=style.plain(output),
        )
    style.legend_below(figure, panels[0])
    return figure


def implausibility(matching: Matching) -> Figure:
    free = free_only(matching.parameters)[: style.MOST_PARAMETERS]
    figure, panels = _panels(len(free), 2.2, sharey=True)
    for axes, parameter in zip(panels, free, strict=True):
        values, distances = (
            matching.points[:, matching.parameters.index(parameter)],
            matching.implausibility,
        )
        name = f"settings: {matching.plausible.mean():.0%} not ruled out"
        axes.plot(
            values, distances, ".", markersize=1.5, color=style.BLUE, label=name, rasterized=True
        )
        axes.plot(
            values[matching.suggested],
            distances[matching.suggested],
            "D",
            markersize=4,
            color=style.ORANGE,
            markeredgecolor="black",
            markeredgewidth=0.5,
            label="suggested runs",
        )
        axes.axhline(CUTOFF, color=style.GREY, linestyle="--", linewidth=0.9)
        style.parameter_axis(axes, parameter)
    for axes in panels[::COLUMNS]:
        axes.set(ylabel="Implausibility", ylim=(0, None))
    style.legend_below(figure, panels[0])
    return figure
