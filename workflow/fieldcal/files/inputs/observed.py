"""Reading an observed field, on its own grid."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from fieldcal.ensemble.dates import Dates
from fieldcal.files.cf.reduction.readings import Reading, read_variable
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.time.years_covered import dates_of, years_to_average
from fieldcal.files.cf.values import units
from fieldcal.files.cf.values.land import refuse_filled_land, zeros_are_land, zeros_stand_out
from fieldcal.files.cf.variable import Variable, open_variable
from fieldcal.files.inputs.stated_numbers import beyond_factor
from fieldcal.ocean.grid import Field, Grid

# The atlas's field for runs of each kind, in place of the one that the config names.
_LIKE = {
    ("potential_temperature", "conservative"): "conservative_temperature",
    **{("salinity", kind): kind for kind in units.OTHER_SALINITIES},
}


@contextmanager
def _opened(source: Source, has_runs: bool, quantity: str | None) -> Iterator[Variable]:
    with open_variable(source, has_runs, quantity) as variable:
        if not variable.grid.axes:
            raise source.fault(f"{source.variable} has no axes. Give the whole gridded file.")
        yield variable


def survey_field(source: Source) -> Grid:
    """An observed field's grid, once its size and its years are known to do. No value is read."""
    with _opened(source, False, None) as variable:
        variable.check_periods()
        years_to_average(variable)
        return variable.grid


def observed_dates(source: Source) -> Dates:
    """Return the years and months that an observed field covers. No value is read."""
    with _opened(source, False, None) as variable:
        return dates_of(variable)


def _report_gaps(lacking: int, field: Field, variable: Variable) -> None:
    source = variable.source
    share = "a larger `max_gaps`" if source.max_gaps else "`max_gaps: 0.2`"
    fix = f"Under `{source.setting}`, {share} fills gaps from the same month of other years."
    if not variable.record.is_dated:
        fix = "Fill those steps, or leave them out with `months`."
    if not np.isfinite(field.values).any():
        raise source.fault(f"every cell of {source.variable} lacks some time step. {fix}")
    source.warn(f"{lacking:,} cells of {source.variable} that lack a time step are dropped. {fix}")


def _without_land(reading: Reading, variable: Variable) -> Field:
    source, field = variable.source, reading.field
    zeros = reading.zeros & (not variable.is_series or bool(source.zero_is_missing))
    if reading.has_real_zeros and source.zero_is_missing is None:
        zeros = np.zeros_like(zeros)
    stand_out = reading.is_ocean and zeros_stand_out(field.values, zeros)
    if zeros_are_land(zeros, np.isfinite(field.values), source, variable.quantity, stand_out):
        field = replace(field, values=np.where(zeros, np.nan, field.values))
    if lacking := int(reading.incomplete.sum()):
        _report_gaps(lacking, field, variable)
    if reading.is_ocean and not variable.is_series:
        refuse_filled_land(field, source)
    return field


def _readings(
    source: Source, quantity: str | None, runs: Sequence[int], strict: bool
) -> Iterator[Reading]:
    """Yield one reading, or one for each of the `runs` at some positions in the file.

    Several years are averaged over `source.years`. Values that no ocean has are refused if
    `strict` or far off, and otherwise warned of.
    """
    with _opened(source, bool(runs), quantity) as variable:
        for reading in read_variable(variable, years_to_average(variable), runs or [0]):
            field = _without_land(reading, variable)
            checked = strict or (reading.is_ocean and not source.is_difference)
            if checked and (
                fault := units.beyond_seawater(field.values, variable.quantity, source)
            ):
                if strict or units.is_far_from_seawater(field.values, variable.quantity):
                    raise source.fault(fault)
                source.warn(fault)
            yield replace(reading, field=field)


def read_fields(
    source: Source, quantity: str | None, runs: Sequence[int] = (), strict: bool = False
) -> Iterator[Field]:
    """Yield one field, or one for each of the `runs` at some positions in the file."""
    return (each.field for each in _readings(source, quantity, runs, strict))


def read_observed(source: Source, quantity: str | None = None, strict: bool = False) -> Reading:
    """Return the reading of a source's one field. Refuse one without values."""
    (reading,) = _readings(source, quantity, (), strict)
    if not np.isfinite(reading.field.values).any():
        raise source.fault(f"{source.variable} is all missing. Check the file.")
    return reading


def read_field(source: Source, quantity: str | None = None, strict: bool = False) -> Field:
    """Return a source's one field."""
    return read_observed(source, quantity, strict).field


def conversion_to(wanted: str, reading: Reading, source: Source) -> units.Conversion:
    """Return what takes differences in an observed file's own units to the runs' `wanted` units."""
    as_read = beyond_factor(reading.conversion, source).of_differences
    factor = 1.0
    if not units.is_temperature(wanted):
        factor = units.factor_between(reading.field.units, wanted) or 1.0
    return replace(as_read, units=wanted, factor=as_read.factor * factor)


def field_like(wanted: str, kind: str) -> str:
    """Return the atlas's field that suits runs of a `kind`, in place of the `wanted` one."""
    return _LIKE.get((wanted, kind), wanted)


def read_atlas_variable(source: Source, quantity: str) -> Field:
    """Return an atlas's temperature or salinity, on the atlas's own grid."""
    field = read_field(source, quantity, strict=True)
    if field.grid.directions != ("depth", "lat", "lon"):
        raise source.fault(
            f"{source.variable} ({field.grid}) is no atlas: that needs depth, latitude and "
            "longitude. Give other fields as their own `observed: {path: ..., variable: ...}`."
        )
    return field
