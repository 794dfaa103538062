"""What the report shows of how far the data narrowed each parameter."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fieldcal.analysis.additions.mode import BEST, BEST_TABLE, LEARNED_TABLE, Mode
from fieldcal.analysis.draws import Draws
from fieldcal.analysis.summary import Summary
from fieldcal.common.call import Call
from fieldcal.report import style
from fieldcal.report.parts import Findings, Part, Plot, Table
from fieldcal.stats.intervals import ALPHA

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study


def draw(posterior: Draws, summary: Summary) -> Figure:
    """Draw each parameter's posterior on the scale of its prior."""
    if summary.withheld:
        return style.note("The calibration has nothing sound to go by.")
    learned, ranked = summary.learned, posterior.ranked
    figure = style.new(1.25 + 0.21 * len(ranked), 6.4)
    axes = figure.subplots()
    axes.axvspan(ALPHA / 2, 1 - ALPHA / 2, color="0.92", label="the prior's 95%")
    for place, parameter in enumerate(ranked):
        levels = [ALPHA / 2, 0.25, 0.5, 0.75, 1 - ALPHA / 2]
        ends = parameter.probability(np.quantile(posterior.quantities[parameter.name], levels))
        colour = style.BLUE if parameter.name in learned.constrained else "0.6"
        for pair, width, label in (([0, 4], 1.4, "95%"), ([1, 3], 5, "50%")):
            name = f"the posterior's {label}" if place == 0 else ""
            axes.hlines(place, *ends[pair], color=colour, linewidth=width, label=name)
        axes.plot(ends[2], place, "|", color="white", markersize=5)
    axes.set_yticks(range(len(ranked)), [style.symbol(each.name) for each in ranked])
    axes.set(xlim=(0, 1), ylim=(len(ranked) - 0.4, -0.6), xlabel="Place in the prior")
    axes.xaxis.set_major_formatter("{x:.0%}")
    verdicts = axes.secondary_yaxis("right")
    verdicts.set_yticks(range(len(ranked)), [learned.verdict(each.name) for each in ranked])
    verdicts.tick_params(length=0)
    style.legend_below(figure, axes)
    return figure


def words(best: Mode, summary: Summary) -> Findings:
    """Return the table of the posterior's mode and of what was learned."""
    learned = summary.learned
    names = [*learned.narrowed, *(name for name in best.values if name not in learned.narrowed)]
    rows = [
        [
            name,
            f"{best.values[name]:.4g}",
            learned.verdict(name) if name in learned.narrowed else "fixed",
        ]
        for name in names
    ]
    note = (
        f"The posterior's mode ({BEST_TABLE}) is the most probable of the draws. It allows for the "
        "model's error, so it need not fit best: the setting to run is the tuning answer."
    )
    table = Table(["Parameter", "Posterior's mode", "What was learned"], rows)
    return Findings({"Calibration": [note, table]})


def plan(study: Study) -> Part:
    """Return the figure, words and tables of what was learned."""
    files = study.files
    plot = Plot(
        "Calibration",
        study.at_finest("What was learned"),
        "Each parameter's posterior on the scale of its own prior, from the most narrowed down. "
        "A grey bar is about the prior's: the data do not constrain that parameter on its own.",
        Call(draw, {"posterior": files.finest(files.combined), "summary": files.summary}),
        leads="calibration",
    )
    in_words = Call(words, {"best": files(BEST), "summary": files.summary})
    return Part({"what_was_learned": plot}, in_words, [files(BEST_TABLE), files(LEARNED_TABLE)])
