"""How much the basis keeps, and how well left-out runs are predicted."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from fieldcal.analysis.basis import Basis
from fieldcal.analysis.cross_validation import Validation
from fieldcal.labels import LEVEL_TITLES, with_units
from fieldcal.plots import style
from fieldcal.stats.basis import Components

LEADING = 4


def variance_explained(components: dict[str, Components]) -> Figure:
    figure = style.new(3.2, 5.0)
    axes = figure.subplots()
    shown = 2 * max(each.count for each in components.values())
    for level, each in components.items():
        left = 100 * (1 - each.explained[:-1])[:shown]
        name = f"{LEVEL_TITLES[level]}: {each.count} explain {each.explained[each.count - 1]:.3%}"
        axes.plot(np.arange(1, len(left) + 1), left, label=name, **style.LEVELS[level])
        if each.count <= len(left):
            axes.plot(each.count, left[each.count - 1], "o", color=style.LEVELS[level]["color"])
    axes.set(xlabel="Components", ylabel="Variance left unexplained (%)", yscale="log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()
    return figure


def cross_validation_error(validations: dict[str, dict[str, Validation]], basis: Basis) -> Figure:
    smooth, rough = validations["squared_exponential"], validations["exponential"]
    scale, units = basis.error_unit
    figure = style.new(3.0)
    for axes, level in zip(figure.subplots(1, len(smooth), squeeze=False)[0], smooth, strict=True):
        across, up = scale * rough[level].errors, scale * smooth[level].errors
        axes.plot(across, up, "o", markersize=3, color=style.BLUE, alpha=0.7)
        ends = (0, 1.08 * max(across.max(), up.max()))
        axes.plot(ends, ends, color=style.GREY, linewidth=0.8)
        axes.set(xlim=ends, ylim=ends, box_aspect=1)
        axes.set_xlabel(style.plain(with_units("Exponential", units)))
        axes.set_ylabel(style.plain(with_units("Squared exponential", units)))
        axes.set_title(f"{LEVEL_TITLES[level]}: lower in {(up < across).sum()} of {len(up)} splits")
    return figure


def standardised_errors(validation: Validation) -> Figure:
    count = min(LEADING, *(split.uncorrelated.shape[1] for split in validation.splits))
    errors = np.array([split.uncorrelated[:, :count] for split in validation.splits])
    figure = style.new(4.2)
    grid = figure.subplots(2, count, squeeze=False)
    order = np.arange(1, errors.shape[1] + 1) + np.linspace(-0.3, 0.3, len(errors))[:, None]
    normal = ndtri((np.arange(order.size) + 0.5) / order.size)
    dots: dict[str, Any] = {"marker": ".", "linestyle": "", "markersize": 2.5, "color": style.BLUE}
    for index, (top, bottom) in enumerate(grid.T):
        own = errors[:, :, index].ravel()
        top.axhspan(-2, 2, color="0.9")
        top.plot(order.ravel(), own, **dots)
        top.set(
            xlabel="Pivoting order",
            title=f"PC {index + 1}: {(np.abs(own) < 2).mean():.0%} within ±2",
        )
        top.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        bottom.axline((0, 0), slope=1, color=style.GREY, linewidth=0.8)
        bottom.plot(normal, np.sort(own), **dots)
        bottom.set_xlabel("Normal quantile (sd)")
    grid[0, 0].set_ylabel("Error (sd)")
    grid[1, 0].set_ylabel("Sorted error (sd)")
    return figure
