"""From the posterior to a projection."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fieldcal.analysis.draws import Draws
from fieldcal.analysis.projection import ProjectedByPrior, Projection
from fieldcal.common.arrays import Array
from fieldcal.common.labels import PLUGIN, aggregation_titles
from fieldcal.common.wording import with_units
from fieldcal.report import style
from fieldcal.report.density import density, draw_densities
from fieldcal.stats.emulation.holdout import is_gridded
from fieldcal.stats.intervals import Interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def axis_label(projection: Projection) -> str:
    """Return a projection's label with its units."""
    return style.plain(with_units(projection.label, projection.units))


def _response(axes: Axes, projection: Projection, draws: Draws) -> None:
    """Draw the emulator along one parameter, and mark the values at which a grid has runs."""
    parameter, typical = draws.leading, np.median(draws.points(), axis=0)
    column = draws.parameters.index(parameter)

    def quantiles_at(values: Array) -> Array:
        points = np.tile(typical, (len(values), 1))
        points[:, column] = values
        return projection.emulator.quantiles(points)

    along = parameter.value(np.linspace(0, 1, 200))
    low, median, high = quantiles_at(along)
    axes.fill_between(along, low, high, color="0.88", linewidth=0)
    axes.plot(along, median, color=style.GREY)
    in_design = projection.emulator.process.design[:, column]
    if is_gridded(in_design):
        values = np.unique(in_design)
        label = (
            f"Values of {style.symbol(parameter.name)} in the design. Any wiggle\n"
            "between them is the emulator's own."
        )
        axes.plot(values, quantiles_at(values)[1], "o", color="black", markersize=3.5, label=label)
    axes.set(ylabel=axis_label(projection), title="(a) Emulated response, with its 95% band")


def projection(
    projection: Projection, posteriors: dict[str, Draws], projected: dict[str, ProjectedByPrior]
) -> Figure:
    """Draw how the posterior passes through the emulator to the projection, without error."""
    figure = style.new(5.2)
    panels = figure.subplot_mosaic("abc;dee", width_ratios=[1.5, 1, 0.42], height_ratios=[1.15, 1])
    response, curves, bars, below, key = (panels[name] for name in "abcde")
    finest = list(posteriors.values())[-1]
    parameter = finest.leading
    titles = (
        aggregation_titles(posteriors) if len(posteriors) > 1 else dict.fromkeys(posteriors, "")
    )
    lines = {
        level: {"label": title, **style.aggregation_line(level, titles)}
        for level, title in titles.items()
    }
    draw_densities(
        below,
        parameter,
        [(each.quantities[parameter.name], lines[level]) for level, each in posteriors.items()],
    )
    below.set_title("(c) Posterior, all priors combined")
    _response(response, projection, finest)
    response.set_xlim(below.get_xlim())
    style.parameter_axis(response, parameter)
    values = {level: each.combined.quantities for level, each in projected.items()}
    of_model = projection.model_name
    low, high = np.quantile([each[of_model] for each in values.values()], [0.001, 0.999])
    ends = min(low, response.get_ylim()[0]), max(high, response.get_ylim()[1])
    for place, (level, each) in enumerate(values.items()):
        curves.plot(*density(each[of_model].ravel(), ends)[::-1], **lines[level])
        for name, width in ((of_model, 1.0), (projection.name + PLUGIN, 5.0)):
            interval = Interval.of(each[name])
            bars.vlines(
                place, interval.low, interval.high, color=lines[level]["color"], linewidth=width
            )
    for axes in (response, curves, bars):
        axes.set_ylim(ends)
        axes.tick_params(labelleft=axes is response)
    curves.set(
        xlabel=style.density_label(projection.units),
        xlim=(0, None),
        title="(b) Projection, no model error",
    )
    bars.set_xticks(range(len(values)), titles.values())
    bars.set(xlim=(-0.6, len(values) - 0.4), title="95%")
    handles = below.get_legend_handles_labels()[0]
    for width, name in (
        (5, "95% without the emulator's uncertainty"),
        (1, "95% with it, as in the curves"),
    ):
        handles += key.plot(
            [], [], color=style.GREY, linewidth=width, solid_capstyle="butt", label=name
        )
    handles += response.get_legend_handles_labels()[0]
    key.legend(handles=handles, loc="center")
    key.axis("off")
    return figure
