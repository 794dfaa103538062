"""Averaging the runs and the observations to 1-D, 2-D or 3-D."""

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.runs import Runs, observed_at, on_common_cells
from fieldcal.files.outputs import labelled
from fieldcal.files.outputs.labelled import Labelled, LabelledArray, LabelledFile, LabelledMaps
from fieldcal.ocean.grid import Field


def _labelled_runs(runs: Runs, observed: Array) -> list[LabelledMaps]:
    cells, name = runs.cells, runs.cells.name
    what, units = labelled.described(cells)
    of_anomaly = f"{what} in the run, minus the ensemble mean"
    return [
        labelled.ensemble_mean(cells, runs.mean),
        LabelledMaps(f"{name}_anomaly", of_anomaly, units, runs.anomalies, ("run",), cells),
        LabelledMaps(f"{name}_observed", f"observed {what}", units, observed, (), cells),
    ]


def aggregate(
    design: Design,
    runs: list[Runs],
    observed: list[Field],
    *,
    level: str,
    scales: list[float | None],
    weights: str,
) -> Labelled[list[Runs]]:
    """Return the runs on the cells that have observations, averaged to one aggregation.

    Chang et al. (2014), section 5: 1d is the mean at each depth, 2d is the zonal mean, and 3d is
    every cell. A mean is Σ V y / Σ V over cells of volume V. The file has the observations too.
    """
    fields = [each.aggregated(level) for each in on_common_cells(runs, observed, scales, weights)]
    arrays: list[LabelledArray | LabelledMaps] = [labelled.parameter_values(design.inputs)]
    for field, values in zip(fields, observed_at(observed, level), strict=True):
        arrays += _labelled_runs(field, values[:, 0])
        cells = field.cells
        logs.info(f"{cells.name}, {level}: {cells.count:,} locations on {cells.grid}")
    title = f"The runs and the observations at the aggregation {level}"
    return LabelledFile(title, arrays, labelled.design_names(design), result=fields)
