"""The measured cost of emulation, and other methods' costs scaled from it."""

from __future__ import annotations

import logging
import math
import os
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.call import Call
from fieldcal.common.labels import level_titles
from fieldcal.ensemble.design import Design
from fieldcal.ocean.grid import Grid
from fieldcal.report import style
from fieldcal.report.parts import Part, Plot
from fieldcal.stages.components import Basis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

logger = logging.getLogger(__name__)

COST = "work/experiments/cost.nc"
REPEATS = 3
# The seconds that Figure 3 of Chang et al. (2014) marks as practical: up to three months.
PRACTICAL = 1.0, 3.156e7 / 4
LANDMARKS = {"1 second": 1, "1 hour": 3600, "1 year": 3.156e7, "1,000 years": 3.156e10}


@dataclass(frozen=True)
class Cost:
    """Seconds to fit every component: by level and method, and the last level's by workers."""

    locations: dict[str, int]
    measured: dict[str, float]
    extrapolated: dict[str, dict[str, float]]
    by_workers: list[float]


def _lattice(grid: Grid) -> tuple[int, ...]:
    """The shape that a lattice of knots would cover. A mesh counts as a square."""
    return (*grid.shape[:-1], *[math.isqrt(grid.shape[-1])] * 2) if grid.mesh else grid.shape


def complexities(basis: Basis, parameters: int) -> dict[str, float]:
    """Each method's operations for one likelihood, relative to ours (Chang et al. 2014, 4.1)."""
    runs, components = basis.components.scores.shape
    shapes = [_lattice(patterns.cells.grid) for patterns in basis.tracers]
    per_axis = [[max(3, round(size / 5)) for size in shape] for shape in shapes]
    knots = 3**parameters * sum(map(math.prod, per_axis))
    operations = {
        "naive": (basis.locations * runs) ** 3,
        "Higdon et al.": (runs * components) ** 3,
        "Bhat et al.": basis.locations * knots**2,
    }
    return {method: count / (components * runs**3) for method, count in operations.items()}


def _seconds(inputs: Array, scores: Array, workers: int) -> float:
    """The time to fit all components: the best of a few tries, so that starting does not count."""
    from fieldcal.stats.emulation.gp_fit import fit_processes  # slow to import

    columns = [column[:, None] for column in scores.T]
    times = []
    with ProcessPoolExecutor(workers) as pool:
        for _ in range(REPEATS):
            start = time.perf_counter()
            list(pool.map(fit_processes, [inputs] * len(columns), columns))
            times.append(time.perf_counter() - start)
    return min(times)


def measure_cost(bases: dict[str, Basis], design: Design) -> Cost:
    """Time the fits at each aggregation, and with more workers at the finest.

    Chang et al. (2014), section 6.1 and Figure 3. Another method's time is taken to be

        our time x that method's complexity / our complexity.
    """
    inputs, workers = design.inputs, int(os.environ.get("FIELDCAL_THREADS", "1"))
    measured = {level: _seconds(inputs, each.components.scores, 1) for level, each in bases.items()}
    extrapolated = {
        level: {
            method: measured[level] * ratio
            for method, ratio in complexities(basis, inputs.shape[1]).items()
        }
        for level, basis in bases.items()
    }
    for level, seconds in measured.items():
        logger.info(f"{level}: fitting all components takes {seconds:.3g} s on one core")
    last = list(bases)[-1]
    parallel = [_seconds(inputs, bases[last].components.scores, n) for n in range(2, workers + 1)]
    locations = {level: basis.locations for level, basis in bases.items()}
    return Cost(locations, measured, extrapolated, [measured[last], *parallel])


def emulation_cost(cost: Cost) -> Figure:
    """Draw the measured time beside the other methods' extrapolated ones."""
    figure = style.new(3.8, 5.6)
    axes = figure.subplots()
    places = range(len(cost.measured))
    looks = [(0, "--"), (1, "-."), (3, ":")]
    for index, method in enumerate(next(iter(cost.extrapolated.values()))):
        seconds = [each[method] for each in cost.extrapolated.values()]
        colour, dashes = looks[index]
        look: dict[str, Any] = style.line(colour) | {"linestyle": dashes}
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
    titles = level_titles(cost.locations)
    axes.set_xticks(
        places, [f"{titles[level]}\n{n:,} locations" for level, n in cost.locations.items()]
    )
    axes.set(yscale="log", ylabel="Time to fit the emulator (s)", xlim=(-0.3, len(places) - 0.7))
    last = places[-1]
    label = "practical: 1 second to 3 months"
    axes.fill_between(
        [last - 0.2, last + 0.2],
        *PRACTICAL,
        color=style.GREEN,
        alpha=0.25,
        linewidth=0,
        label=label,
    )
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
