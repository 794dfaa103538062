"""The figures of the Sobol indices."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fieldcal.common.call import Call
from fieldcal.experiments.sobol import BY_TARGET, INDICES, TABLE, Sensitivity, separate_targets
from fieldcal.report import style
from fieldcal.report.parts import Part, Plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

MOST_SHOWN = 12


def draw_by_target(indices: list[Sensitivity]) -> Figure:
    """Draw the total index of each parameter for each target."""
    targets = list(dict.fromkeys(each.output for each in indices))
    names = list(dict.fromkeys(each.parameter for each in indices))
    totals = np.reshape([each.total for each in indices], (len(targets), len(names)))
    shown = np.argsort(-np.nan_to_num(totals).max(axis=0))[:MOST_SHOWN]
    figure = style.new(1.7 + 0.24 * len(targets), max(5.0, 2.6 + 0.38 * len(shown)))
    axes = figure.subplots()
    image = axes.imshow(totals[:, shown], cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), total in np.ndenumerate(totals[:, shown]):
        colour = "white" if total > 0.6 else "black"
        text = "–" if np.isnan(total) else f"{total:.2f}"
        axes.text(column, row, text, ha="center", va="center", size=7, color=colour)
    labels = [style.symbol(names[index]) for index in shown]
    axes.set_xticks(range(len(shown)), labels, rotation=30, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(len(targets)), map(style.plain, targets))
    figure.colorbar(image, label="Share of variance")
    return figure


def draw(indices: list[Sensitivity]) -> Figure:
    """Draw the first-order and total indices of each output."""
    outputs = list(dict.fromkeys(each.output for each in indices))
    figure, panels = style.panel_grid(len(outputs), 0.9 + 0.19 * len(indices) / len(outputs))
    for axes, output in zip(panels, outputs, strict=True):
        ranked = sorted((x for x in indices if x.output == output), key=lambda x: -x.total)
        places = np.arange(len(ranked))
        alone, total = np.transpose([(each.first_order, each.total) for each in ranked])
        axes.barh(places - 0.19, alone, 0.36, color=style.BLUE, label="alone")
        axes.barh(places + 0.19, total, 0.36, color=style.ORANGE, label="with interactions")
        axes.set_yticks(places, [style.symbol(each.parameter) for each in ranked])
        axes.set(
            xlim=(0, 1.02),
            ylim=(len(ranked) - 0.5, -0.5),
            xlabel="Share of variance",
            title=style.plain(output),
        )
    style.legend_below(figure, panels[0])
    return figure


def plan(study: Study) -> Part:
    """Return the figures and the table of this check."""
    plot = Plot(
        "Next steps",
        "Sobol indices",
        "The share of variance due to each parameter alone, and with its interactions. Fixed "
        "parameters vary over the design's range here.",
        Call(draw, {"indices": study.files(INDICES)}),
        shows="runs",
    )
    plots = {"sobol_indices": plot} if study.has_fields or study.config.projections else {}
    if separate_targets(study):
        plots["sobol_by_target"] = Plot(
            "Tuning",
            "Which parameters move each target",
            "Total Sobol indices: the share of the variance of each target that is due to "
            "a parameter, with its interactions. A target whose emulator fails its check has none.",
            Call(draw_by_target, {"indices": study.files(BY_TARGET)}),
            shows="runs",
        )
    return Part(plots, tables=[study.files(TABLE)])
