"""Posteriors with one thing changed. The first variant is the unchanged one."""

from typing import Any

from matplotlib.figure import Figure

from fieldcal.analysis.problem import Variant
from fieldcal.labels import LEVEL_TITLES
from fieldcal.plots import style
from fieldcal.plots.density import draw_densities, draw_interval
from fieldcal.stats.priors import Parameter


def densities(variants: list[Variant], parameter: Parameter) -> Figure:
    figure = style.new(3.3, 5.4)
    axes = figure.subplots()
    first, *others = variants
    look: dict[str, Any] = {
        "color": style.VERMILION,
        "linestyle": "--",
        "linewidth": 0.9 if others[1:] else 1.4,
    }
    curves = [
        (each.values[parameter.name], {"label": each.label * (each is others[0]), **look})
        for each in others
    ]
    curves.append(
        (first.values[parameter.name], {"label": first.label, "color": style.BLUE, "linewidth": 2})
    )
    draw_densities(axes, parameter, curves)
    style.legend_below(figure, axes)
    return figure


def intervals(variants: dict[str, list[Variant]], parameter: Parameter) -> Figure:
    rows = [(level, each, each is own[0]) for level, own in variants.items() for each in own]
    figure = style.new(1.1 + 0.26 * len(rows), 6.0)
    axes = figure.subplots()
    for place, (level, variant, unchanged) in enumerate(rows):
        draw_interval(
            axes, place, variant.values[parameter.name], color=style.LEVELS[level]["color"]
        )
        if unchanged:
            axes.axhspan(place - 0.5, place + 0.5, color="0.93", zorder=0)
    names = [
        f"{LEVEL_TITLES[level]}: " * (len(variants) > 1) + each.label for level, each, _ in rows
    ]
    axes.set_yticks(range(len(rows)), names)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    style.parameter_axis(axes, parameter)
    return figure
