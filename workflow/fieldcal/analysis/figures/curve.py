"""Each projection as a curve through time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fieldcal.analysis.additions.curve import Bands, FittedCurve
from fieldcal.common.arrays import Array
from fieldcal.common.call import Call
from fieldcal.common.labels import WITH_ERROR, WITHOUT_ERROR
from fieldcal.common.wording import pretty_units, with_units
from fieldcal.report import style
from fieldcal.report.headlines import Headline
from fieldcal.report.parts import LOW_COVERAGE, Findings, Part, Plot, Question
from fieldcal.study.outputs import fill

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from fieldcal.study.schema.projections import ProjectionSection
    from fieldcal.study.study import Study

LINES: dict[str, dict[str, Any]] = {
    "prior": {"color": style.VERMILION, "linestyle": "--"},
    "posterior": {"color": style.BLUE},
    "model": {"color": "0.25", "linewidth": 0.9},
}


def _level(fitted: FittedCurve, bands: Bands) -> str:
    side = "below" if bands.falling else "above"
    units = pretty_units(fitted.runs.units)
    if bands.baseline is None:
        return f"{side} {bands.threshold:g} {units}".strip()
    change = bands.threshold or 0.0
    return f"{side} its baseline {'less' if change < 0 else 'plus'} {abs(change):g} {units}".strip()


def _draw_bands(axes: Axes, years: Array, bands: Bands) -> None:
    whose = WITH_ERROR if bands.has_error else WITHOUT_ERROR
    low, _, high = bands.quantiles["prior"]
    axes.plot(years, low, linewidth=1.1, label=f"{whose}: prior, 95%", **LINES["prior"])
    axes.plot(years, high, linewidth=1.1, **LINES["prior"])
    low, median, high = bands.quantiles["posterior"]
    name = f"{whose}: posterior, 95%"
    axes.fill_between(years, low, high, color=style.SKY, alpha=0.45, linewidth=0, label=name)
    axes.plot(years, median, label="its median", **LINES["posterior"])
    if bands.has_error:
        low, _, high = bands.quantiles["model"]
        axes.plot(years, low, label=f"{WITHOUT_ERROR}: posterior, 95%", **LINES["model"])
        axes.plot(years, high, **LINES["model"])


def draw(fitted: FittedCurve, bands: Bands) -> Figure:
    """Draw a projection's bands through time, and any chance of having passed its threshold."""
    runs, ratios = fitted.runs, [3, 1] if bands.chances else [3]
    figure = style.new(2.7 + 1.1 * len(ratios))
    panels = figure.subplots(len(ratios), 1, sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    axes, spread = panels[0], (runs.values.min(axis=0), runs.values.max(axis=0))
    name = f"range of the {len(runs.values)} runs"
    axes.fill_between(runs.years, *spread, color="0.9", linewidth=0, label=name)
    _draw_bands(axes, runs.years, bands)
    if observed := fitted.observed:
        axes.plot(
            observed.years, observed.values[0], "k.-", markersize=4, linewidth=0.6, label="observed"
        )
    axes.set_ylabel(style.plain(with_units(runs.name, runs.units)))
    axes.margins(x=0)
    if bands.threshold is not None:
        axes.axhline(
            bands.threshold + (bands.baseline or 0.0), color="black", linestyle=":", linewidth=0.9
        )
        for name, chances in bands.chances.items():
            panels[1].plot(runs.years, chances, **LINES[name])
        panels[1].set(ylim=(-0.03, 1.03), ylabel="Chance")
        panels[1].set_title(style.plain(f"Of having been {_level(fitted, bands)} by then"))
        panels[1].yaxis.set_major_formatter("{x:.0%}")
    panels[-1].set_xlabel("Year")
    style.legend_below(figure, axes, 3)
    return figure


def _chance(value: float) -> str:
    if value < 0.01:
        return "under 1%"
    return "over 99%" if value > 0.99 else f"{value:.0%}"


def _passing(fitted: FittedCurve, bands: Bands) -> str:
    years, chances = fitted.runs.years, bands.chances["posterior"]
    whose = WITH_ERROR if bands.has_error else WITHOUT_ERROR
    sentence = (
        f"Chance that {fitted.runs.name} ({whose}) has been {_level(fitted, bands)} by "
        f"{years[-1]:g}: {_chance(chances[-1])}"
    )
    if chances[-1] >= 0.5:
        sentence += f", and 50% by {years[np.argmax(chances >= 0.5)]:g}"
    return sentence


def _other_chances(fitted: FittedCurve, bands: Bands) -> str:
    others = f"Under the prior it is {_chance(bands.chances['prior'][-1])}"
    if bands.has_error:
        others += f", and {WITHOUT_ERROR} is {_chance(bands.chances['model'][-1])}"
    return f"{_passing(fitted, bands)}. {others}."


def words(fitted: list[FittedCurve], bands: list[Bands]) -> Findings:
    """Return the chances of passing, and how well the bands covered left-out runs."""
    with_threshold = [pair for pair in zip(fitted, bands, strict=True) if pair[1].chances]
    trials = [
        (
            coverage,
            f"With {trial} left out, the emulator's 95% band of {each.runs.name} covers "
            f"{coverage:.0%} of their years.",
        )
        for each in fitted
        for trial, coverage in each.held.items()
    ]
    answer = " ".join(sentence for _, sentence in trials) or "No run can be left out to tell."
    failures = [sentence for coverage, sentence in trials if coverage < LOW_COVERAGE]
    return Findings(
        {
            "Projection": [_other_chances(*pair) for pair in with_threshold],
            "Checks": [Question("Does the curve's band cover left-out runs?", answer)],
        },
        warnings=failures,
        headlines=[Headline("projection", [_passing(*x) for x in with_threshold], failures[:1])],
    )


def _caption(projection: ProjectionSection) -> str:
    caption = "The bands enclose 95% of the emulated curves, with the emulator's uncertainty. "
    if projection.has_error:
        caption += "The wider ones add model error to the model's own. "
    else:
        caption += "They are the model's own, and allow for no model error. "
    caption += "Any fixed parameters stay fixed in the bands, but vary among the runs. "
    if projection.has_anomalies:
        caption += "Each curve is a change from its own mean over the baseline. "
    elif projection.threshold_of == "change":
        caption += "Each curve's change is from its own baseline; the dotted line, the median's. "
    if projection.observed and projection.observed.error:
        caption += "The observations' mean, less any offset, informs the band with model error. "
    elif projection.observed:
        caption += "The observations are only drawn, and play no part in the fit. "
    return caption + f"The numbers are in curves/{projection.name}.csv."


def plan(study: Study) -> Part:
    """Return a figure and a table for each projection that has a curve."""
    files, figures = study.files, {}
    templates = {"fitted": files.curve_emulator, "bands": files.bands}
    for each in study.config.projections:
        if each.name in study.curves:
            inputs = {key: fill(path, name=each.name) for key, path in templates.items()}
            figures[f"curve_{each.name}"] = Plot(
                "Projection",
                f"{each.quantity}, year by year",
                _caption(each),
                Call(draw, inputs),
                leads="projection",
            )
    every = {
        key: [fill(path, name=name) for name in study.curves] for key, path in templates.items()
    }
    tables = [fill(files.curve, name=name) for name in study.curves]
    return Part(figures, Call(words, every) if figures else None, tables)
