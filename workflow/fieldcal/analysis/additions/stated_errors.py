"""The error that a field's observations are stated to have, on the model's cells."""

from dataclasses import replace

import numpy as np

from fieldcal.analysis.comparing import on_model_grid, read_comparable
from fieldcal.common.arrays import Array
from fieldcal.ensemble.beside_runs import odd_error
from fieldcal.files.cf.reduction.readings import Reading
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.variable import open_variable
from fieldcal.files.inputs.observed import conversion_to
from fieldcal.files.inputs.stated_numbers import in_converted_units
from fieldcal.ocean.grid import Cells, Field


def _read(source: Source, name: str, model: Cells) -> Array:
    """Read the variable of errors. It may lack the observed variable's time axis and units."""
    of_error = replace(source, variable=name, kind=None, baseline=None, is_difference=True)
    of_error = replace(of_error, zero_is_missing=False, factor=source.factor and abs(source.factor))
    with open_variable(of_error) as variable:
        if not variable.record.has_time:
            of_error = replace(of_error, months=None)
        has_units = bool(variable.first.units)
    if not has_units:
        with open_variable(source) as variable:
            of_error = replace(of_error, units=variable.first.units or None)
    field = read_comparable(of_error, replace(model, kind=""))
    if (field.values < 0).any():
        raise source.fault(
            f"{name} has negative values, so it is no standard deviation. Correct `error` under "
            f"`{source.setting}`, or give its `missing_value`."
        )
    return on_model_grid(field, model, of_error).values


def with_error_in_runs_units(source: Source, observed: Reading, mean: Field) -> Source:
    """Return the source with any number under `error` in the units of the runs' `mean` field."""
    if source.error is None or isinstance(source.error, str):
        return source
    size, pattern = np.nanmax(np.abs(mean.values)), np.nanstd(mean.values)

    def is_plausible(error: float) -> bool:
        return not odd_error(error, float(size), float(pattern))

    conversion = conversion_to(mean.units, observed, source)
    return replace(
        source, error=in_converted_units("error", source.error, conversion, is_plausible, source)
    )


def with_stated_error(observed: Field, model: Cells, source: Source) -> Field:
    """Return the regridded observations, with their error and tolerance added in quadrature.

    A cell whose total error is missing or zero cannot be weighted, and is dropped.
    """
    if source.error is None and not source.tolerance:
        return observed
    if isinstance(source.error, str):
        stated = _read(source, source.error, model)
    else:
        stated = np.full(observed.values.shape, source.error or 0.0)
    errors = np.hypot(stated, source.tolerance)
    in_use = np.isfinite(observed.values) & model.used
    lacking = in_use & ~(errors > 0)
    if lacking.any():
        fault = f"{source.error} is zero or missing in {lacking.sum():,} of {in_use.sum():,} cells"
        if 2 * lacking.sum() > in_use.sum():
            raise source.fault(f"{fault}. Correct `error` under `{source.setting}`.")
        source.warn(f"{fault}, which are dropped. A `tolerance` keeps those where it is zero.")
    return replace(observed, values=np.where(errors > 0, observed.values, np.nan), error=errors)
