"""The time that emulation takes."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fieldcal.analysis.cost import Cost
from fieldcal.labels import LEVEL_TITLES
from fieldcal.plots import style

LANDMARKS = {"1 second": 1, "1 hour": 3600, "1 year": 3.156e7, "1,000 years": 3.156e10}


def emulation_cost(cost: Cost) -> Figure:
    figure = style.new(3.8, 5.6)
    axes = figure.subplots()
    places = range(len(cost.measured))
    for index, method in enumerate(next(iter(cost.extrapolated.values()))):
        seconds = [each[method] for each in cost.extrapolated.values()]
        look: dict[str, Any] = style.line((0, 1, 3)[index]) | {
            "linestyle": ("--", "-.", ":")[index]
        }
        axes.plot(
            places,
            seconds,
            marker="s^D"[index],
            markerfacecolor="white",
            label=f"{method} (extrapolated)",
            **look,
        )
    axes.plot(
        places, list(cost.measured.values()), "o-", color=style.BLUE, label="fieldcal (measured)"
    )
    axes.set_xticks(
        places, [f"{LEVEL_TITLES[level]}\n{n:,} locations" for level, n in cost.locations.items()]
    )
    axes.set(yscale="log", ylabel="Time to fit the emulator (s)", xlim=(-0.3, len(places) - 0.7))
    for name, mark in LANDMARKS.items():
        if axes.get_ylim()[0] < mark < axes.get_ylim()[1]:
            axes.axhline(mark, color="0.88", linewidth=0.8, zorder=0)
            axes.text(
                1.01,
                mark,
                name,
                color=style.GREY,
                va="center",
                transform=axes.get_yaxis_transform(),
            )
    style.legend_below(figure, axes, 2)
    return figure


def parallel_speedup(cost: Cost) -> Figure:
    figure = style.new(3.2, 4.6)
    axes = figure.subplots()
    workers = np.arange(1, len(cost.by_workers) + 1)
    speedups = cost.by_workers[0] / np.array(cost.by_workers)
    axes.plot(workers, workers, ":", color=style.GREY, label="ideal")
    axes.plot(workers, speedups, "o-", color=style.BLUE, label="measured")
    for count, speedup, seconds in zip(workers, speedups, cost.by_workers, strict=True):
        axes.annotate(f"{seconds:.2f} s", (count, speedup), (6, -10), textcoords="offset points")
    axes.set(xticks=workers, xlabel="Worker processes", ylabel="Speed-up (times)")
    axes.set(xlim=(0.8, len(workers) + 0.3), ylim=(0, len(workers) + 0.3))
    axes.legend(loc="upper left")
    return figure
