"""The metrics as functions of the parameters, and their part in the calibration's likelihood."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.inputs.metrics import Metric
from fieldcal.stages.metrics import MetricLikelihood
from fieldcal.stages.tuning.misfits import Misfits
from fieldcal.stages.tuning.reach import Reach
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.emulation.misfit import MisfitEmulator

# In standardised units: the variance of a metric that is set aside, which then has no say.
NO_SAY = 1e12


@dataclass(frozen=True)
class MetricEmulator:
    """A process for each metric's values, less their mean and over their standard deviation."""

    FORMAT_VERSION: ClassVar[int] = 5

    metrics: list[Metric]
    processes: Processes

    @property
    def centres(self) -> Array:
        return np.array([each.values.mean() for each in self.metrics])

    @property
    def spreads(self) -> Array:
        return np.array([each.values.std() for each in self.metrics])

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Return (point, metric) means and standard deviations, in the metrics' own units."""
        scores, variances = self.processes.predict(points)
        return self.centres + self.spreads * scores, self.spreads * np.sqrt(variances)


def metric_emulator(misfits: Misfits, emulator: MisfitEmulator) -> MetricEmulator:
    """Return the metrics' processes, which are among those that are fitted for the misfit."""
    return MetricEmulator(misfits.metrics, emulator.of_metrics)


def metric_likelihood(emulator: MetricEmulator, reaches: list[Reach]) -> MetricLikelihood:
    """Return the metrics' part in the calibration's likelihood.

    A metric out of reach would drag the posterior into a corner, so it has no say.
    """
    metrics, reachable = emulator.metrics, {each.target: each.reachable for each in reaches}
    goals, errors = np.array([[each.goal.value, each.error] for each in metrics]).T
    counts = [reachable[each.goal.name] for each in metrics]
    variances = np.where(counts, (errors / emulator.spreads) ** 2, NO_SAY)
    observed = (goals - emulator.centres) / emulator.spreads
    return MetricLikelihood(emulator.processes, observed, variances)
