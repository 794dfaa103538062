"""The metrics' emulators, and their part in the calibration's likelihood."""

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
from fieldcal.stats.sampling.transformed import TransformedTargets

# Whatever the fields' method, since the paper has no metrics.
METHOD = "validated"
# In standardised units: the variance of a metric that is set aside, which then has no say.
NO_SAY = 1e12


@dataclass(frozen=True)
class MetricLikelihood:
    """The metrics' likelihood: each process predicts an `observed` value, with a known error.

    A metric that has a transform counts through `transformed` instead. A metric that is left out of
    the calibration has an empty entry in `names`.
    """

    processes: Processes
    observed: Array
    variances: Array
    transformed: TransformedTargets | None = None
    names: list[str] = field(default_factory=list)

    def _linearised_variances(self, means: Array) -> Array:
        """Return each error's variance in its process's units, linearised about `means`."""
        variances = self.variances.copy()
        if transformed := self.transformed:
            for column, transformation, error in zip(
                transformed.columns, transformed.transformations, transformed.errors, strict=True
            ):
                step = np.diff(
                    transformation.values(means[column] + np.array([-0.05, 0.05]))
                ).item()
                variances[column] = (0.1 * error / max(step, 1e-9 * error)) ** 2
        return variances

    def attenuated(self, floor: Array, values: Array, parameters: list[Parameter]) -> Array:
        """Return the covariance floor with the metrics, given the floor F of the fields alone.

        `values` are (draw, free parameter) draws, whose prior probabilities have the covariance P.
        Metrics with the slopes J and the variances R add the information H = J' inv(R) J. The share
        A = I - PH of the estimate comes from the fields, so the floor is A F A' + P H P.
        """
        free = zip(free_only(parameters), values.T, strict=True)
        places = np.column_stack([parameter.probability(column) for parameter, column in free])
        some = slice(None, None, max(1, len(values) // 1000))
        means, of_emulator = self.processes.predict(complete(parameters, values[some]))
        slopes = np.linalg.lstsq(places[some] - places[some].mean(axis=0), means)[0]
        variances = self._linearised_variances(means.mean(axis=0)) + of_emulator.mean(axis=0)
        information = (slopes / variances) @ slopes.T
        spread = np.atleast_2d(np.cov(places.T))
        share = np.eye(len(floor)) - spread @ information
        return np.asarray(share @ floor @ share.T + spread @ information @ spread)


def transformed_targets(metrics: list[Metric], counts: list[bool]) -> TransformedTargets | None:
    """Return the likelihood of the metrics that `counts` marks and that have a transform."""
    chosen = [
        x for x, each in enumerate(metrics) if counts[x] and not each.transformation.is_linear
    ]
    if not chosen:
        return None
    return TransformedTargets(
        columns=np.array(chosen) - len(metrics),
        transformations=[metrics[index].transformation for index in chosen],
        values=np.array([metrics[index].goal.value for index in chosen]),
        errors=np.array([metrics[index].error for index in chosen]),
    )


def with_metrics(
    processes: Processes | None, reduced: Reduced | None, metrics: MetricLikelihood | None
) -> tuple[Processes, Reduced]:
    """Return the joint emulator and observations of the fields and of any metrics."""
    if metrics is None:
        assert processes is not None
        assert reduced is not None
        return processes, reduced
    known = metrics.observed, metrics.variances, metrics.transformed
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
            ValueEmulator(0.0, self.processes.only(slice(index, index + 1)), metric.transformation)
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
        logs.info(f"{metric.goal.name}: {fitted_values(fitted.process, design.varying)}")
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
    chosen = [
        replace(metric, transform=fitted.transformation.transform) for metric, fitted in pairs
    ]
    processes = Processes.join([each.process for each in emulators])
    return MetricOutputs(EmulatedMetrics(chosen, processes), chosen)


def metric_likelihood(emulator: EmulatedMetrics, reaches: list[Reach]) -> MetricLikelihood:
    """Return the metrics' part in the calibration's likelihood.

    A metric that no parameter values can reach would drag the posterior into a corner, so it is
    left out. So is a metric with no stated error or a failing emulator, which `reaches` omits.
    """
    metrics, reachable = emulator.metrics, {each.target for each in reaches if each.reachable}
    counts = [each.goal.name in reachable for each in metrics]
    observed, variances = np.zeros(len(metrics)), np.full(len(metrics), NO_SAY)
    for index, metric in enumerate(metrics):
        if counts[index] and (transformation := metric.transformation).is_linear:
            observed[index] = transformation.scores(np.array(metric.goal.value))
            variances[index] = (metric.error / transformation.spread) ** 2
    for sentence in failures(emulator.checks):
        logs.warn(sentence)
    names = [each.goal.name if each.goal.name in reachable else "" for each in metrics]
    return MetricLikelihood(
        emulator.processes, observed, variances, transformed_targets(metrics, counts), names
    )
