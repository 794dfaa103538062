"""The measured cost of emulation, and other methods' costs scaled from it."""

import math
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

from fieldcal.analysis.basis import Basis
from fieldcal.arrays import Array
from fieldcal.stats.gp_fit import fit_processes

REPEATS = 3


@dataclass(frozen=True)
class Cost:
    """Seconds to fit every component: by level and method, and the last level's by workers."""

    locations: dict[str, int]
    measured: dict[str, float]
    extrapolated: dict[str, dict[str, float]]
    by_workers: list[float]


def complexities(basis: Basis, parameters: int) -> dict[str, float]:
    """Each method's operations for one likelihood, relative to ours (Chang et al. 2014, 4.1)."""
    runs, components = basis.components.scores.shape
    per_axis = [[max(3, round(size / 5)) for size in p.cells.grid.shape] for p in basis.tracers]
    knots = 3**parameters * sum(map(math.prod, per_axis))
    operations = {
        "naive": (basis.locations * runs) ** 3,
        "Higdon et al.": (runs * components) ** 3,
        "Bhat et al.": basis.locations * knots**2,
    }
    return {method: count / (components * runs**3) for method, count in operations.items()}


def _seconds(inputs: Array, scores: Array, workers: int) -> float:
    """The best of a few tries, so that starting the workers does not count."""
    columns = [column[:, None] for column in scores.T]
    times = []
    with ProcessPoolExecutor(workers) as pool:
        for _ in range(REPEATS):
            start = time.perf_counter()
            list(pool.map(fit_processes, [inputs] * len(columns), columns))
            times.append(time.perf_counter() - start)
    return min(times)


def measure_cost(bases: dict[str, Basis], inputs: Array, workers: int) -> Cost:
    measured = {level: _seconds(inputs, each.components.scores, 1) for level, each in bases.items()}
    extrapolated = {
        level: {
            method: measured[level] * ratio
            for method, ratio in complexities(basis, inputs.shape[1]).items()
        }
        for level, basis in bases.items()
    }
    last = list(bases)[-1]
    parallel = [_seconds(inputs, bases[last].components.scores, n) for n in range(2, workers + 1)]
    locations = {level: basis.locations for level, basis in bases.items()}
    return Cost(locations, measured, extrapolated, [measured[last], *parallel])
