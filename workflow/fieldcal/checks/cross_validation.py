"""How well the emulator predicts runs that it has not seen."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.call import Call
from fieldcal.common.labels import level_titles, named_at
from fieldcal.common.wording import with_units
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.runs import Runs
from fieldcal.ocean.aggregate import average_field
from fieldcal.ocean.grid import Field
from fieldcal.report import style
from fieldcal.report.figures.maps import letter_maps, name_run, tracer_blocks
from fieldcal.report.panels import draw_group, views
from fieldcal.report.parts import GREYS, Claim, Findings, Part, Plot, Table
from fieldcal.stages.components import Basis
from fieldcal.stats.emulation.gp import EXPONENTIAL, SQUARED_EXPONENTIAL
from fieldcal.stats.emulation.validation import Fit, LeftOut, leave_out, share_held
from fieldcal.stats.seeds import generator
from fieldcal.study.outputs import fill

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

logger = logging.getLogger(__name__)

VALIDATION = "work/experiments/cross_validation/{level}_{covariance}.nc"
CLAIM = "The squared exponential predicts better than the exponential"
LEADING = 4
COVARIANCES = {"squared_exponential": SQUARED_EXPONENTIAL, "exponential": EXPONENTIAL}


@dataclass(frozen=True)
class Validation:
    """Errors and `spread`, the runs' RMS about their mean, are in units of `scale` `units`."""

    splits: list[LeftOut]
    locations: int
    spread: float
    scale: float
    units: str

    @property
    def errors(self) -> Array:
        """Each split's RMS error."""
        return np.sqrt([split.squared_errors.mean() / self.locations for split in self.splits])

    @property
    def error(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def held(self) -> float:
        """The share of left-out scores inside their 95% intervals."""
        return share_held(np.concatenate([split.standardised.ravel() for split in self.splits]))


def validate(
    gram: Array,
    design: Design,
    basis: Basis,
    groups: list[Array],
    fit: Fit,
) -> Validation:
    """Leave out each group of runs in turn, and return how well `fit` predicts them."""
    count, locations = basis.components.count, basis.locations
    splits = [leave_out(gram, design.inputs, count, rows, fit) for rows in groups]
    spread = float(np.sqrt(gram.diagonal().mean() / locations))
    validation = Validation(splits, locations, spread, *basis.error_unit)
    logger.info(
        f"{len(splits)} splits: the RMS error is {validation.error / spread:.1%} of the runs' "
        f"spread, and the 95% intervals cover {validation.held:.0%} of the left-out scores"
    )
    return validation


def cross_validation(
    design: Design,
    basis: Basis,
    gram: Array,
    *,
    fraction: float,
    splits: int,
    covariance: str,
    seed: int,
) -> Validation:
    """Validate the paper's emulator, with a `fraction` of the runs left out at random.

    Chang et al. (2014), sections 4.2.1 and 5, and Figures 2, A3 and A4. The components and their
    processes are made again for every split.
    """
    from fieldcal.stats.emulation.gp_fit import fit_processes  # slow to import

    runs, rng = len(design.runs), generator(seed, "cross_validation")
    groups = [
        np.sort(rng.permutation(runs)[: max(1, round(fraction * runs))]) for _ in range(splits)
    ]
    return validate(
        gram, design, basis, groups, partial(fit_processes, power=COVARIANCES[covariance])
    )


def left_out_run(
    ocean: list[Field], tracers: list[Runs], validation: Validation, design: Design
) -> Figure:
    """Draw a typical left-out run beside its emulation."""
    split = validation.splits[0]
    typical = np.argsort(split.squared_errors)[len(split.rows) // 2]
    figure, blocks = tracer_blocks(ocean, 2, 2)
    for block, wet, runs in zip(blocks, ocean, tracers, strict=False):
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
    """Return the table of errors for each level, and each way of leaving runs out."""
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
                level_titles(trials)[level],
                name,
                str(len(each.splits)),
                f"{each.scale * each.error:.3g}",
                f"{each.error / each.spread:.1%}",
                f"{each.held:.0%}",
            ]
            for level, name, each in rows
        ],
    )


def words(validations: dict[str, dict[str, Validation]], *, fraction: float) -> Findings:
    """Return the table of errors, and whether the paper's claim holds."""
    smooth, rough = validations.values()
    ratios = {level: smooth[level].error / rough[level].error for level in smooth}
    titles = level_titles(ratios)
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
    files, level = study.files, study.section_level
    validations = {name: files.by_level(files(VALIDATION), covariance=name) for name in COVARIANCES}
    smooth, every = validations["squared_exponential"], {"validations": validations}
    run = {"ocean": files.means, "tracers": fill(files.runs, level=level), "design": files.design}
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
