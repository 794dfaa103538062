"""How often each method covers the truth, and at what width."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fieldcal.checks.coverage.scores import (
    ERROR_TITLES,
    HARD,
    METHOD_TITLES,
    NO_EXAMPLES,
    PRIOR,
    STRUCTURAL,
    Case,
    Score,
)
from fieldcal.common.labels import level_titles
from fieldcal.common.wording import with_units
from fieldcal.report import style
from fieldcal.stats.priors import Parameter

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LOOKS = {
    "paper": (style.VERMILION, "s"),
    "learned": (style.ORANGE, "D"),
    STRUCTURAL: (style.BLUE, "o"),
    NO_EXAMPLES: (style.GREEN, "^"),
    PRIOR: (style.GREY, "x"),
}


def scored(table: list[Score], *, parameter: Parameter) -> Figure:
    """Draw each method's coverage, width, bias and score, for each family of errors."""
    levels = list(dict.fromkeys(score.level for score in table))
    families = [name for name in ERROR_TITLES if any(score.errors == name for score in table)]
    figure = style.new(1.0 + 1.55 * len(families))
    grid = figure.subplots(len(families), 4, squeeze=False, sharex=True, sharey="col")
    for score in table:
        panels, (colour, marker) = grid[families.index(score.errors)], LOOKS[score.method]
        place = levels.index(score.level) + 0.16 * (list(LOOKS).index(score.method) - 2)
        name = METHOD_TITLES[score.method] if score.level == levels[0] else ""
        ends = np.clip(score.coverage + 2 * score.coverage_se * np.array([-1, 1]), 0, 1)
        panels[0].vlines(place, *100 * ends, color=colour, linewidth=0.9)
        values = 100 * score.coverage, score.width, score.bias, score.interval_score
        for axes, value in zip(panels, values, strict=True):
            axes.plot(place, value, marker, color=colour, markersize=4, label=name, clip_on=False)
    units = style.plain(parameter.units)
    labels = [with_units(each, units) for each in ("Mean width", "Mean bias", "Interval score")]
    for family, panels in zip(families, grid, strict=True):
        for axes, label in zip(panels, ["Coverage (%)", *labels], strict=True):
            axes.set_xticks(range(len(levels)), level_titles(levels).values())
            axes.set(ylabel=label, xlim=(-0.5, len(levels) - 0.5))
        panels[0].axhline(95, color=style.GREY, linewidth=0.8, linestyle="--", zorder=0)
        panels[2].axhline(0, color=style.GREY, linewidth=0.8, zorder=0)
        panels[0].set_title(f"{ERROR_TITLES[family]}: {style.symbol(parameter.name)}")
    grid[0, 0].set_ylim(0, 103)
    grid[0, 1].set_ylim(bottom=0)
    grid[0, 3].set(ylim=(0, None), title="lower is better")
    style.legend_below(figure, grid[0, 0], len(LOOKS))
    return figure


def _bars(axes: Axes, cases: list[Case]) -> None:
    cases = sorted(cases, key=lambda case: (case.truth, case.interval.median))
    places = np.arange(len(cases))
    is_covered = [case.interval.holds(case.truth) for case in cases]
    axes.vlines(
        places,
        [case.interval.low for case in cases],
        [case.interval.high for case in cases],
        colors=[style.SKY if each else style.VERMILION for each in is_covered],
        linewidth=min(2.0, 80 / len(cases)),
    )
    axes.hlines([case.truth for case in cases], places - 0.5, places + 0.5, "black", linewidth=1)
    axes.set(xticks=[], xlabel=f"{sum(is_covered)} of {len(cases)} covered")


def each_case(cases: list[Case], *, parameter: Parameter) -> Figure:
    """Draw every case's interval against its truth."""
    families = [n for n in ERROR_TITLES if n != HARD and any(c.errors == n for c in cases)]
    methods = [m for m in LOOKS if m != PRIOR and any(case.method == m for case in cases)]
    prior = next(case.interval for case in cases if case.method == PRIOR)
    figure = style.new(0.7 + 1.5 * len(methods))
    grid = figure.subplots(len(methods), len(families), squeeze=False, sharey=True)
    for method, panels in zip(methods, grid, strict=True):
        panels[0].set_ylabel(f"{METHOD_TITLES[method]}\n{style.label(parameter)}")
        for family, axes in zip(families, panels, strict=True):
            axes.axhspan(prior.low, prior.high, color="0.94", zorder=0)
            _bars(axes, [c for c in cases if (c.method, c.errors) == (method, family)])
            if method == methods[0]:
                axes.set_title(ERROR_TITLES[family])
    if parameter.prior == "log_uniform":
        grid[0, 0].set_yscale("log")
        style.log_ticks(grid[0, 0].yaxis)
    return figure
