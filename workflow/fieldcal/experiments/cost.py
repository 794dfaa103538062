"""The measured cost of emulation, and other methods' costs scaled from it."""

from __future__ import annotations

import math
import os
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fieldcal.analysis.pca import Basis
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.ocean.grid import Grid

if TYPE_CHECKING:
    pass


REPEATS = 3


@dataclass(frozen=True)
class Cost:
    """The seconds to fit all components: by aggregation and method, and by number of workers."""

    locations: dict[str, int]
    measured: dict[str, float]
    extrapolated: dict[str, dict[str, float]]
    by_workers: list[float]


def _lattice(grid: Grid) -> tuple[int, ...]:
    """Return the shape that a lattice of knots would cover. A mesh counts as a square."""
    return (*grid.shape[:-1], *[math.isqrt(grid.shape[-1])] * 2) if grid.mesh else grid.shape


def complexities(basis: Basis, parameters: int) -> dict[str, float]:
    """Return each other method's operations for a likelihood over ours, by section 4.1."""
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
    """Return the least of a few timings of all components' fits, which leaves out start-up."""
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
        logs.info(f"{level}: fitting all components takes {seconds:.3g} s on one core")
    last = list(bases)[-1]
    parallel = [_seconds(inputs, bases[last].components.scores, n) for n in range(2, workers + 1)]
    locations = {level: basis.locations for level, basis in bases.items()}
    return Cost(locations, measured, extrapolated, [measured[last], *parallel])
