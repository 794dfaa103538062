"""Which years and months a field covers, and whether it stands for those that are asked for."""

from typing import Any

import numpy as np

from fieldcal.common.errors import InputError
from fieldcal.common.seasons import MONTH_NAMES
from fieldcal.common.wording import listing
from fieldcal.ensemble.dates import Dates
from fieldcal.files import netcdf
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.time.calendars import DAY, counts_days
from fieldcal.files.cf.time.climatologies import has_several_periods, years_of_climatology
from fieldcal.files.cf.time.months import (
    LONGEST_SEASON,
    is_lone_month,
    months_covered,
    months_of_cycle,
)
from fieldcal.files.cf.time.stamps import Stamps, read_stamps, scalar_time
from fieldcal.files.cf.time.steps import Steps, steps_of
from fieldcal.files.cf.variable import Variable

# Times before this year are those of a climatology.
NOMINAL = 2.01
# A mean of fewer calendar months is no annual one.
FEWEST_MONTHS = 10


def _check_one_step(time: Any, source: Source, years: tuple[int, int]) -> None:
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
    if sure:
        raise source.fault(f"{source.variable} {covers}, which does not cover {asked}. {fix}")
    source.warn(f"{source.variable} {covers}, but stands for {asked}. {fix}")


def _check_whole_year(months: tuple[int, ...], source: Source) -> None:
    """Warn of a climatology of one month or season, which would pass for the annual mean."""
    if 0 < len(months) < FEWEST_MONTHS and not source.months:
        source.warn(
            f"{source.variable} is a climatology of about {len(months)} of the "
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


def _longest_stretch_of_years(steps: Steps, months: tuple[int, ...]) -> tuple[int, int] | None:
    """Return the most consecutive years in each of which the steps cover all of some months."""
    years = np.arange(int(steps.bounds.min()), int(steps.bounds.max()) + 1)
    whole = years[steps.covers(years, months)]
    longest = max(np.split(whole, np.flatnonzero(np.diff(whole) > 1) + 1), key=len)
    return (int(longest[0]), int(longest[-1])) if len(longest) else None


def dates_of(variable: Variable) -> Dates:
    """Return the years and months of a field's record. A series and an undated field have none."""
    record, time = variable.record, variable.dimensions.get("time")
    if variable.is_series or variable.cells == 1:
        return Dates()
    if time and record.cycle:
        return Dates(months=months_of_cycle(time, variable.source), can_pick_months=True)
    coordinate = time.coordinate if time else scalar_time(variable.data)
    is_climatology = bool(coordinate and netcdf.text(coordinate, "climatology"))
    if not (dated := _all_steps(variable)):
        return Dates(is_climatology=is_climatology)
    stamps, steps = dated
    months, is_lone = tuple(sorted(months_covered(stamps, steps))), len(stamps.years) == 1
    if is_lone and is_climatology and stamps.repeats is None:
        return Dates(is_climatology=True)
    if is_lone and (stamps.bounds is None or stamps.inferred):
        return Dates(months=months, is_guessed=True) if is_lone_month(stamps) else Dates()
    has_months = record.is_dated and bool(np.ptp(steps.bounds, axis=1).max() <= LONGEST_SEASON)
    if is_climatology or stamps.repeats is not None:
        has_periods = has_several_periods(stamps)
        # The World Ocean Atlas counts months, and the bounds of one period may give any years.
        has_years = has_periods or (stamps.repeats is not None and counts_days(stamps.units))
        years = years_of_climatology(stamps) if has_years else None
        return Dates(years, months, has_periods, has_months and not is_lone, is_climatology=True)
    if steps.bounds.max() < NOMINAL:
        return Dates(None, months, can_pick_months=has_months)
    whole = _longest_stretch_of_years(steps, months)
    touched = int(steps.bounds.min() + DAY), int(steps.bounds.max() - DAY)
    expected_months = len(months) * (whole[1] - whole[0] + 1 if whole else 1)
    return Dates(
        whole or touched,
        months,
        can_pick_years=bool(whole) and not is_lone,
        can_pick_months=has_months,
        has_spare_steps=round(12 * np.ptp(steps.bounds, axis=1).sum()) > expected_months,
    )


def _warn_of_season(variable: Variable) -> None:
    """Warn of a field that covers part of a year, where no years or months are asked for."""
    source, time = variable.source, variable.dimensions.get("time")
    if source.years or source.months or variable.is_series or variable.cells == 1:
        return
    if time and time.coordinate and netcdf.text(time.coordinate, "climatology"):
        _check_whole_year(dates_of(variable).months, source)
    elif (dated := _all_steps(variable)) and len(months := months_covered(*dated)) < FEWEST_MONTHS:
        names = listing([MONTH_NAMES[month - 1].title() for month in sorted(months)], 12)
        source.warn(
            f"{source.variable} covers only {names} of the year. Make sure that what it is "
            f"compared with does too; `months: {sorted(months)}` under `{source.setting}` "
            "confirms that."
        )


def warn_of_period(variable: Variable) -> None:
    """Warn of a field that covers part of a year, and check a lone date against the years."""
    _warn_of_season(variable)
    years = variable.source.years
    if years and not variable.record.has_time and (time := scalar_time(variable.data)) is not None:
        _check_one_step(time, variable.source, years)


def _refuse_unbounded_periods(variable: Variable) -> None:
    """Refuse climatologies of several periods that have no bounds to say which years each is of."""
    source, record = variable.source, variable.record
    if source.years and record.size > 1 and record.stamps.repeats is None:
        first, last = record.stamps.years.min(), record.stamps.years.max()
        if last - first >= 1:
            raise source.fault(
                f"{source.variable} holds climatologies dated {first:.6g} to {last:.6g}, without "
                f"the bounds of their years. Give only the one that is wanted; or set "
                f"`{source.years_setting}` to null to average them all."
            )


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
    dates = dates_of(variable)
    is_nominal = record.size > 1 and variable.steps.bounds.max() < NOMINAL
    if (dates.is_climatology or is_nominal) and not dates.can_pick_years:
        _check_whole_year(dates.months, source)
        _refuse_unbounded_periods(variable)
        return None
    if record.size > 1 or not time or (source.years and variable.files[1:]):
        variable.time_weights(source.years)
        return source.years
    if source.years:
        _check_one_step(time.coordinate, source, source.years)
    return None
