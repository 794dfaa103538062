"""The figures of the cost of emulation, among them the paper's Figure 3."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fieldcal.common.call import Call
from fieldcal.common.labels import aggregation_titles
from fieldcal.experiments.cost import Cost
from fieldcal.report import style
from fieldcal.report.parts import Part, Plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

COST = "work/experiments/cost.nc"
# The seconds that Figure 3 of Chang et al. (2014) marks as practical: up to three months.
PRACTICAL = 1.0, 3.156e7 / 4
LANDMARKS = {"1 second": 1, "1 hour": 3600, "1 year": 3.156e7, "1,000 years": 3.156e10}


def emulation_cost(cost: Cost) -> Figure:
    """Draw the measured time beside the other methods' extrapolated ones."""
    figure = style.new(3.8, 5.6)
    axes = figure.subplots()
    places = range(len(cost.measured))
    looks = [(style.VERMILION, "s--"), (style.ORANGE, "^-."), ("black", "D:")]
    for method, (colour, marks) in zip(next(iter(cost.extrapolated.values())), looks, strict=True):
        seconds = [each[method] for each in cost.extrapolated.values()]
        label = f"{method} (extrapolated)"
        axes.plot(places, seconds, marks, color=colour, markerfacecolor="white", label=label)
    axes.plot(
        places, list(cost.measured.values()), "o-", color=style.BLUE, label="fieldcal (measured)"
    )
    titles = aggregation_titles(cost.locations)
    axes.set_xticks(
        places, [f"{titles[level]}\n{n:,} locations" for level, n in cost.locations.items()]
    )
    axes.set(yscale="log", ylabel="Time to fit the emulator (s)", xlim=(-0.3, len(places) - 0.7))
    box, label = places[-1] + np.array([-0.2, 0.2]), "practical: 1 second to 3 months"
    axes.fill_between(box, *PRACTICAL, color=style.GREEN, alpha=0.25, linewidth=0, label=label)
    beside = axes.get_yaxis_transform()
    for name, mark in LANDMARKS.items():
        if axes.get_ylim()[0] < mark < axes.get_ylim()[1]:
            axes.axhline(mark, color="0.88", linewidth=0.8, zorder=0)
            axes.text(1.01, mark, name, color=style.GREY, va="center", transform=beside)
    style.legend_below(figure, axes, 2)
    return figure


def parallel_speedup(cost: Cost) -> Figure:
    """Draw the speed-up of the fits against the number of workers."""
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


def plan(study: Study) -> Part:
    """Return the figures of this experiment."""
    inputs = {"cost": study.files(COST)}
    figures = {
        "emulation_cost": Plot(
            "Emulator",
            "Cost of emulation",
            "fieldcal's time is measured on one core. The others were not run: they are that time "
            "scaled by the paper's complexity formulas. The green box marks the times that the "
            "paper calls practical, from one second to three months.",
            Call(emulation_cost, inputs),
            paper="3",
            shows="runs",
        ),
        "parallel_speedup": Plot(
            "Emulator",
            "Speed-up from parallel fits",
            "Fitting the finest aggregation's components in running worker processes, up to the "
            "cores that this job was given.",
            Call(parallel_speedup, inputs),
            shows="runs",
        ),
    }
    return Part(figures)
