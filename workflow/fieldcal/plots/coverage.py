"""Coverage, width, bias and interval score of each level and method."""

import numpy as np
from matplotlib.figure import Figure

from fieldcal.analysis.coverage import ALL, Score
from fieldcal.labels import LEVEL_TITLES, with_units
from fieldcal.plots import style
from fieldcal.stats.priors import Parameter

LOOKS = {"paper": (style.VERMILION, "s", -0.27), "learned": (style.BLUE, "o", 0.11)}


def coverage(table: list[Score], parameter: Parameter) -> Figure:
    levels = list(dict.fromkeys(score.level for score in table))
    figure = style.new(3.2)
    panels = figure.subplots(1, 4)
    for score in table:
        colour, marker, offset = LOOKS[score.method]
        hard = score.errors != ALL
        place = levels.index(score.level) + offset + 0.16 * hard
        name = f"{score.method}, {'hard' if hard else 'all'} cases ({score.cases})" * (
            score.level == levels[0]
        )
        look = {
            "color": colour,
            "marker": marker,
            "markersize": 4.5,
            "markerfacecolor": "white" if hard else colour,
        }
        ends = np.clip(score.coverage + 2 * score.coverage_se * np.array([-1, 1]), 0, 1)
        panels[0].vlines(place, *100 * ends, color=colour, linewidth=0.9)
        for axes, value in zip(
            panels,
            (100 * score.coverage, score.width, score.bias, score.interval_score),
            strict=True,
        ):
            axes.plot(place, value, linestyle="", label=name, clip_on=False, **look)
    units = style.plain(parameter.units)
    labels = [
        "Coverage (%)",
        *(with_units(each, units) for each in ("Mean width", "Mean bias", "Interval score")),
    ]
    for axes, label in zip(panels, labels, strict=True):
        axes.set_xticks(range(len(levels)), [LEVEL_TITLES[level] for level in levels])
        axes.set(ylabel=label, xlim=(-0.5, len(levels) - 0.5))
    panels[0].axhline(95, color=style.GREY, linewidth=0.8, linestyle="--", zorder=0)
    panels[2].axhline(0, color=style.GREY, linewidth=0.8, zorder=0)
    panels[0].set_ylim(0, 103)
    panels[1].set_ylim(bottom=0)
    panels[3].set(ylim=(0, None), title="lower is better")
    panels[0].set_title(style.symbol(parameter.name))
    style.legend_below(figure, panels[0], 2)
    return figure
