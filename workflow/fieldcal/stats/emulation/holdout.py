"""Which runs to leave out together."""

import math

import numpy as np

from fieldcal.common.arrays import Array

FOLDS = 5
# So many left-out runs give a coverage to a few percent.
ENOUGH_RUNS = 90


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
