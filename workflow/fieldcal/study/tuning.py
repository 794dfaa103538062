"""A study's misfits in one process, as the workflow's jobs measure them."""

from dataclasses import dataclass

import numpy as np

from fieldcal.ensemble.metrics import Metric
from fieldcal.ensemble.runs import Runs
from fieldcal.files.inputs.metrics import metric_values
from fieldcal.ocean.grid import Field
from fieldcal.stages.metrics import EmulatedMetrics, fit_metrics, metric_emulator
from fieldcal.stages.model_runs import Ensemble
from fieldcal.stages.tuning.misfits import Misfits, default_run, measure
from fieldcal.stats.emulation.misfit import MisfitBasis
from fieldcal.study.study import Study


@dataclass(frozen=True)
class Compared:
    """`runs` are at the cells that have observations."""

    runs: list[Runs]
    default: list[Field] | None
    misfits: Misfits
    basis: MisfitBasis


def emulate_metrics(study: Study) -> EmulatedMetrics | None:
    """Read a study's metrics and fit their emulators, if it has any."""
    metrics = metric_values(study.design, sources=study.sources.metrics)
    if not metrics:
        return None
    return metric_emulator(metrics, [fit_metrics(study.design, metrics)]).emulated


def compare(study: Study, read: Ensemble, observed: list[Field], metrics: list[Metric]) -> Compared:
    """Read any default run, and measure every run against the fields and some metrics."""
    sources, settings = study.sources, study.misfit_settings
    runs = [tracer.at(np.isfinite(x.values)) for tracer, x in zip(read.runs, observed, strict=True)]
    default = default_run(observed, sources=sources.defaults) if sources.defaults else None
    measured = measure(study.design, runs, observed, default, metrics, settings=settings)
    return Compared(runs, default, *measured)
