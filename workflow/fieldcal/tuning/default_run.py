"""Reading the model's default run, and measuring the runs' misfits relative to it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fieldcal.analysis.comparing import on_model_grid, read_comparable
from fieldcal.analysis.model_runs import Ensemble
from fieldcal.ensemble.metrics import Metric
from fieldcal.ensemble.runs import Runs
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.run_fields import MOST_MISSING
from fieldcal.files.inputs.transforming import in_own_units, on_scale
from fieldcal.ocean.grid import Cells, Field
from fieldcal.stats.emulation.misfit import MisfitBasis
from fieldcal.tuning.misfits import Misfits, MisfitSettings, measure

if TYPE_CHECKING:
    from fieldcal.study.study import Study


def read_default(source: Source, observed: Field) -> Field:
    """Return the default run at the observed cells, with NaN at the few that it may lack."""
    cells = Cells.of(in_own_units(observed))
    values = on_model_grid(read_comparable(source, cells), cells, source).values[cells.used]
    lacking = int(np.isnan(values).sum())
    if lacking > MOST_MISSING * cells.count:
        raise source.fault(
            f"{source.variable} lacks {lacking / cells.count:.0%} of the cells that the runs have. "
            "Give the default run on the runs' own grid as `default`."
        )
    if lacking:
        source.warn(f"{lacking:,} cells that {source.variable} lacks do not count in tuning.")
    return on_scale(cells.field(values), observed.transformed, source)


def default_run(observed: list[Field], *, sources: list[Source]) -> list[Field]:
    """Read each field of the default run, at the cells that have observations."""
    return [read_default(source, field) for source, field in zip(sources, observed, strict=True)]


@dataclass(frozen=True)
class Compared:
    """`runs` are at the cells that have observations."""

    runs: list[Runs]
    default: list[Field] | None
    misfits: Misfits
    basis: MisfitBasis


def compare(
    study: "Study", read: Ensemble, observed: list[Field], metrics: list[Metric]
) -> Compared:
    """Read any default run, and measure every run against the fields and some metrics."""
    sources, settings = study.sources, MisfitSettings.of(study)
    runs = [field.at(np.isfinite(x.values)) for field, x in zip(read.runs, observed, strict=True)]
    default = default_run(observed, sources=sources.defaults) if sources.defaults else None
    measured = measure(study.design, runs, observed, default, metrics, settings=settings)
    return Compared(runs, default, *measured)
