"""How well the emulated misfit does on runs that it has not seen."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.stages.tuning.misfits import Misfits
from fieldcal.stats.holdout import fixed_folds, folds_needed
from fieldcal.stats.intervals import Interval
from fieldcal.stats.misfit import MisfitEmulator
from fieldcal.stats.seeds import generator
from fieldcal.stats.skill import rank_correlation

DRAWS = 1000


@dataclass(frozen=True)
class Evidence:
    """(left-out run, target) misfits, and (left-out run, 2) intervals of their weighted mean."""

    predicted: Array
    actual: Array
    shares: Array
    intervals: Array

    @property
    def correlation(self) -> float:
        return rank_correlation(self.predicted @ self.shares, self.actual @ self.shares)

    @property
    def by_target(self) -> list[float]:
        return list(map(rank_correlation, self.predicted.T, self.actual.T))

    @property
    def held(self) -> float:
        """The share of the runs whose misfit lies in its 95% interval."""
        low, high = self.intervals.T
        actual = self.actual @ self.shares
        return float(np.mean((low <= actual) & (actual <= high)))


def left_out(inputs: Array, misfits: Misfits, folds: list[Array], seed: int) -> Evidence:
    """Each fold of runs, as predicted by components and processes made without it."""
    rng, predicted, intervals = generator(seed, "evidence"), [], []
    for rows in folds:
        kept = np.delete(np.arange(len(inputs)), rows)
        emulator = MisfitEmulator.fit(inputs[kept], misfits.grams[:, kept][:, :, kept])
        predicted.append(emulator.expected(inputs[rows]))
        for point in inputs[rows]:
            interval = Interval.of(emulator.draw(point, DRAWS, rng) @ misfits.shares)
            intervals.append([interval.low, interval.high])
    actual = misfits.by_target[np.concatenate(folds)]
    return Evidence(np.vstack(predicted), actual, misfits.shares, np.array(intervals))


def tuning_evidence(design: Design, misfits: Misfits, *, seed: int) -> Evidence:
    runs = len(design.runs)
    return left_out(design.inputs, misfits, fixed_folds(runs)[: folds_needed(runs)], seed)
