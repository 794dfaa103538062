"""A study's misfits in one process, as the workflow's jobs measure them."""

from dataclasses import dataclass, replace

import numpy as np

from fieldcal.ensemble.runs import Runs
from fieldcal.ocean.grid import Field
from fieldcal.stages.metrics import metric_values
from fieldcal.stages.model_runs import Ensemble
from fieldcal.stages.tuning.misfits import Misfits, default_run, measure
from fieldcal.stats.emulation.transforms import NONE
from fieldcal.study.study import Study


@dataclass(frozen=True)
class Compared:
    """`runs` are at the cells that have observations."""

    runs: list[Runs]
    default: list[Field] | None
    misfits: Misfits


def compare(
    study: Study, read: Ensemble, observed: list[Field], for_emulating: bool = True
) -> Compared:
    """Read any default run and metrics, and measure every run against all targets.

    The metrics' transforms take some fits to choose, so they have none unless `for_emulating`.
    """
    sources = study.sources
    runs = [tracer.at(np.isfinite(x.values)) for tracer, x in zip(read.runs, observed, strict=True)]
    default = default_run(observed, sources=sources.defaults) if sources.defaults else None
    metrics = metric_values(study.design, sources=sources.metrics)
    if not for_emulating:
        metrics = [replace(each, transform=NONE) for each in metrics]
    measured = measure(
        study.design, runs, observed, default, metrics, settings=study.misfit_settings
    )
    return Compared(runs, default, measured.misfits)
