"""The share of the variance of the field, and of each projection, that is due to each parameter."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fieldcal.ensemble.design import all_free
from fieldcal.files.outputs.writing import Csv
from fieldcal.report import style
from fieldcal.report.parts import Part, Plot
from fieldcal.runner.call import Call
from fieldcal.stages.projection import Projection
from fieldcal.stats.basis import Components
from fieldcal.stats.gp import Processes
from fieldcal.stats.priors import Parameter
from fieldcal.stats.seeds import generator
from fieldcal.stats.sobol import sobol_indices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

INDICES, TABLE = "work/sobol.nc", "sobol_indices.csv"


@dataclass(frozen=True)
class Sensitivity:
    output: str
    parameter: str
    first_order: float
    total: float


class Sobol(NamedTuple):
    indices: list[Sensitivity]
    table: Csv


def sensitivities(
    field: Processes,
    components: Components,
    projections: list[Projection],
    *,
    parameters: list[Parameter],
    seed: int,
) -> Sobol:
    parameters = all_free(parameters, field.design)
    outputs = [("field", field, components.variances[: components.count])]
    outputs += [
        (projection.name, projection.emulator.process, np.ones(1)) for projection in projections
    ]
    table = []
    for name, processes, weights in outputs:
        first, total = sobol_indices(processes, parameters, weights, generator(seed, "sobol"))
        rows = zip(parameters, first.tolist(), total.tolist(), strict=True)
        table += [Sensitivity(name, parameter.name, *indices) for parameter, *indices in rows]
    return Sobol(table, Csv([asdict(row) for row in table]))


def draw(indices: list[Sensitivity]) -> Figure:
    outputs = list(dict.fromkeys(each.output for each in indices))
    figure, panels = style.panel_grid(len(outputs), 0.9 + 0.19 * len(indices) / len(outputs))
    for axes, output in zip(panels, outputs, strict=True):
        own = sorted((x for x in indices if x.output == output), key=lambda x: -x.total)
        places = np.arange(len(own))
        axes.barh(
            places - 0.19, [each.first_order for each in own], 0.36, color=style.BLUE, label="alone"
        )
        axes.barh(
            places + 0.19,
            [each.total for each in own],
            0.36,
            color=style.ORANGE,
            label="with interactions",
        )
        axes.set_yticks(places, [style.symbol(each.parameter) for each in own])
        axes.set(
            xlim=(0, 1.02),
            ylim=(len(own) - 0.5, -0.5),
            xlabel="Share of variance",
            title=style.plain(output),
        )
    style.legend_below(figure, panels[0])
    return figure


def plan(study: Study) -> Part:
    plot = Plot(
        "Next steps",
        "Sobol indices",
        "The share of variance due to each parameter alone, and with its interactions. Fixed "
        "parameters vary over the design's range here.",
        Call(draw, {"indices": study.files(INDICES)}),
        shows="runs",
    )
    return Part({"sobol_indices": plot}, tables=[study.files(TABLE)])
