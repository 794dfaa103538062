"""Each projection as a curve through time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fieldcal.checks.curve.bands import Bands, Fitted
from fieldcal.common.labels import pretty_units, with_units
from fieldcal.report import style
from fieldcal.report.parts import LOW_COVERAGE, Findings, Part, Plot, Question
from fieldcal.runner.call import Call
from fieldcal.study.outputs import fill

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

FITTED, BANDS, TABLE = (
    "work/curves/{name}/fitted.nc",
    "work/curves/{name}/bands.nc",
    "curves/{name}.csv",
)
COLOURS = {"prior": style.VERMILION, "posterior": style.BLUE}


def _level(fitted: Fitted, bands: Bands) -> str:
    side = "below" if bands.falling else "above"
    return f"{side} {bands.threshold:g} {pretty_units(fitted.runs.units)}".strip()


def draw(fitted: Fitted, bands: Bands) -> Figure:
    runs, ratios = fitted.runs, [3, 1][: 1 + bool(bands.chances)]
    figure = style.new(2.6 + 1.1 * len(ratios))
    panels = figure.subplots(len(ratios), 1, sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    axes, spread = panels[0], (runs.values.min(axis=0), runs.values.max(axis=0))
    name = f"range of the {len(runs.values)} runs"
    axes.fill_between(runs.years, *spread, color="0.9", linewidth=0, label=name)
    (low, _, high), (lower, median, upper) = bands.quantiles.values()
    years = runs.years
    axes.plot(years, low, "--", color=COLOURS["prior"], linewidth=1.1, label="prior, 95%")
    axes.plot(years, high, "--", color=COLOURS["prior"], linewidth=1.1)
    axes.fill_between(years, lower, upper, color="#A9CFE8", linewidth=0, label="posterior, 95%")
    axes.plot(years, median, color=COLOURS["posterior"], label="its median")
    if seen := fitted.observed:
        axes.plot(seen.years, seen.values[0], "k.-", markersize=4, linewidth=0.6, label="observed")
    axes.set_ylabel(style.plain(with_units(runs.name, runs.units)))
    axes.margins(x=0)
    if bands.threshold is not None:
        axes.axhline(bands.threshold, color="black", linestyle=":", linewidth=0.9)
        for name, chances in bands.chances.items():
            panels[1].plot(
                runs.years, chances, "--" if name == "prior" else "-", color=COLOURS[name]
            )
        panels[1].set(ylim=(-0.03, 1.03), ylabel="Chance")
        panels[1].set_title(style.plain(f"Of having been {_level(fitted, bands)} by then"))
        panels[1].yaxis.set_major_formatter("{x:.0%}")
    panels[-1].set_xlabel("Year")
    style.legend_below(figure, axes, 5)
    return figure


def _chance(value: float) -> str:
    return "under 1%" if value < 0.01 else "over 99%" if value > 0.99 else f"{value:.0%}"


def _passing(fitted: Fitted, bands: Bands) -> str:
    years, chances = fitted.runs.years, bands.chances["posterior"]
    evens = f", and reaches 50% in {years[np.argmax(chances >= 0.5)]:g}" * bool(chances[-1] >= 0.5)
    return (
        f"The chance that {fitted.runs.name} has been {_level(fitted, bands)} is "
        f"{_chance(chances[-1])} by {years[-1]:g} ({_chance(bands.chances['prior'][-1])} under "
        f"the prior){evens}."
    )


def words(fitted: list[Fitted], bands: list[Bands]) -> Findings:
    chances = [_passing(*pair) for pair in zip(fitted, bands, strict=True) if pair[1].chances]
    trials = [
        (
            held,
            f"With {trial} left out, the 95% band of {each.runs.name} holds {held:.0%} of their "
            f"years.",
        )
        for each in fitted
        for trial, held in each.held.items()
    ]
    answer = " ".join(sentence for _, sentence in trials)
    return Findings(
        {
            "Opening": [*chances],
            "Checks": [Question("Does the curve's band hold on left-out runs?", answer)],
        },
        warnings=[sentence for held, sentence in trials if held < LOW_COVERAGE],
        printed=[*chances],
    )


def plan(study: Study) -> Part:
    files, figures = study.files, {}
    for name in study.curves:
        inputs = {"fitted": fill(files(FITTED), name=name), "bands": fill(files(BANDS), name=name)}
        title = next(each.quantity for each in study.config.projections if each.name == name)
        figures[f"curve_{name}"] = Plot(
            "Answer",
            f"{title}, year by year",
            "The bands hold 95% of the emulated curves, with the emulator's uncertainty. Fixed "
            "parameters stay fixed in both, but vary among the runs. Any observations are only "
            f"drawn, and play no part in the fit. The numbers are in curves/{name}.csv.",
            Call(draw, inputs),
        )
    every = {
        key: [fill(files(path), name=name) for name in study.curves]
        for key, path in (("fitted", FITTED), ("bands", BANDS), ("table", TABLE))
    }
    tables = every.pop("table")
    return Part(figures, Call(words, every) if figures else None, tables)
