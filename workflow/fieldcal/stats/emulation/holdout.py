"""Which runs to leave out together, and how an emulator that never saw them predicts them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.basis import BasisWithout
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.intervals import NORMAL_95

FOLDS = 5
# So many left-out runs give a coverage to a few percent.
ENOUGH_RUNS = 90
Fit = Callable[[Array, Array], Processes]


def is_gridded(column: Array) -> bool:
    """Whether an input takes a few values, each in several runs."""
    return 2 * len(np.unique(column)) <= len(column)


def value_groups(column: Array, most: int, is_eligible: Array | None = None) -> list[Array]:
    """Return all the runs at each of some interior values, among those of any eligible runs."""
    values = np.unique(column)[1:-1]
    if is_eligible is not None:
        values = np.intersect1d(values, column[is_eligible])
    count = min(most, len(values))
    spread = values[[int((index + 0.5) * len(values) / count) for index in range(count)]]
    return [np.flatnonzero(column == value) for value in spread]


def whole_values(design: Array) -> dict[int, list[Array]]:
    """Return the groups of runs at some interior values, for each gridded input that has any."""
    by_input = {i: value_groups(x, FOLDS) for i, x in enumerate(design.T) if is_gridded(x)}
    return {index: groups for index, groups in by_input.items() if groups}


def fixed_folds(runs: int) -> list[Array]:
    """Folds that are the same every time, and out of step with any grid in the table's order."""
    return np.array_split(np.argsort(np.arange(runs) * (np.sqrt(5) - 1) / 2 % 1), min(FOLDS, runs))


def folds_needed(runs: int) -> int:
    """Return how many folds test an emulator well enough. Each is a whole refit, which is slow."""
    return min(FOLDS, math.ceil(ENOUGH_RUNS * FOLDS / runs))


@dataclass(frozen=True)
class LeftOut:
    """Some left-out `rows` of the design, and how well they were predicted."""

    rows: Array
    weights: Array  # (left-out run, run): the prediction as a sum of all runs
    squared_errors: Array  # summed over locations
    standardised: Array  # (left-out run, component) errors of the scores
    uncorrelated: Array  # the same, decorrelated, in pivoting order


def pivoted_errors(errors: Array, covariance: Array) -> Array:
    """Bastos and O'Hagan's (2009) errors: independent standard normal if the emulator is right."""
    from scipy.linalg import lapack, solve_triangular  # slow to import

    factor, pivots, _, _ = lapack.dpstrf(covariance, lower=1, tol=0.0)
    return np.asarray(solve_triangular(factor, errors[pivots - 1], lower=True))


def leave_out(gram: Array, design: Array, count: int, rows: Array, fit: Fit) -> LeftOut:
    """Predict some `rows` from `count` components and processes that are made without them.

    Every field here is a sum of runs, so their (run, run) Gram matrix is all that is needed.
    """
    basis = BasisWithout(gram, count, rows)
    processes = fit(design[basis.kept], basis.components.scores)
    mean, variance = processes.predict(design[rows])
    misses, errors = basis.misses(mean), basis.left_out_scores - mean
    pairs = zip(errors.T, processes.covariance(design[rows]), strict=True)
    return LeftOut(
        rows,
        basis.fields(mean),
        np.maximum(np.vecdot(misses @ gram, misses), 0.0),
        errors / np.sqrt(variance),
        np.column_stack([pivoted_errors(*pair) for pair in pairs]),
    )


def share_covered(standardised: Array) -> float:
    """The share of errors inside their 95% intervals."""
    return float((np.abs(standardised) < NORMAL_95).mean())
