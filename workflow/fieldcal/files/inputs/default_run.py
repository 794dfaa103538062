"""Reading one target from the model's default run."""

import numpy as np

from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.comparing import on_model_grid, read_comparable
from fieldcal.files.inputs.tracers import MOST_MISSING
from fieldcal.files.inputs.transforming import in_own_units, on_scale
from fieldcal.ocean.grid import Cells, Field


def read_default(source: Source, observed: Field) -> Field:
    """At the cells in use, which are those of `observed`; NaN at the few that it may lack."""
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
