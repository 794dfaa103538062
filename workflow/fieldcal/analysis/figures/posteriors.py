"""Posteriors under each prior, those of several parameters together, and their chains."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from fieldcal.analysis.draws import Draws
from fieldcal.analysis.pca import Basis
from fieldcal.common.labels import COMBINED, aggregation_titles
from fieldcal.common.wording import pretty_units
from fieldcal.report import style
from fieldcal.report.density import draw_densities
from fieldcal.stats.priors import Parameter, VariancePrior

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

AGGREGATION_TITLES = {
    "1d": "1-D depth profile",
    "2d": "2-D zonal mean",
    "3d": "3-D, not aggregated",
}
CHAINS = 4
EARLY_SHARE = 0.6


def prior_sensitivity(
    posteriors: dict[str, dict[str, Draws]],
    *,
    priors: list[VariancePrior],
    truth: dict[str, float] | None = None,
) -> Figure:
    """Draw each parameter's posterior for each aggregation and prior, with any truth."""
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
                scales = rf"$b_\nu$ = {prior.b_nu:g}, $b_z$ = {prior.b_z:g}"
                look = {"label": f"{style.plain(prior.name)}: {scales}", **style.prior_line(index)}
                curves.append((by_prior[prior.name].quantities[parameter.name], look))
            draw_densities(axes, parameter, curves)
            if truth:
                axes.axvline(truth[parameter.name], color="black", linewidth=1, label="truth")
            if len(posteriors) > 1:
                axes.set_title(AGGREGATION_TITLES[level])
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


def traces(posteriors: dict[str, Draws], basis: Basis) -> Figure:
    """Draw a few chains of the leading parameters and the variances, under each prior."""
    from matplotlib.ticker import LogFormatter

    by_prior = {name: draws for name, draws in posteriors.items() if name != COMBINED}
    free = posteriors[COMBINED].ranked[:3]
    rows = {parameter.name: style.label(parameter) for parameter in free}
    scale, units = basis.error_unit
    squared = (
        f"{style.plain(pretty_units(units))}²" if scale == 1 and not basis.tracers[1:] else "scaled"
    )
    rows |= {"kappa_d": rf"$\kappa_d$ ({squared})", "sigma2": rf"$\sigma^2$ ({squared})"}
    figure = style.new(0.8 + 1.3 * len(rows))
    grid = figure.subplots(len(rows), len(by_prior), squeeze=False, sharex=True, sharey="row")
    for column, (prior, draws) in zip(grid.T, by_prior.items(), strict=True):
        for row, (axes, name) in enumerate(zip(column, rows, strict=True)):
            for index, chain in enumerate(draws.quantities[name][:CHAINS]):
                colour = style.line(index)["color"]
                axes.plot(chain, linewidth=0.25, alpha=0.6, color=colour, rasterized=True)
            title = f"R-hat {draws.mixing[name].rhat:.3f}"
            axes.set_title(f"{prior}\n{title}" if row == 0 else title, fontsize=7.5)
            if row >= len(free):
                axes.set_yscale("log")
                axes.yaxis.set_major_formatter(LogFormatter())
                axes.yaxis.set_minor_formatter(LogFormatter(labelOnlyBase=False))
        column[-1].set_xlabel("Draw")
    for axes, label in zip(grid[:, 0], rows.values(), strict=True):
        axes.set_ylabel(label)
    return figure


def chain_length(posteriors: dict[str, Draws], *, priors: int) -> Figure:
    """Draw the posterior from the first draws of each chain beside that from all."""
    figure = style.new(2.8)
    parameter = list(posteriors.values())[-1].leading
    panels = figure.subplots(1, len(posteriors), squeeze=False)[0]
    for axes, (level, draws) in zip(panels, posteriors.items(), strict=True):
        values = draws.quantities[parameter.name]
        early = values[:, : round(EARLY_SHARE * values.shape[1])]
        of_all = {
            "label": f"all {values.size // priors:,} draws of each prior",
            "color": style.BLUE,
        }
        of_early = {
            "label": f"the first {early.size // priors:,}",
            "color": style.ORANGE,
            "ls": "--",
        }
        draw_densities(axes, parameter, [(values, of_all), (early, of_early)])
        if len(posteriors) > 1:
            axes.set_title(aggregation_titles(posteriors)[level])
    style.legend_below(figure, panels[0])
    return figure
