"""Whether the chains have converged."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fieldcal.analysis.draws import Draws
from fieldcal.analysis.pca import Basis
from fieldcal.common.arrays import Array
from fieldcal.common.labels import COMBINED, level_titles
from fieldcal.common.wording import pretty_units
from fieldcal.report import style
from fieldcal.report.density import draw_densities

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHAINS = 4
EARLY_SHARE = 0.6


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
                axes.plot(
                    chain,
                    linewidth=0.25,
                    alpha=0.6,
                    color=style.line(index)["color"],
                    rasterized=True,
                )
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
        curves: list[tuple[Array, dict[str, Any]]] = [
            (
                values,
                {
                    "label": f"all {values.size // priors:,} draws of each prior",
                    "color": style.BLUE,
                },
            ),
            (
                early,
                {
                    "label": f"the first {early.size // priors:,}",
                    "color": style.ORANGE,
                    "linestyle": "--",
                },
            ),
        ]
        draw_densities(axes, parameter, curves)
        if len(posteriors) > 1:
            axes.set_title(level_titles(posteriors)[level])
    style.legend_below(figure, panels[0])
    return figure
