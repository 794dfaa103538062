"""The years that a new study's runs and observations cover."""

import math
from dataclasses import replace

import numpy as np

from fieldcal.common.errors import InputError
from fieldcal.files import patterns
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.time.calendars import DAY
from fieldcal.files.cf.variable import open_variable
from fieldcal.study.periods import ATLAS_YEARS, FEWEST_CLIMATE_YEARS, Years, shared_years

# The years are those of all runs but for up to this share, which may have failed.
MOST_FAILED = 0.25
# The years of a climate normal, by the WMO's definition.
CLIMATE = 30


def _each_span(source: Source) -> tuple[list[tuple[int, int] | None], list[InputError]]:
    """The runs' whole years, and the faults of those that have none.

    Records in many files whose names are alike are taken to cover the same years.
    """
    spans, faults = [], []
    by_names: dict[tuple[str, ...], tuple[int, int] | None] = {}
    for path, files in patterns.files_of_runs(source.path).items():
        names = tuple(each.removeprefix(path.partition("*")[0]) for each in files)
        try:
            if len(files) == 1 or names not in by_names:
                by_names[names] = whole_years(replace(source, path=path, pattern=source.path))
            spans.append(by_names[names])
        except InputError as error:
            faults.append(error)
    return spans, faults


def years_of_most_runs(source: Source) -> tuple[int, int] | None:
    """Those that all runs cover, but for the few that may be left out as failed."""
    if patterns.RUN not in source.path:
        return whole_years(source, has_runs=True)
    spans, faults = _each_span(source)
    if len(faults) > len(spans):
        raise faults[0]
    dated = [each for each in spans if each]
    if 2 * len(dated) <= len(spans):
        return None
    total = len(spans) + len(faults)
    spare = max(int(MOST_FAILED * total) - (total - len(dated)), 0)
    firsts, lasts = sorted(x[0] for x in dated), sorted(x[1] for x in dated)
    first, last = firsts[-1 - spare], lasts[spare]
    # A run that is only a little short is worth more than its last years.
    slack = (last - first) // 20
    first = max(each for each in firsts if each <= first + slack)
    last = min(each for each in lasts if each >= last - slack)
    if first >= last:
        raise source.fault(
            f"its runs begin in {firsts[0]} to {firsts[-1]} and end in {lasts[0]} to {lasts[-1]}, "
            "so most share no years. Give runs of the same years, or each one's mean."
        )
    return first, last


def years_of_runs(
    run_years: Years | None, shared: Years | None, has_atlas: bool
) -> tuple[list[int] | None, str]:
    """Return the years to average of the runs, and the reason."""
    if run_years is None:
        return None, "the fields have no years to choose among"
    if shared:
        return list(shared), "those that the runs and the observations share"
    years = shared_years(run_years, ATLAS_YEARS) if has_atlas else None
    if years and years[1] - years[0] + 1 >= FEWEST_CLIMATE_YEARS:
        return list(years), "the runs' years within the atlas's"
    last_years = [max(run_years[0], run_years[1] - CLIMATE + 1), run_years[1]]
    return last_years, "the runs' last years; change them to those that the observations stand for"


def whole_years(source: Source, has_runs: bool = False) -> tuple[int, int] | None:
    """Of a field that has dated steps over more than a year."""
    with open_variable(replace(source, years=None), has_runs) as variable:
        record, time = variable.record, variable.dimensions.get("time")
        if variable.is_series or not record.has_time or record.size < 2 or record.cycle:
            return None
        if time and time.coordinate is None:
            return None
        bounds = variable.steps.bounds
    first, last = math.ceil(np.min(bounds) - 3 * DAY), math.floor(np.max(bounds) + 3 * DAY) - 1
    return (first, last) if last > first else None
