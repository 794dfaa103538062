"""How well the emulated misfit does on runs that it has not seen."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.stats.emulation.holdout import fixed_folds, folds_needed
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.stats.emulation.skill import rank_correlation
from fieldcal.stats.intervals import Interval
from fieldcal.stats.seeds import generator
from fieldcal.tuning.misfits import Misfits

DRAWS = 1000


@dataclass(frozen=True)
class Evidence:
    """The (run, target) misfits of left-out runs, and (run, 2) intervals of their means."""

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
    def covered(self) -> float:
        """The share of the runs whose misfit lies in its 95% interval."""
        low, high = self.intervals.T
        actual = self.actual @ self.shares
        return float(np.mean((low <= actual) & (actual <= high)))

    @property
    def better(self) -> float:
        """The share of the runs whose misfit lies below its interval."""
        return float(np.mean(self.actual @ self.shares < self.intervals[:, 0]))


def predicted_by(
    emulator: MisfitEmulator, inputs: Array, misfits: Misfits, rows: Array, rng: np.random.Generator
) -> Evidence:
    """Return some runs' misfits beside the predictions of an emulator that has not seen them."""
    intervals = [Interval.of(emulator.draw(x, DRAWS, rng) @ misfits.shares) for x in inputs[rows]]
    ends = np.array([[each.low, each.high] for each in intervals])
    return Evidence(emulator.expected(inputs[rows]), misfits.by_target[rows], misfits.shares, ends)


def tuning_evidence(design: Design, misfits: Misfits, *, seed: int) -> Evidence:
    """Predict each fold of the runs by components and processes that were fitted without it."""
    rng, inputs, folds = generator(seed, "evidence"), design.inputs, []
    for rows in fixed_folds(len(inputs))[: folds_needed(len(inputs))]:
        kept = np.delete(np.arange(len(inputs)), rows)
        emulator = MisfitEmulator.fit(inputs[kept], misfits.errors.of_runs(kept))
        folds.append(predicted_by(emulator, inputs, misfits, rows, rng))
    evidence = Evidence(
        np.vstack([each.predicted for each in folds]),
        np.vstack([each.actual for each in folds]),
        misfits.shares,
        np.vstack([each.intervals for each in folds]),
    )
    logs.info(
        f"For {len(evidence.actual)} left-out runs, the predicted misfit has a rank correlation of "
        f"{evidence.correlation:.2f}, and its 95% interval covers {evidence.covered:.0%}"
    )
    return evidence
