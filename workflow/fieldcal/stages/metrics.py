"""Metrics: reading them, and their part in the likelihood."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.files.inputs.batches import read_together
from fieldcal.files.inputs.metrics import Metric, MetricSource, read_metric
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.model_error.widening import widen
from fieldcal.stats.priors import Parameter, complete, free_only
from fieldcal.stats.sampling.likelihood import Reduced


def metric_values(design: Design, *, sources: list[MetricSource]) -> list[Metric]:
    """Read each metric's value in every run."""
    read_together([each.source for each in sources if not each.in_table], design)
    return [read_metric(source, design) for source in sources]


@dataclass(frozen=True)
class MetricLikelihood:
    """Each metric's process predicts its `observed` value, with an error of known variance."""

    processes: Processes
    observed: Array
    variances: Array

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
        information = (slopes / (self.variances + doubts.mean(axis=0))) @ slopes.T
        spread = np.atleast_2d(np.cov(places.T))
        share = np.eye(len(floor)) - spread @ information
        return np.asarray(share @ floor @ share.T + spread @ information @ spread)


def widened(
    values: Array,
    parameters: list[Parameter],
    floor: Array,
    metrics: MetricLikelihood | None,
    rng: np.random.Generator,
) -> Array:
    """Return (draw, free parameter) values whose covariance reaches the fields' floor.

    Any metrics lower that floor by their share of the information.
    """
    if metrics:
        floor = metrics.attenuated(floor, values, parameters)
    return widen(values, parameters, floor, rng)


def with_metrics(
    processes: Processes | None, reduced: Reduced | None, metrics: MetricLikelihood | None
) -> tuple[Processes, Reduced]:
    """The emulator and the observations of the fields and the metrics, or of either alone."""
    if metrics is None:
        assert processes is not None
        assert reduced is not None
        return processes, reduced
    if processes is None or reduced is None:
        return metrics.processes, Reduced.nothing().with_known(metrics.observed, metrics.variances)
    joined = Processes.join([processes.with_forms(), metrics.processes])
    return joined, reduced.with_known(metrics.observed, metrics.variances)
