"""Figures of fields. Each tracer gets a block of panels."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure, SubFigure

from fieldcal.analysis.basis import Basis
from fieldcal.analysis.cross_validation import Validation
from fieldcal.analysis.design import Design
from fieldcal.analysis.fit_checks import Split
from fieldcal.analysis.runs import Runs
from fieldcal.ocean.aggregate import average_field
from fieldcal.ocean.grid import Field
from fieldcal.plots import style
from fieldcal.plots.panels import draw_group, draw_rows, views

LEADING = 3


def _blocks(ocean: list[Field], rows: int, columns: int = 1) -> tuple[Figure, list[SubFigure]]:
    columns = max(columns, *(len(views(field)) for field in ocean))
    figure = style.new(0.4 + 2.0 * rows * len(ocean), style.WIDTH if columns > 1 else 5.0)
    return figure, list(figure.subfigures(len(ocean), 1, squeeze=False)[:, 0])


def _setting(design: Design, row: int) -> str:
    if len(design.names) > 3:
        return ""
    pairs = zip(design.names, design.values[row], strict=True)
    return ": " + ", ".join(f"{style.symbol(name)} = {value:.4g}" for name, value in pairs)


def _name_run(figure: Figure, design: Design, row: int) -> None:
    figure.supxlabel(
        f"The run is {style.plain(design.runs[row])}{_setting(design, row)}", fontsize=8
    )


def run_and_observations(
    ocean: list[Field], tracers: list[Runs], observed: list[Field], design: Design, row: int
) -> Figure:
    figure, blocks = _blocks(ocean, 2)
    for block, wet, runs, field in zip(blocks, ocean, tracers, observed, strict=True):
        fields = {"Run": runs.cells.field(runs.run(row)), "Observed": field}
        draw_rows(block, fields, wet, difference=False, one_scale=True)
    _name_run(figure, design, row)
    return figure


def left_out_run(
    ocean: list[Field], tracers: list[Runs], validation: Validation, design: Design
) -> Figure:
    split = validation.splits[0]
    typical = np.argsort(split.squared_errors)[len(split.rows) // 2]
    figure, blocks = _blocks(ocean, 2, 2)
    for block, wet, runs in zip(blocks, ocean, tracers, strict=True):
        anomalies = {
            "Run": runs.anomalies[split.rows[typical]],
            "Emulated": split.weights[typical] @ runs.anomalies,
        }
        for panels, centred in zip(block.subplots(2, 2), (False, True), strict=True):
            fields = {}
            for title, values in anomalies.items():
                field = runs.cells.field(values if centred else values + runs.mean)
                over = views(field)[0]
                fields[title + " minus the ensemble mean" * centred] = average_field(field, over)
            draw_group(block, list(panels), fields, wet, difference=centred)
    _name_run(figure, design, int(split.rows[typical]))
    return figure


def leading_components(ocean: list[Field], basis: Basis) -> Figure:
    variances = basis.components.variances
    shares = (variances / variances.sum())[: min(LEADING, basis.components.count)]
    figure, blocks = _blocks(ocean, len(shares))
    for block, wet, patterns in zip(blocks, ocean, basis.tracers, strict=True):
        fields = {
            f"PC {index + 1} ({share:.1%})": patterns.cells.field(
                patterns.scale * patterns.vectors[:, index]
            )
            for index, share in enumerate(shares)
        }
        draw_rows(block, fields, wet, difference=True, one_scale=False)
    return figure


def misfit(ocean: list[Field], splits: list[Split]) -> Figure:
    figure, blocks = _blocks(ocean, 3)
    for block, wet, split in zip(blocks, ocean, splits, strict=True):
        total = replace(split.residual, values=split.discrepancy.values + split.residual.values)
        fields = {
            "Observed minus model": total,
            "Discrepancy": split.discrepancy,
            "Residual": split.residual,
        }
        draw_rows(block, fields, wet, difference=True, one_scale=True)
    return figure
