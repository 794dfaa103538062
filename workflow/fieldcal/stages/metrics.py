"""Metrics: reading them, and their part in the likelihood."""

import logging
from dataclasses import dataclass, field

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.screening import Outputs, faulty_values
from fieldcal.files.inputs.batches import read_together
from fieldcal.files.inputs.metrics import Metric, MetricSource, read_metric
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.priors import Parameter, complete, free_only
from fieldcal.stats.sampling.likelihood import Reduced
from fieldcal.stats.sampling.warped import WarpedTargets

logger = logging.getLogger(__name__)


def metric_values(design: Design, *, sources: list[MetricSource]) -> list[Metric]:
    """Read each metric's value in every run, and warn of runs that do not belong."""
    read_together([each.source for each in sources], design)
    metrics = [read_metric(source, design) for source in sources]
    for each in metrics:
        low, high = each.values.min(), each.values.max()
        logger.info(f"{each.goal.name}: {low:.5g} to {high:.5g} {each.units} over the runs")
    if metrics:
        values = np.column_stack([each.values for each in metrics])
        names, paths = [x.goal.name for x in metrics], [x.source.paths_by_wave for x in sources]
        for notice in faulty_values(design, Outputs(values, names, paths)):
            logs.warn(notice)
    return metrics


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
