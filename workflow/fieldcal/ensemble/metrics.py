"""Metrics in memory: one number for each run, with the value that it should have."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.transforms import NONE, Transform


@dataclass(frozen=True)
class Goal:
    """What a metric should be: `value`, known to `sd`, with a `tolerance` for the model's error."""

    name: str
    value: float
    sd: float | None
    tolerance: float
    weight: float
    required: bool
    default: float | None

    @property
    def error(self) -> float:
        """The standard deviation that a good run may miss by; 0 if none is stated."""
        return float(np.hypot(self.sd or 0.0, self.tolerance))


@dataclass(frozen=True)
class Metric:
    """A metric's goal, and its value in each run."""

    goal: Goal
    units: str
    values: Array  # of each run
    transform: str = NONE

    @property
    def transformation(self) -> Transform:
        """From its values to those of its process. The transform must have been chosen."""
        return Transform.of(self.transform, self.values)

    @property
    def error(self) -> float:
        return self.goal.error

    @property
    def target_in_words(self) -> str:
        return f"{self.goal.value:.5g}" + (f" ± {self.error:.3g}" if self.error else "")


@dataclass(frozen=True)
class Reach:
    """What one target rules out, and whether the model can reach it within its stated error.

    `least_miss` is the least predicted RMS error, or the nearest run's if only that is too large.
    """

    target: str
    ruled_out: float
    reachable: bool
    least_miss: float
    tolerance_needed: float
    units: str
