"""The share of the variance of the field, and of each projection, that is due to each parameter."""

from __future__ import annotations

import logging
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.call import Call
from fieldcal.files.outputs.writing import Csv
from fieldcal.report import style
from fieldcal.report.parts import Part, Plot
from fieldcal.stages.emulator_doubts import check_of
from fieldcal.stages.projection import Projection
from fieldcal.stages.tuning.misfits import Misfits, failing_targets
from fieldcal.stats.emulation.basis import Components
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.stats.emulation.sobol import indices_by_target, sobol_indices
from fieldcal.stats.priors import Parameter, all_free
from fieldcal.stats.seeds import generator

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

logger = logging.getLogger(__name__)

INDICES, TABLE = "work/sobol.nc", "sobol_indices.csv"
BY_TARGET = "work/sobol_by_target.nc"
MOST_SHOWN = 12


@dataclass(frozen=True)
class Sensitivity:
    """A row of sobol_indices.csv."""

    output: str
    parameter: str
    first_order: float
    total: float


class Sobol(NamedTuple):
    """The outputs of `sensitivities`."""

    indices: list[Sensitivity]
    by_target: list[Sensitivity]
    table: Csv


def separate_targets(study: Study) -> list[str]:
    """Return the targets that get indices of their own, which a lone field already has."""
    return study.targets if len(study.targets) > 1 or not study.has_fields else []


def _rows(name: str, parameters: list[Parameter], first: Array, total: Array) -> list[Sensitivity]:
    rows = zip(parameters, first.tolist(), total.tolist(), strict=True)
    return [Sensitivity(name, parameter.name, *indices) for parameter, *indices in rows]


def sensitivities(
    field: Processes | None,
    components: Components | None,
    projections: list[Projection],
    misfits: Misfits,
    emulator: MisfitEmulator,
    *,
    targets: list[str],
    parameters: list[Parameter],
    seed: int,
) -> Sobol:
    """Return the Sobol indices of the field and each projection, and of any `targets`.

    They are NaN for an output whose emulator fails its check.
    """
    parameters, outputs = all_free(parameters, emulator.processes.design), []
    if field and components:
        outputs.append(("field", field, components.variances[: components.count]))
    outputs += [(each.name, each.emulator.process, np.ones(1)) for each in projections]
    table, by_target = [], []
    for name, processes, weights in outputs:
        first, total = sobol_indices(processes, parameters, weights, generator(seed, "sobol"))
        if any(check.fails for check in check_of(name, processes, weights)):
            first = total = np.full(len(parameters), np.nan)
        table += _rows(name, parameters, first, total)
    if targets:
        products, rng = emulator.basis.forms[:, 1:, 1:], generator(seed, "sobol")
        indices = np.array(indices_by_target(emulator.processes, products, parameters, rng))
        indices = np.where(failing_targets(misfits, emulator)[:, None], np.nan, indices)
        for name, first, total in zip(targets, *indices, strict=True):
            by_target += _rows(name, parameters, first, total)
    for row in table:
        logger.info(f"{row.output}: the total index of {row.parameter} is {row.total:.3f}")
    return Sobol(table, by_target, Csv([asdict(row) for row in table + by_target]))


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
        axes.barh(
            places - 0.19,
            [each.first_order for each in ranked],
            0.36,
            color=style.BLUE,
            label="alone",
        )
        axes.barh(
            places + 0.19,
            [each.total for each in ranked],
            0.36,
            color=style.ORANGE,
            label="with interactions",
        )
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
