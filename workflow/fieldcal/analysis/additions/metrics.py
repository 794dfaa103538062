"""The metrics' emulators, and their part in the calibration's likelihood."""

import logging
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import numpy as np

from fieldcal.analysis.additions.emulator_checks import EmulatorCheck, checks_of_each, failures
from fieldcal.analysis.emulator import fitted_values
from fieldcal.analysis.value_emulator import ValueEmulator
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.metrics import Metric, Reach
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.priors import Parameter, complete, free_only
from fieldcal.stats.sampling.likelihood import Reduced
from fieldcal.stats.sampling.warped import WarpedTargets

logger = logging.getLogger(__name__)

# Whatever the fields' method, since the paper has no metrics.
METHOD = "validated"
# In standardised units: the variance of a metric that is set aside, which then has no say.
NO_SAY = 1e12


@dataclass(frozen=True)
class MetricLikelihood:
    """Each metric's process predicts its `observed` value, with an error of known variance.

    Those that have a transform count as `warped` instead. `names` is blank for any set aside.
    """

    processes: Processes
    observed: Array
    variances: Array
    warped: WarpedTargets | None = None
    names: list[str] = field(default_factory=list)

    def _linearised_variances(self, means: Array) -> Array:
        """Each error's variance in its process's units, where the processes have some means."""
        variances = self.variances.copy()
        if warped := self.warped:
            for column, warp, error in zip(
                warped.columns, warped.warps, warped.errors, strict=True
            ):
                step = np.diff(warp.values(means[column] + np.array([-0.05, 0.05]))).item()
                variances[column] = (0.1 * error / max(step, 1e-9 * error)) ** 2
        return variances

    def attenuated(self, floor: Array, values: Array, parameters: list[Parameter]) -> Array:
        """The floor for a posterior that has the metrics too, from that for the fields alone.

        `values` are its (draw, free parameter) draws, whose prior probabilities have covariance P.
        With the metrics' slopes J and variances R, they add the information H = J' inv(R) J. The
        share A = I - PH of the estimate comes from the fields, so the floor is A F A' + P H P.
        """
        free = zip(free_only(parameters), values.T, strict=True)
        places = np.column_stack([parameter.probability(column) for parameter, column in free])
        some = slice(None, None, max(1, len(values) // 1000))
        means, doubts = self.processes.predict(complete(parameters, values[some]))
        slopes = np.linalg.lstsq(places[some] - places[some].mean(axis=0), means)[0]
        variances = self._linearised_variances(means.mean(axis=0)) + doubts.mean(axis=0)
        information = (slopes / variances) @ slopes.T
        spread = np.atleast_2d(np.cov(places.T))
        share = np.eye(len(floor)) - spread @ information
        return np.asarray(share @ floor @ share.T + spread @ information @ spread)


def warped_targets(metrics: list[Metric], counts: list[bool]) -> WarpedTargets | None:
    """Return those of the metrics that count and have a transform, if there are any."""
    chosen = [x for x, each in enumerate(metrics) if counts[x] and not each.warp.is_linear]
    if not chosen:
        return None
    return WarpedTargets(
        columns=np.array(chosen) - len(metrics),
        warps=[metrics[index].warp for index in chosen],
        values=np.array([metrics[index].goal.value for index in chosen]),
        errors=np.array([metrics[index].error for index in chosen]),
    )


def with_metrics(
    processes: Processes | None, reduced: Reduced | None, metrics: MetricLikelihood | None
) -> tuple[Processes, Reduced]:
    """The emulator and the observations of the fields and the metrics, or of either alone."""
    if metrics is None:
        assert processes is not None
        assert reduced is not None
        return processes, reduced
    known = metrics.observed, metrics.variances, metrics.warped
    if processes is None or reduced is None:
        return metrics.processes, Reduced.nothing().with_known(*known)
    joined = Processes.join([processes.with_forms(), metrics.processes])
    return joined, reduced.with_known(*known)


@dataclass(frozen=True)
class EmulatedMetrics:
    """The metrics with their emulators' processes, which are joined to predict all at once."""

    FORMAT_VERSION: ClassVar[int] = 5

    metrics: list[Metric]
    processes: Processes

    @property
    def emulators(self) -> list[ValueEmulator]:
        return [
            ValueEmulator(0.0, self.processes.only(slice(index, index + 1)), metric.warp)
            for index, metric in enumerate(self.metrics)
        ]

    @property
    def checks(self) -> list[EmulatorCheck]:
        return checks_of_each([each.goal.name for each in self.metrics], self.processes)


def fit_metrics(
    design: Design, metrics: list[Metric], *, part: int = 1, parts: int = 1
) -> list[ValueEmulator]:
    """Fit the emulators of one of so many equal `parts` of the metrics, counted from 1."""
    emulators = []
    for index in np.array_split(np.arange(len(metrics)), parts)[part - 1]:
        metric = metrics[index]
        fitted = ValueEmulator.fit(
            METHOD, design.inputs, metric.values, metric.transform, standardise=True
        )
        logger.info(f"{metric.goal.name}: {fitted_values(fitted.process, design.varying)}")
        emulators.append(fitted)
    return emulators


class MetricOutputs(NamedTuple):
    """The outputs of `metric_emulator`. The `metrics` now name the transforms that were chosen."""

    emulated: EmulatedMetrics
    metrics: list[Metric]


def metric_emulator(metrics: list[Metric], fits: list[list[ValueEmulator]]) -> MetricOutputs:
    """Join the metrics' emulators, from all the parts in which they were fitted."""
    emulators = [each for part in fits for each in part]
    pairs = zip(metrics, emulators, strict=True)
    chosen = [replace(metric, transform=fitted.warp.transform) for metric, fitted in pairs]
    processes = Processes.join([each.process for each in emulators])
    return MetricOutputs(EmulatedMetrics(chosen, processes), chosen)


def metric_likelihood(emulator: EmulatedMetrics, reaches: list[Reach]) -> MetricLikelihood:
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
    for sentence in failures(emulator.checks):
        logs.warn(sentence)
    names = [each.goal.name if each.goal.name in reachable else "" for each in metrics]
    return MetricLikelihood(
        emulator.processes, observed, variances, warped_targets(metrics, counts), names
    )
