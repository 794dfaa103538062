"""Whether a field with one time step, or with a nominal year, stands for the years asked for."""

from typing import Any

import numpy as np

from fieldcal.common.errors import InputError
from fieldcal.files.cf import netcdf
from fieldcal.files.cf.axes import bounds_in
from fieldcal.files.cf.dates import DAY, counts_days, decimal_years
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.stamps import dating, read_stamps, scalar_time
from fieldcal.files.cf.times import steps_of
from fieldcal.files.cf.variable import Variable

# Times before this year are those of a climatology.
NOMINAL = 2.01


def _check_one_step(time: Any, source: Source, years: tuple[int, int], refuse: bool) -> None:
    try:
        stamps = read_stamps(time, source)
        steps = steps_of(stamps, source)
    except InputError:
        return  # an undated mean
    (start, end), stamp = steps.bounds[0], stamps.years.item()
    asked = f"{years[0]} to {years[1]}"
    if end < NOMINAL or (start <= years[0] + 3 * DAY and end >= years[1] + 1 - 3 * DAY):
        return
    if steps.has_bounds:
        held, sure = f"runs from year {start:.6g} to {end:.6g}", end - start < 1.5
    else:
        # A longer mean is stamped at the middle or an end of some year, and a month is not.
        monthly = min(abs(stamp % 1 - each) for each in (0, 0.5, 1)) > 0.035
        monthly &= counts_days(stamps.units) and not 0.45 < stamp % 1 < 0.55
        held, sure = (
            f"has one step, dated {stamp:.6g}",
            monthly and not years[0] <= stamp <= years[1] + 1,
        )
    fix = f"Set `{source.years_setting}` to null to use it as it is."
    if sure and refuse:
        raise source.fault(f"{source.variable} {held}, which does not cover {asked}. {fix}")
    source.warn(f"{source.variable} {held}, but stands for {asked}. {fix}")


def _check_whole_year(variable: Variable) -> None:
    """A climatology of one month or season passes for the annual mean unless it is said."""
    time = variable.dimensions["time"]
    named = variable.data.group().variables.get(netcdf.text(time.coordinate, "climatology"))
    bounds = None if named is None else bounds_in(named, time.size)
    if variable.record.size > 1:
        share = float(np.ptp(variable.steps.bounds, axis=1).sum())
    elif bounds is not None:
        try:
            share = float(np.ptp(decimal_years(bounds, *dating(time.coordinate))) % 1)
        except ValueError:
            return
    else:
        return
    if 0.04 < share < 0.8 and not variable.source.months:
        variable.source.warn(
            f"{variable.source.variable} is a climatology of about {12 * share:.0f} of the "
            "year's 12 months. Make sure that the runs are means of the same months."
        )


def warn_of_picked_step(variable: Variable) -> None:
    """For a field whose time dimension is gone, but whose date is still there."""
    years = variable.source.years
    if years and not variable.record.has_time and (time := scalar_time(variable.data)) is not None:
        _check_one_step(time, variable.source, years, refuse=False)


def years_to_average(variable: Variable) -> tuple[int, int] | None:
    """Of an observed field: the source's years, or None where there are none to choose from."""
    source, time = variable.source, variable.dimensions.get("time")
    warn_of_picked_step(variable)
    record = variable.record
    if not record.has_time or variable.is_series or record.cycle:
        return None
    if time and time.coordinate is None:
        if time.size > 1:
            source.warn(
                f"the {time.size} steps of {time.name} have no dates, and are all averaged."
            )
        return None
    if time and (
        netcdf.text(time.coordinate, "climatology")
        or (record.size > 1 and variable.steps.bounds.max() < NOMINAL)
    ):
        _check_whole_year(variable)
        return None
    if record.size > 1 or not time or (source.years and variable.files[1:]):
        variable.time_weights(source.years)
        return source.years
    if source.years:
        _check_one_step(time.coordinate, source, source.years, refuse=True)
    return None
