"""What the report shows of the waves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fieldcal.common.call import Call
from fieldcal.common.wording import with_units
from fieldcal.ensemble.design import Design
from fieldcal.report import style
from fieldcal.report.headlines import Headline
from fieldcal.report.parts import LOW_COVERAGE, Findings, Part, Plot, Question, Table
from fieldcal.stats.searching.remaining import LEAST_STATED
from fieldcal.tuning.history_matching import nroy_share
from fieldcal.tuning.misfits import Misfits
from fieldcal.tuning.waves import PROGRESS, TABLE, WaveHistory

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

MOST_METRICS = 8


def draw(progress: WaveHistory, design: Design, misfits: Misfits) -> Figure:
    """Draw the runs' misfits and the size of the NROY space, wave by wave."""
    waves, numbers = progress.waves, [each.wave for each in progress.waves]
    has_shares = waves[0].not_ruled_out is not None
    figure = style.new(3.2, style.WIDTH if has_shares else 5.0)
    panels = figure.subplots(1, 2 if has_shares else 1, squeeze=False)[0]
    for number, rows in enumerate(design.wave_rows, 1):
        places = number + np.linspace(-0.15, 0.15, len(rows))
        panels[0].plot(places, misfits.of_runs[rows], ".", color="0.6", markersize=3.5)
    best = [each.best_so_far for each in waves]
    panels[0].plot(numbers, best, "o-", color=style.BLUE, label="the best run so far")
    panels[0].set(ylabel="Misfit", title="Each run's misfit")
    style.log_scale_if_wide(panels[0], "y", misfits.of_runs)
    panels[0].legend()
    if has_shares:
        shares = [max(each.not_ruled_out or 0.0, LEAST_STATED) for each in waves]
        panels[1].plot(numbers, shares, "o-", color=style.BLUE, clip_on=False)
        panels[1].set(
            ylabel="Share of settings",
            yscale="log",
            ylim=(min(shares) / 3, 1),
            title="Not ruled out",
        )
    for axes in panels:
        axes.set(xticks=numbers, xlabel="Wave")
    return figure


def draw_predictions(progress: WaveHistory, misfits: Misfits) -> Figure:
    """Draw the newest wave against what the earlier ones predicted of it."""
    evidence, shown = progress.misfits, misfits.metrics[:MOST_METRICS]
    figure, panels = style.panel_grid(1 + len(shown), 2.1)
    series = [
        (
            "Misfit",
            evidence.predicted @ evidence.shares,
            evidence.intervals.T,
            evidence.actual @ evidence.shares,
        )
    ]
    for index, metric in enumerate(shown):
        ends = np.array([progress.low[:, index], progress.high[:, index]])
        title = with_units(metric.goal.name, metric.units)
        series.append((title, progress.predicted[:, index], ends, progress.actual[:, index]))
    for axes, (title, predicted, ends, actual) in zip(panels, series, strict=True):
        axes.hlines(actual, *ends, color="0.8", linewidth=0.7)
        axes.plot(predicted, actual, "o", color=style.BLUE, markersize=2.5)
        axes.axline((actual.min(), actual.min()), slope=1, color="black", linewidth=0.7)
        axes.set(title=style.plain(title), xlabel="Predicted", ylabel="Actual")
        style.few_ticks(axes, 4)
    return figure


def words(progress: WaveHistory) -> Findings:
    """Return what the waves gained, with a warning if the newest was predicted badly."""
    waves, evidence, is_covered = progress.waves, progress.misfits, progress.covered
    prediction = (
        f"The earlier waves' 95% intervals covered the misfit of {evidence.covered:.0%} of wave "
        f"{waves[-1].wave}'s runs."
    )
    if evidence.better:
        prediction += f" In {evidence.better:.0%}, it was lower than they allowed."
    if waves[-1].runs > 2:
        prediction += f" They ranked the runs with a correlation of {evidence.correlation:.2f}."
    if is_covered.size:
        prediction += f" They covered {is_covered.sum()} of its {is_covered.size} metric values."
    gain = f"From wave 1 to wave {waves[-1].wave}, the best run's misfit went from "
    gain += f"{waves[0].best_so_far:.3f} to {waves[-1].best_so_far:.3f}"
    advice, shares = [], [nroy_share(each.not_ruled_out or 0.0) for each in waves]
    if waves[0].not_ruled_out is None:
        gain += "."
        advice.append("To follow the share of settings that is left, state the targets' errors.")
    else:
        gain += f", and the share of settings left from {shares[0]} to {shares[-1]}."
    rows = [
        [
            str(each.wave),
            str(each.runs),
            f"{each.median_misfit:.3f}",
            f"{each.best_so_far:.3f}",
            "–" if each.not_ruled_out is None else nroy_share(each.not_ruled_out),
        ]
        for each in waves
    ]
    table = Table(["Wave", "Runs", "Median misfit", "Best so far", "Not ruled out"], rows)
    question = Question("How well did the earlier waves predict the newest?", prediction)
    # Runs that fit better than was predicted are no cause for alarm.
    share = float(is_covered.mean()) if is_covered.size else evidence.covered + evidence.better
    return Findings(
        {"Waves": [gain, *advice, table, question]},
        warnings=[prediction] if share < LOW_COVERAGE - 0.1 else [],
        headlines=[Headline("tuning", [gain])],
    )


def plan(study: Study) -> Part:
    """Return the figures, words and table of the waves, if there are several."""
    if sum(bool(each.runs) for each in study.design.waves) < 2:
        return Part()
    files = study.files
    inputs = {"progress": files(PROGRESS), "misfits": files.misfits}
    plots = {
        "waves": Plot(
            "Waves",
            "Wave by wave",
            "Misfits are relative to the default run's, or else to the first wave's median. The "
            "share that is left is by the stated errors, and an emulator of the waves so far. It "
            "grows if a wave shows that the emulator was too sure.",
            Call(draw, inputs | {"design": files.design}),
        ),
        "waves_predicted": Plot(
            "Waves",
            "The newest wave, as predicted before it",
            "By an emulator of the earlier waves alone. Bars are 95% intervals.",
            Call(draw_predictions, inputs),
        ),
    }
    return Part(plots, Call(words, {"progress": files(PROGRESS)}), [files(TABLE)])
