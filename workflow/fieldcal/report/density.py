"""Smooth densities of draws that may lie against a bound."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.report import style
from fieldcal.stats.intervals import Interval
from fieldcal.stats.priors import Parameter

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BINS = 400


def window(samples: list[Array], low: float, high: float) -> tuple[float, float]:
    """The whole range, unless the draws fill too little of it to be seen."""
    pooled = np.concatenate([each.ravel() for each in samples])
    first, last = float(pooled.min()), float(pooled.max())
    margin = (last - first) / 4 or (high - low) / 100
    return (
        (low, high)
        if last - first > (high - low) / 4
        else (max(low, first - margin), min(high, last + margin))
    )


def density(values: Array, ends: tuple[float, float]) -> tuple[Array, Array]:
    """A Gaussian kernel estimate, reflected at the ends so that no mass leaks past a bound."""
    counts, edges = np.histogram(values, BINS, ends)
    step = edges[1] - edges[0]
    spread = min(values.std(), float(np.ptp(np.quantile(values, [0.25, 0.75]))) / 1.34)
    width = np.clip(spread * min(values.size, 10000) ** -0.2 / step, 0.5, BINS / 5)
    reach = int(4 * width) + 1
    kernel = np.exp(-((np.arange(-reach, reach + 1) / width) ** 2) / 2)
    smooth = np.convolve(np.pad(counts, reach, "symmetric"), kernel / kernel.sum(), "valid")
    return edges[1:] - step / 2, smooth / values.size / step


def draw_densities(
    axes: Axes, parameter: Parameter, curves: list[tuple[Array, dict[str, Any]]]
) -> None:
    """Curves of (draws, line options), on the parameter's own scale."""
    logarithmic = parameter.prior == "log_uniform"
    scale = np.log10 if logarithmic else np.asarray
    ends = window([scale(values) for values, _ in curves], *scale([parameter.low, parameter.high]))
    for values, options in curves:
        places, heights = density(scale(values).ravel(), ends)
        axes.plot(10**places if logarithmic else places, heights, **options)
    axes.set_xlim(*np.power(10, ends) if logarithmic else ends)
    style.parameter_axis(axes, parameter)
    axes.set_ylim(0, axes.get_ylim()[1] * 1.03)
    axes.set_ylabel(style.density_label(parameter.units, logarithmic))


def draw_interval(axes: Axes, place: float, values: Array, **options: Any) -> None:
    """A horizontal 95% bar with a dot at the median."""
    interval = Interval.of(values)
    axes.plot(
        [interval.low, interval.high], [place, place], linewidth=2, solid_capstyle="butt", **options
    )
    axes.plot(interval.median, place, "o", markersize=5, **options)
