"""Figures of the tuning answer."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fieldcal.ocean.aggregate import average_field
from fieldcal.ocean.grid import Field
from fieldcal.report import style
from fieldcal.report.panels import MEANS, draw_group, is_polar_map, views
from fieldcal.stats.priors import free_only
from fieldcal.stats.searching import discrete
from fieldcal.tuning.bias import Bias
from fieldcal.tuning.evidence import Evidence
from fieldcal.tuning.misfits import Misfits
from fieldcal.tuning.optimum import Tuned

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

NO_ADVICE = "No setting is recommended, because the emulator fails its check."
MOST_PROFILES = 9
WIDE = 9.6  # inches, for four maps side by side
# With more targets, the cells of a table are too small for their numbers.
MOST_NUMBERED = 14


def _misfit_label(misfits: Misfits) -> str:
    return f"RMS error relative to {misfits.reference}'s"


def gain(misfits: Misfits, tuned: Tuned) -> Figure:
    """Draw each target's misfit in the runs and at the optimum."""
    if not tuned.is_advice:
        return style.note(NO_ADVICE)
    names = [style.plain(each.name) for each in misfits.targets]
    runs, means, sds = misfits.by_target, tuned.by_target, tuned.sd_by_target
    if len(names) > 1:
        names = ["All targets", *names]
        runs = np.column_stack([misfits.of_runs, runs])
        means, sds = np.append(tuned.misfit, means), np.append(tuned.sd, sds)
    figure, places = style.new(1.5 + 0.27 * len(names)), np.arange(len(names))
    axes = figure.subplots()
    axes.plot(runs.ravel(), np.tile(places, len(runs)), "|", label="the runs", color="0.6", mew=0.5)
    best = style.plain(f"the best run, {tuned.best_run.name}")
    if not tuned.best_run.is_allowed:
        best += ", at a setting that the study does not allow"
    axes.plot(runs[tuned.best_run.row], places - 0.2, "D", color=style.ORANGE, ms=4, label=best)
    axes.errorbar(means, places + 0.2, xerr=2 * sds, fmt="o", color=style.BLUE, ms=4, label="tuned")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(places, names)
    axes.set(ylim=(len(names) - 0.4, -0.6), xlabel=_misfit_label(misfits))
    # A few very bad runs must not squeeze the good ones together.
    usual = max(float(np.quantile(runs, 0.9, axis=0).max()), float((means + 2 * sds).max()), 1.0)
    left, right = axes.get_xlim()
    if style.log_scale_if_wide(axes, "x", np.append(np.minimum(runs, usual), means)):
        axes.set_xlim(min(runs.min(), means.min()) / 1.5, 1.5 * runs.max())
    elif right > (limit := 2 * usual - runs.min()):
        axes.set_xlim(max(left, 0), limit)
    style.legend_below(figure, axes)
    return figure


def profiles(misfits: Misfits, tuned: Tuned) -> Figure:
    """Draw the expected misfit along each of the parameters of most effect."""
    if not tuned.is_advice:
        return style.note(NO_ADVICE)
    free = free_only(tuned.parameters)
    shown = np.argsort([-each.effect for each in tuned.ranges])[:MOST_PROFILES]
    figure, panels = style.panel_grid(len(shown), 1.9, sharey=True)
    for axes, index in zip(panels, shown, strict=True):
        parameter, span, values = free[index], tuned.ranges[index], tuned.profiles[index]
        axes.axvspan(span.low, span.high, color=style.SKY, alpha=0.3, lw=0, label="nearly as good")
        along = discrete.nearest(parameter, parameter.value(np.linspace(0, 1, len(values))))
        axes.plot(along, values, ".:" if parameter.is_discrete else "-", color=style.BLUE)
        axes.plot(span.tuned, tuned.misfit, "o", color=style.BLUE, label="tuned", clip_on=False)
        axes.axhline(1, color="black", linewidth=0.8, label=misfits.reference)
        axes.axhline(tuned.best_run.misfit, color=style.ORANGE, ls="--", lw=1, label="the best run")
        style.parameter_axis(axes, parameter)
        if parameter.prior != "log_uniform":
            style.few_ticks(axes, 4, whole=parameter.integer)
    style.log_scale_if_wide(panels[0], "y", tuned.profiles)
    for axes in panels[:: style.COLUMNS]:
        axes.set_ylabel("Expected misfit")
    style.legend_below(figure, panels[0])
    return figure


def trade_offs(misfits: Misfits, tuned: Tuned) -> Figure:
    """Draw what tuning for each target alone does to the others."""
    import cmocean

    if not tuned.is_advice:
        return style.note(NO_ADVICE)
    names = [style.plain(each.name) for each in misfits.targets]
    changes = 100 * (tuned.alone / tuned.by_target - 1)
    limit, side = float(np.abs(changes).max()) or 1.0, min(2.2 + 0.33 * len(names), 6.2)
    figure = style.new(side + 0.3, max(side + 1, 5.0))
    axes = figure.subplots()
    image = axes.imshow(changes, cmap=cmocean.cm.balance, vmin=-limit, vmax=limit)
    for (row, column), change in np.ndenumerate(changes if len(names) <= MOST_NUMBERED else []):
        colour = "white" if abs(change) > 0.55 * limit else "black"
        axes.text(column, row, f"{change:+z.1f}", ha="center", va="center", size=6.5, color=colour)
    axes.set_xticks(range(len(names)), names, rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(len(names)), names)
    axes.set(ylabel="Tuned for this target alone", xlabel="Effect on this target")
    figure.colorbar(image, label="Change in RMS error (%)", shrink=0.8)
    return figure


def _bias_block(
    block: SubFigure, bias: Bias, wet: Field, over: tuple[str, ...], before: str, lines: int
) -> None:
    """Draw four panels in one or two lines. All but the last share a colour scale."""
    shrunk = replace(bias.after, values=np.abs(bias.after.values) - np.abs(bias.before.values))
    fields = {before: bias.before, "Tuned": bias.after, "No setting removes": bias.lasting}
    means = {title: average_field(field, over) for title, field in fields.items()}
    change = {"|Tuned| − |before|": average_field(shrunk, over)}
    grid = block.subplots(lines, 4 // lines, squeeze=False)
    panels, titles = list(grid.flat), list(means)
    for group in [[0, 1, 2]] if lines == 1 else [[0, 1], [2]]:
        shown = {titles[index]: means[titles[index]] for index in group}
        axes = [panels[index] for index in group]
        draw_group(block, axes, shown, wet, difference=True, scaled_with=list(means.values()))
    draw_group(block, panels[3:], change, wet, difference=True)
    if len(means[before].grid.directions) == 2:
        for inner in grid[:, 1:].flat:
            inner.set_ylabel("")
            inner.tick_params(labelleft=False)
    for panel in panels:
        style.few_ticks(panel, 4)
    title = ", ".join([bias.after.name, *(MEANS[name] for name in over)])
    block.suptitle(style.plain(title), x=0.01, ha="left", size=8.5, weight="bold")


def bias(
    ocean: list[Field], biases: list[Bias], tuned: Tuned, *, targets: list[int], before: str
) -> Figure:
    """Draw some targets' bias before tuning, after it, and at its least."""
    if not tuned.is_advice:
        return style.note(NO_ADVICE)
    shown = [(index, over) for index in targets for over in views(biases[index].after)]
    if is_polar_map(ocean[targets[0]]):
        lines, size = 1, (0.4 + 3.0 * len(shown), WIDE)
    elif len(shown) > 2:
        lines, size = 1, (0.4 + 1.9 * len(shown), WIDE)
    else:
        lines, size = 2, (0.4 + 4.0 * len(shown), style.WIDTH)
    figure = style.new(*size)
    blocks = figure.subfigures(len(shown), 1, squeeze=False)[:, 0]
    for block, (index, over) in zip(blocks, shown, strict=True):
        _bias_block(block, biases[index], ocean[index], over, before, lines)
    return figure


def evidence(left_out: Evidence) -> Figure:
    """Draw the left-out runs' misfits against their predictions."""
    predicted, actual = left_out.predicted @ left_out.shares, left_out.actual @ left_out.shares
    figure = style.new(4.0, 5.0)
    axes = figure.subplots()
    axes.hlines(actual, *left_out.intervals.T, color="0.8", linewidth=0.7)
    axes.plot(predicted, actual, "o", color=style.BLUE, markersize=3)
    style.log_scale_if_wide(axes, "xy", np.append(predicted, actual))
    ends = [actual.min(), actual.max()]
    axes.plot(ends, ends, color="black", linewidth=0.8)
    axes.set(xlabel="Predicted misfit", ylabel="Actual misfit")
    axes.set_title(f"{len(actual)} runs; rank correlation {left_out.correlation:.3f}")
    return figure
