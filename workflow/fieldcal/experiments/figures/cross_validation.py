"""What the report shows of left-out runs, with the paper's Figures 2, A3 and A4."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fieldcal.analysis.figures.maps import field_blocks, letter_maps, name_run
from fieldcal.common.call import Call
from fieldcal.common.labels import aggregation_titles, named_at
from fieldcal.common.wording import with_units
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.runs import Runs
from fieldcal.experiments.cross_validation import COVARIANCES, VALIDATIONS, Validation
from fieldcal.ocean.aggregate import average_field
from fieldcal.ocean.grid import Field
from fieldcal.report import style
from fieldcal.report.headlines import Headline
from fieldcal.report.panels import draw_group, views
from fieldcal.report.parts import GREYS, LOW_COVERAGE, Claim, Findings, Part, Plot, Question, Table
from fieldcal.stats.emulation.additive import can_leave_runs_out
from fieldcal.study.outputs import fill

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

VALIDATION = "work/experiments/cross_validation/{level}_{covariance}.nc"
CLAIM = "The squared exponential predicts better than the exponential"
LEADING = 4


def left_out_run(
    ocean: list[Field], ensemble: list[Runs], validation: Validation, design: Design
) -> Figure:
    """Draw a typical left-out run beside its emulation."""
    split = validation.splits[0]
    typical = np.argsort(split.squared_errors)[len(split.rows) // 2]
    figure, blocks = field_blocks(ocean, 2, 2)
    for block, wet, runs in zip(blocks, ocean, ensemble, strict=False):
        anomalies = {
            "Run": runs.anomalies[split.rows[typical]],
            "Emulated": split.weights[typical] @ runs.anomalies,
        }
        for panels, centred in zip(block.subplots(2, 2), (False, True), strict=True):
            fields = {}
            for title, values in anomalies.items():
                field = runs.cells.field(values if centred else values + runs.mean)
                over = views(field)[0]
                heading = f"{title} minus the ensemble mean" if centred else title
                fields[heading] = average_field(field, over)
            draw_group(block, list(panels), fields, wet, difference=centred)
    letter_maps(figure)
    name_run(figure, design, int(split.rows[typical]))
    return figure


def cross_validation_error(validations: dict[str, dict[str, Validation]]) -> Figure:
    """Draw each split's error under one covariance against that under the other."""
    smooth, rough = validations["squared_exponential"], validations["exponential"]
    scale, units = next((each.scale, each.units) for each in smooth.values())
    figure = style.new(3.0)
    for axes, level in zip(figure.subplots(1, len(smooth), squeeze=False)[0], smooth, strict=True):
        across, up = scale * rough[level].errors, scale * smooth[level].errors
        axes.plot(across, up, "o", markersize=3, color=style.BLUE, alpha=0.7)
        ends = (0, 1.08 * max(across.max(), up.max()))
        axes.plot(ends, ends, color=style.GREY, linewidth=0.8)
        axes.set(xlim=ends, ylim=ends, box_aspect=1)
        axes.set_xlabel(style.plain(with_units("Exponential", units)))
        axes.set_ylabel(style.plain(with_units("Squared exponential", units)))
        axes.set_title(named_at(f"Lower in {(up < across).sum()} of {len(up)}", level, smooth))
    style.letter_panels(figure.axes)
    return figure


def standardised_errors(validation: Validation) -> Figure:
    """Draw the leading components' uncorrelated errors, and their normal quantile plots."""
    from scipy.special import ndtri  # slow to import

    count = min(LEADING, *(split.uncorrelated.shape[1] for split in validation.splits))
    errors = np.array([split.uncorrelated[:, :count] for split in validation.splits])
    figure = style.new(4.2)
    grid = figure.subplots(2, count, squeeze=False)
    order = np.arange(1, errors.shape[1] + 1) + np.linspace(-0.3, 0.3, len(errors))[:, None]
    normal = ndtri((np.arange(order.size) + 0.5) / order.size)
    dots: dict[str, Any] = {"marker": ".", "linestyle": "", "markersize": 2.5, "color": style.BLUE}
    for index, (top, bottom) in enumerate(grid.T):
        of_component = errors[:, :, index].ravel()
        top.axhspan(-2, 2, color="0.9")
        top.plot(order.ravel(), of_component, **dots)
        top.set(
            xlabel="Pivoting order",
            title=f"PC {index + 1}: {(np.abs(of_component) < 2).mean():.0%} in ±2",
        )
        style.few_ticks(top, 5, whole=True)
        bottom.axline((0, 0), slope=1, color=style.GREY, linewidth=0.8)
        bottom.plot(normal, np.sort(of_component), **dots)
        bottom.set_xlabel("Normal quantile (sd)")
    grid[0, 0].set_ylabel("Error (sd)")
    grid[1, 0].set_ylabel("Sorted error (sd)")
    style.letter_panels(grid.flat)
    return figure


def score_table(trials: dict[str, dict[str, Validation]]) -> Table:
    """Return the table of errors for each aggregation, and each way of leaving runs out."""
    rows = [
        (level, name, each) for level, of_level in trials.items() for name, each in of_level.items()
    ]
    error = with_units("RMS error", rows[-1][2].units)
    return Table(
        [
            "Aggregation",
            "Left out",
            "Splits",
            error,
            "Of the spread",
            "Scores in their 95% intervals",
        ],
        [
            [
                aggregation_titles(trials)[level],
                name,
                str(len(each.splits)),
                f"{each.scale * each.error:.3g}",
                f"{each.error / each.spread:.1%}",
                f"{each.covered:.0%}",
            ]
            for level, name, each in rows
        ],
    )


def words(validations: dict[str, dict[str, Validation]], *, fraction: float) -> Findings:
    """Return the table of errors, and whether the paper's claim holds."""
    smooth, rough = validations.values()
    ratios = {level: smooth[level].error / rough[level].error for level in smooth}
    titles = aggregation_titles(ratios)
    figures = ", ".join(f"{titles[level]} {ratio:.2f}" for level, ratio in ratios.items())
    claim = Claim(
        CLAIM, f"Ratio of their cross-validation errors: {figures}", max(ratios.values()) < 1
    )
    names = {name: f"{fraction:.0%} of runs, {name.replace('_', ' ')}" for name in validations}
    trials = {
        k: {names[name]: by_level[k] for name, by_level in validations.items()} for k in smooth
    }
    return Findings({"Scores": [score_table(trials)]}, [claim])


def plan(study: Study) -> Part:
    """Return the figures and words of this experiment."""
    files, level = study.files, study.section_aggregation
    validations = {name: files.by_level(files(VALIDATION), covariance=name) for name in COVARIANCES}
    smooth, every = validations["squared_exponential"], {"validations": validations}
    run = {"ocean": files.means, "ensemble": fill(files.runs, level=level), "design": files.design}
    figures = {
        "left_out_run": Plot(
            "Emulator",
            "A left-out run beside its emulation",
            "The run of median error in the first split, as it is and minus the ensemble mean."
            + GREYS,
            Call(left_out_run, run | {"validation": smooth[level]}),
            paper="2",
            shows="runs",
        ),
        "cross_validation_error": Plot(
            "Emulator",
            "Cross-validation error",
            "The root mean square error of the left-out runs in each split, with the basis rebuilt "
            "and the processes refitted. Below the diagonal the squared exponential is better.",
            Call(cross_validation_error, every),
            paper="A3",
            shows="runs",
        ),
        "standardised_errors": Plot(
            "Emulator",
            study.at_finest("Uncorrelated standardised errors"),
            "Pivoted-Cholesky errors of left-out scores (Bastos and O'Hagan 2009), over all "
            "splits. They are standard normal if the emulator's uncertainty is right.",
            Call(standardised_errors, {"validation": smooth[study.finest]}),
            paper="A4",
            shows="runs",
        ),
    }
    settings = {"fraction": study.config.cross_validation.fraction}
    return Part(figures, Call(words, every, settings), claims=[CLAIM])


def interval_words(validations: dict[str, dict[str, Validation]]) -> Findings:
    """Return how often the emulator's intervals covered, with a warning if too seldom."""
    trials = list(validations.values())[-1]
    sentences = [
        f"Leaving out {name}, its 95% intervals cover {each.covered:.0%} of the component scores, "
        f"and its error is {each.error / each.spread:.1%} of the ensemble's spread."
        for name, each in trials.items()
    ]
    lowest, trial = min((each.covered, name) for name, each in trials.items())
    warning = (
        f"With {trial} left out, the emulator's 95% intervals cover only {lowest:.0%} of their "
        "component scores."
    )
    warnings = [warning] if lowest < LOW_COVERAGE else []
    caveat = f"With {trial} left out, the emulator's 95% intervals cover only {lowest:.0%}."
    trust = [caveat] if warnings else []
    question = "Do the emulator's own intervals cover left-out runs?"
    return Findings(
        {"Checks": [Question(question, " ".join(sentences))], "Scores": [score_table(validations)]},
        warnings=warnings,
        headlines=[Headline("calibration", trust=trust), Headline("projection", trust=trust)],
    )


def plan_intervals(study: Study) -> Part:
    """Return what the report says of this check."""
    if not can_leave_runs_out(study.design.inputs):
        return Part()
    return Part(
        words=Call(interval_words, {"validations": study.files.by_level(study.files(VALIDATIONS))})
    )
