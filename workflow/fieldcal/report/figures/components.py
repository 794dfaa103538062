"""How much of the variance the basis keeps."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fieldcal.common.labels import named_at
from fieldcal.report import style
from fieldcal.stats.emulation.basis import Components

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def variance_explained(components: dict[str, Components]) -> Figure:
    """Draw the variance that each number of components leaves, at each level."""
    figure = style.new(3.2, 5.0)
    axes = figure.subplots()
    shown = 2 * max(each.count for each in components.values())
    for level, each in components.items():
        left = 100 * (1 - each.explained[:-1])[:shown]
        name = f"{each.count} explain {each.explained[each.count - 1]:.3%}"
        name = named_at(name, level, components)
        axes.plot(
            np.arange(1, len(left) + 1), left, label=name, **style.level_line(level, components)
        )
        if each.count <= len(left):
            axes.plot(each.count, left[each.count - 1], "o", color=style.LEVELS[level]["color"])
    axes.set(xlabel="Components", ylabel="Variance left unexplained (%)", yscale="log")
    style.few_ticks(axes, whole=True)
    axes.legend()
    return figure
