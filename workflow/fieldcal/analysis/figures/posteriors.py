"""Posteriors under each prior, and of several parameters together."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from fieldcal.analysis.draws import Draws
from fieldcal.common.labels import COMBINED
from fieldcal.report import style
from fieldcal.report.density import draw_densities
from fieldcal.stats.priors import Parameter, VariancePrior

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

AGGREGATIONS = {"1d": "1-D depth profile", "2d": "2-D zonal mean", "3d": "3-D, not aggregated"}


def prior_sensitivity(
    posteriors: dict[str, dict[str, Draws]],
    *,
    priors: list[VariancePrior],
    truth: dict[str, float] | None = None,
) -> Figure:
    """Draw each parameter's posterior at each level under each prior, with any truth."""
    free = list(posteriors.values())[-1][COMBINED].ranked[: style.MOST_PARAMETERS]
    if posteriors.keys() - {"3d"} or len(free) == 1:
        figure = style.new(1.1 + 1.8 * len(free))
        grid = figure.subplots(len(free), len(posteriors), squeeze=False)
    else:
        figure, panels = style.panel_grid(len(free), 1.8)
        grid = np.array(panels)[:, None]
    for row, parameter in zip(grid, free, strict=True):
        for axes, (level, by_prior) in zip(row, posteriors.items(), strict=True):
            curves = []
            for index, prior in enumerate(priors):
                name = (
                    rf"{style.plain(prior.name)}: $b_\nu$ = {prior.b_nu:g}, $b_z$ = {prior.b_z:g}"
                )
                curves.append(
                    (
                        by_prior[prior.name].quantities[parameter.name],
                        {"label": name, **style.prior_line(index)},
                    )
                )
            draw_densities(axes, parameter, curves)
            if truth:
                axes.axvline(truth[parameter.name], color="black", linewidth=1, label="truth")
            if len(posteriors) > 1:
                axes.set_title(AGGREGATIONS[level])
        top = max(axes.get_ylim()[1] for axes in row)
        if top < 10 * min(axes.get_ylim()[1] for axes in row):
            for axes in row:
                axes.set_ylim(0, top)
    style.letter_panels(grid.flat)
    style.legend_below(figure, grid[0, 0], 3 if truth else 2)
    return figure


def _contours(axes: Axes, across: Parameter, up: Parameter, draws: Draws) -> None:
    from scipy.ndimage import gaussian_filter

    positions = [each.position(draws.quantities[each.name].ravel()) for each in (across, up)]
    counts, first, second = np.histogram2d(positions[0], positions[1], 48)
    smooth = gaussian_filter(counts, 1.3 * max(1.0, 1e5 / counts.sum()) ** 0.25, mode="reflect")
    ordered = np.sort(smooth.ravel())
    levels = np.interp([0.05, 0.5], np.cumsum(ordered) / ordered.sum(), ordered)
    places = (
        across.value(np.linspace(first[0], first[-1], 48)),
        up.value(np.linspace(second[0], second[-1], 48)),
    )
    axes.contourf(
        *places, smooth.T, [*levels + np.array([0, 1e-9]), np.inf], colors=["#BFDCEC", style.BLUE]
    )


def corner(draws: Draws) -> Figure:
    """Draw the most narrowed parameters' densities, and the contours of each pair."""
    free = draws.ranked[: style.MOST_PARAMETERS]
    size = max(5.0, 1.25 * len(free))
    figure = style.new(size + 0.3, size)
    grid = figure.subplots(len(free), len(free), sharex="col")
    for index, parameter in enumerate(free):
        axes = grid[index, index]
        draw_densities(axes, parameter, [(draws.quantities[parameter.name], {"color": style.BLUE})])
        axes.set(yticks=[], ylabel="Density" if index == 0 else "", xlabel="")
        grid[-1, index].set_xlabel(style.label(parameter))
        if parameter.prior != "log_uniform":
            style.few_ticks(axes, 3)
    for column, row in combinations(range(len(free)), 2):
        grid[column, row].remove()
        axes, limits = grid[row, column], grid[column, column].get_xlim()
        _contours(axes, free[column], free[row], draws)
        axes.set(
            xlim=limits,
            ylim=grid[row, row].get_xlim(),
            ylabel=style.label(free[row]) if column == 0 else "",
        )
        if free[row].prior == "log_uniform":
            axes.set_yscale("log")
            style.log_ticks(axes.yaxis)
        axes.tick_params(labelleft=column == 0, which="both")
    figure.align_labels()
    return figure
