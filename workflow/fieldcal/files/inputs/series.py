"""Reading one projected quantity from every run."""

from dataclasses import replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.labels import listing
from fieldcal.ensemble import screening
from fieldcal.ensemble.design import Design
from fieldcal.files.cf import units
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.variable import Reading, Variable
from fieldcal.files.inputs.each_run import read_runs, refuse_runs

Years = tuple[int, int] | None


def written(reading: Reading, source: Source) -> Array:
    values = reading.field.values.copy()
    if source.zero_is_missing:
        values[reading.zeros] = np.nan
    elif source.zero_is_missing is None and reading.zeros[-2:].sum() > 1:
        # A series that ends in zeros, or is nothing else, stopped being written.
        values[np.cumprod(reading.zeros[::-1])[::-1].astype(bool)] = np.nan
    return values


def _mean(values: Array, variable: Variable, years: Years, setting: str) -> float:
    weights = variable.steps.weights(years, variable.source, setting)
    return float(weights[weights > 0] @ values[weights > 0])


def read_change(
    source: Source, design: Design, baseline: Years, future: Years
) -> tuple[Array, str]:
    """Each run's mean over `future`, less its mean over `baseline`; and the units."""
    changes, labels, series = np.zeros(len(design.runs)), set(), {}
    for row, reading, variable in read_runs(replace(source, years=None), design):
        if not variable.is_series and (variable.cells > 1 or future):
            raise source.fault(
                f"{source.variable} ({variable.grid}) is not a time series. "
                + (
                    f"If it is a streamfunction, say where to take its maximum under "
                    f"`{source.setting}`, as in `overturning: {{latitude: 26.5}}`."
                    if variable.grid.names[:2] == ("depth", "lat")
                    and variable.grid.shape[2:] in ((), (1,))
                    else "Reduce it to one value a time step, as with `select`; for one value a "
                    "run, leave out `baseline` and `future`."
                )
            )
        if not variable.is_series:
            changes[row] = reading.field.values.item()
        else:
            series[row] = values = written(reading, source)
            changes[row] = _mean(values, variable, future, "future")
            changes[row] -= _mean(values, variable, baseline, "baseline") if baseline else 0.0
        labels |= {reading.field.units} if np.nan_to_num(reading.field.values).any() else set()
    failed = ~np.isfinite(changes)
    if series:
        whole = {row: values for row, values in series.items() if not failed[row]}
        for warning in screening.repeats(design, source.variable, whole):
            source.warn(warning)
    fault = "is missing, or ends in zeros, in the years used"
    fix = (
        f"Check `future` and `baseline`; or set `zero_is_missing: false` under `{source.setting}`."
    )
    refuse_runs(source, design, failed, fault, fix)
    if len({units.canonical(label) for label in labels}) > 1:
        raise source.fault(f"{source.variable} comes in {listing(sorted(labels))}. Use one unit.")
    if np.ptp(changes) == 0:
        raise source.fault(f"{source.variable} changes equally in every run. Check `projections`.")
    for warning in screening.faulty_values(design, source.variable, changes):
        source.warn(warning)
    return changes, min(labels)
