"""What the report shows of the projections with the fixed parameters set free."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fieldcal.analysis.figures.projections import axis_label
from fieldcal.analysis.projection import ProjectedByPrior, Projection
from fieldcal.common.call import Call
from fieldcal.experiments.freed import FREED, Freed, Outlook
from fieldcal.experiments.problem import no_result
from fieldcal.report import style
from fieldcal.report.density import draw_interval
from fieldcal.report.parts import Findings, Part, Plot, Question, Table, amount
from fieldcal.stats.intervals import Interval
from fieldcal.study.outputs import fill

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study


def draw(projection: Projection, projected: ProjectedByPrior, outlook: Freed) -> Figure:
    """Draw a projection's interval with the parameters fixed, calibrated and free."""
    if not outlook.parameters:
        return style.note("The chains of this check did not converge.")
    freed = outlook.projections[projection.name]
    rows = {
        "Fixed, as configured": projected.combined.quantities,
        "Set free and calibrated": freed.calibrated,
        "Set free over the design's range": freed.uncalibrated,
    }
    figure = style.new(2.7)
    axes, meanings = figure.subplots(), projection.meanings
    shifts = np.linspace(-0.13, 0.13, 2) if projection.error else [0.0]
    for shift, (name, meaning) in zip(shifts, meanings.items(), strict=True):
        colour = style.GREY if name == projection.model_name else style.BLUE
        for place, quantities in enumerate(rows.values()):
            draw_interval(axes, place + shift, quantities[name], color=colour)
        axes.plot([], [], color=colour, linewidth=2, label=meaning)
    runs = projection.emulator.values
    axes.plot(runs, np.full(len(runs), len(rows)), "|", color="black", alpha=0.5)
    axes.set_yticks(range(len(rows) + 1), [*rows, "The runs themselves"])
    axes.set(ylim=(len(rows) + 0.5, -0.5), xlabel=axis_label(projection))
    style.legend_below(figure, axes)
    return figure


def _sentence(projection: Projection, outlook: Outlook) -> str:
    meaning = projection.meanings[projection.name]
    calibrated, uncalibrated = (
        amount(Interval.of(each[projection.name]), projection.units)
        for each in (outlook.calibrated, outlook.uncalibrated)
    )
    return (
        f"Fixed parameters hide some of the uncertainty of {projection.label} ({meaning}): "
        f"calibrating them too gives {calibrated}, and letting them vary over the design's range "
        f"gives {uncalibrated}."
    )


def words(freed: Freed, projections: list[Projection]) -> Findings:
    """Return what the fixed parameters hide of each projection's uncertainty."""
    if not freed.parameters:
        return Findings(warnings=[no_result("all parameters set free")])
    outlooks: list[str | Table | Question] = [
        _sentence(each, freed.projections[each.name]) for each in projections
    ]
    intervals = "; ".join(f"{name} {interval}" for name, interval in freed.parameters.items())
    return Findings(
        {"Projection": outlooks, "Calibration": [f"With every parameter calibrated: {intervals}."]}
    )


def plan(study: Study) -> Part:
    """Return the figures and words of this check, if any parameter is fixed."""
    if len(study.free) == len(study.parameters):
        return Part()
    files, figures = study.files, {}
    for each in study.config.projections:
        templates = {"projection": files.projection, "projected": files.finest(files.projected)}
        inputs = {key: fill(path, name=each.name) for key, path in templates.items()}
        figures[f"all_parameters_free_{each.name}"] = Plot(
            "Projection",
            f"{each.title} with the fixed parameters set free",
            "Medians and 95% intervals. Fixing parameters hides their share of the uncertainty.",
            Call(draw, inputs | {"outlook": files(FREED)}),
        )
    projections = files.each_projection(files.projection)
    return Part(figures, Call(words, {"freed": files(FREED), "projections": projections}))
