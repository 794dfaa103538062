"""The metrics as functions of the parameters, and their part in the calibration's likelihood."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fieldcal.common import logs
from fieldcal.files.inputs.metrics import Metric
from fieldcal.stages.emulator_doubts import checks_of_each, failures
from fieldcal.stages.metrics import MetricLikelihood, warped_targets
from fieldcal.stages.tuning.misfits import Misfits
from fieldcal.stages.tuning.reach import Reach
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.emulation.misfit import MisfitEmulator

# In standardised units: the variance of a metric that is set aside, which then has no say.
NO_SAY = 1e12


@dataclass(frozen=True)
class MetricEmulator:
    """A process for each metric's values, as its `warp` has them."""

    FORMAT_VERSION: ClassVar[int] = 5

    metrics: list[Metric]
    processes: Processes


def metric_emulator(misfits: Misfits, emulator: MisfitEmulator) -> MetricEmulator:
    """Return the metrics' processes, which are among those that are fitted for the misfit."""
    return MetricEmulator(misfits.metrics, emulator.of_metrics)


def metric_likelihood(emulator: MetricEmulator, reaches: list[Reach]) -> MetricLikelihood:
    """Return the metrics' part in the calibration's likelihood.

    A metric out of reach would drag the posterior into a corner, so it has no say. Nor has one
    that is not among the `reaches`, because it has no stated error or its emulator fails.
    """
    metrics, reachable = emulator.metrics, {each.target for each in reaches if each.reachable}
    counts = [each.goal.name in reachable for each in metrics]
    observed, variances = np.zeros(len(metrics)), np.full(len(metrics), NO_SAY)
    for index, metric in enumerate(metrics):
        if counts[index] and (warp := metric.warp).is_linear:
            observed[index] = warp.scores(np.array(metric.goal.value))
            variances[index] = (metric.error / warp.spread) ** 2
    for sentence in failures(checks_of_each([x.goal.name for x in metrics], emulator.processes)):
        logs.warn(sentence)
    names = [each.goal.name if each.goal.name in reachable else "" for each in metrics]
    return MetricLikelihood(
        emulator.processes, observed, variances, warped_targets(metrics, counts), names
    )
