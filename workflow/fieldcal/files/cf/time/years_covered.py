"""Whether a field with one time step, or with a nominal year, stands for the years asked for."""

from typing import Any

import numpy as np

from fieldcal.common.errors import InputError
from fieldcal.common.labels import listing
from fieldcal.common.seasons import MONTH_NAMES
from fieldcal.files.cf.grid.axes import bounds_in
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.storage import netcdf
from fieldcal.files.cf.time.calendars import DAY, decimal_years
from fieldcal.files.cf.time.months import is_lone_month, months_covered
from fieldcal.files.cf.time.stamps import Stamps, dating, read_stamps, scalar_time
from fieldcal.files.cf.time.steps import Steps, steps_of
from fieldcal.files.cf.variable import Variable

# Times before this year are those of a climatology.
NOMINAL = 2.01
# A mean of fewer calendar months is no annual one.
FEWEST_MONTHS = 10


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
    if stamps.bounds is not None:
        covers = f"runs from year {start:.6g} to {end:.6g}"
        sure = steps.has_bounds and end - start < 1.5
    else:
        covers = f"has one step, dated {stamp:.6g}"
        sure = is_lone_month(stamps) and not years[0] <= stamp <= years[1] + 1
    fix = f"Set `{source.years_setting}` to null to use it as it is."
    if sure and refuse:
        raise source.fault(f"{source.variable} {covers}, which does not cover {asked}. {fix}")
    source.warn(f"{source.variable} {covers}, but stands for {asked}. {fix}")


def _check_whole_year(variable: Variable) -> None:
    """Warn of a climatology of one month or season, which would pass for the annual mean."""
    time = variable.dimensions["time"]
    named = variable.data.group().variables.get(netcdf.text(time.coordinate, "climatology"))
    bounds = None if named is None else bounds_in(named, time.size)
    if variable.record.size > 1 and not variable.source.years and bounds is None:
        return  # its months are named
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


def _all_steps(variable: Variable) -> tuple[Stamps, Steps] | None:
    """Of a field that is averaged over all that it holds, if that is dated."""
    record = variable.record
    try:
        if record.is_dated:
            return record.stamps, record.steps
        if not record.has_time and (time := scalar_time(variable.data)) is not None:
            stamps = read_stamps(time, variable.source)
            return stamps, steps_of(stamps, variable.source)
    except InputError:
        pass  # an undated mean
    return None


def whole_span(variable: Variable) -> tuple[float, float] | None:
    """The first and last instant that a variable holds, in decimal years; None if it is undated."""
    dated = _all_steps(variable)
    return dated and (float(dated[1].bounds.min()), float(dated[1].bounds.max()))


def _warn_of_season(variable: Variable) -> None:
    """Warn of a field that covers part of a year, where no years or months are asked for."""
    source, time = variable.source, variable.dimensions.get("time")
    if source.years or source.months or variable.is_series or variable.cells == 1:
        return
    if time and time.coordinate and netcdf.text(time.coordinate, "climatology"):
        _check_whole_year(variable)
    elif (dated := _all_steps(variable)) and len(months := months_covered(*dated)) < FEWEST_MONTHS:
        names = listing([MONTH_NAMES[month - 1].title() for month in sorted(months)], 12)
        source.warn(
            f"{source.variable} covers only {names} of the year. Make sure that what it is "
            f"compared with does too; `months: {sorted(months)}` under `{source.setting}` "
            "confirms that."
        )


def warn_of_period(variable: Variable) -> None:
    """Warn of a field that covers part of a year, or that is dated outside the years asked for."""
    _warn_of_season(variable)
    years = variable.source.years
    if years and not variable.record.has_time and (time := scalar_time(variable.data)) is not None:
        _check_one_step(time, variable.source, years, refuse=False)


def years_to_average(variable: Variable) -> tuple[int, int] | None:
    """Return the years to average of an observed field; None if there are none to choose from."""
    source, time = variable.source, variable.dimensions.get("time")
    warn_of_period(variable)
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
        or (record.size > 1 and record.stamps.climatology)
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
