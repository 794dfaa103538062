"""Averaging the runs and the observations over the same years and months.

A key that the config gives is left as it is, even if it is null.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from fieldcal.ensemble.dates import FIRST_CALENDAR_YEAR, WHOLE_YEAR, Dates
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.time.years_covered import FEWEST_MONTHS
from fieldcal.files.inputs.observed import observed_dates
from fieldcal.study.schema.config import Config
from fieldcal.study.schema.data import AtlasFiles, FieldSection, ObservedFile
from fieldcal.study.sources import Sources

Years = tuple[int, int]
# The years that an atlas is taken to stand for, which are those of the paper's WOA09.
ATLAS_YEARS = (1955, 2006)
# Fewer years of a run would compare its internal variability with a climatology.
FEWEST_CLIMATE_YEARS = 10
# The months of a season, at whose start, middle or end its mean may be stamped.
SEASON = 3


class Picked(NamedTuple):
    """The years or the months to average on each side. None is all that a side holds."""

    runs: Any
    observed: Any


def shared_years(first: Years, second: Years) -> Years | None:
    """Return the first and last year that two spans share, if they share any."""
    start, end = max(first[0], second[0]), min(first[1], second[1])
    return (start, end) if start <= end else None


def _length(years: Years | None) -> int:
    return years[1] - years[0] + 1 if years else 0


def _unlike(source: Source, key: str, of_observed: str, of_runs: str) -> Exception:
    return source.fault(
        f"{source.variable} covers {of_observed}, but the runs' mean covers {of_runs}. Give both "
        f"as means of the same {key}, or as records from which those can be taken. To compare "
        f"them as they are, set `{key}: null` under `{source.setting}`."
    )


def years_to_pick(runs: Dates, observed: Dates, source: Source) -> Picked | None:
    """Return the years that make the two sides alike, if those are not all that they hold."""
    if not runs.years or not observed.years:
        return None
    unlike = _unlike(source, "years", observed.years_in_words, runs.years_in_words)
    if runs.is_uneven != observed.is_uneven:
        raise unlike
    must_be_trimmed = any(x.has_spare_steps and x.can_pick_years for x in (runs, observed))
    if runs.years == observed.years and not must_be_trimmed:
        return None
    shared = shared_years(runs.years, observed.years)
    if runs.is_climatology or observed.is_climatology:
        if _length(shared) < FEWEST_CLIMATE_YEARS:
            return None
    elif not shared and min(runs.years[0], observed.years[0]) < FIRST_CALENDAR_YEAR:
        return None
    else:
        for side in (runs, observed):
            is_mostly_shared = 2 * _length(shared) >= _length(side.years)
            if not shared or not (side.can_pick_years or is_mostly_shared):
                raise unlike
    return Picked(*(shared if side.can_pick_years else None for side in (runs, observed)))


def _may_be_one_season(first: tuple[int, ...], second: tuple[int, ...]) -> bool:
    """Return whether all of two sides' months lie within a season of one another."""
    steps = [abs(one - other) for one in first for other in second]
    return max(min(step, 12 - step) for step in steps) <= SEASON


def _months_to_pick(runs: Dates, observed: Dates, source: Source) -> Picked | None:
    """Return the months that make the two sides alike, if those are not all that they hold."""
    if not runs.months or not observed.months or runs.months == observed.months:
        return None
    shared, sides = sorted(set(runs.months) & set(observed.months)), (runs, observed)
    is_guessed = runs.is_guessed or observed.is_guessed
    if is_guessed and _may_be_one_season(runs.months, observed.months):
        return None
    can_be_matched = all(side.can_pick_months or list(side.months) == shared for side in sides)
    if shared and can_be_matched and not is_guessed:
        return Picked(*(shared if side.can_pick_months else None for side in sides))
    if len(shared) >= FEWEST_MONTHS:
        return None
    raise _unlike(source, "months", observed.months_in_words, runs.months_in_words)


def _observed_side(file: ObservedFile | None, source: Source) -> Dates:
    """Return the observations' dates, as far as their own keys leave them open to comparison."""
    if file is None:
        return Dates(ATLAS_YEARS, WHOLE_YEAR, is_climatology=True)
    dates = observed_dates(source)
    if "years" in file.model_fields_set:
        # Like a climatology's, years that the user has chosen need not overlap the runs'.
        dates = replace(
            dates,
            years=file.years,
            can_pick_years=False,
            is_climatology=True,
            has_spare_steps=False,
        )
    if "months" in file.model_fields_set:
        months = tuple(sorted(file.months or ()))
        dates = replace(dates, months=months, can_pick_months=False, is_guessed=False)
    return dates


def _with_periods(file: ObservedFile, picks: dict[str, Picked]) -> ObservedFile:
    unstated = {key: x.observed for key, x in picks.items() if key not in file.model_fields_set}
    return file.model_copy(update=unstated)


def _picks(field: FieldSection, runs: Dates, source: Source, config: Config) -> dict[str, Picked]:
    """Return what to set for one field, by the key years or months."""
    file: ObservedFile | None = None
    if isinstance(field.observed, ObservedFile):
        file = field.observed
    elif isinstance(config.atlas, AtlasFiles):
        file = config.atlas.salinity if field.observed == "salinity" else config.atlas.temperature
    else:
        source = replace(source, setting="tracers")
    observed, picks = _observed_side(file, source), {}
    if "years" not in field.model_fields_set and not config.ensemble.years:
        picks["years"] = years_to_pick(runs, observed, source)
    if "months" not in field.model_fields_set:
        picks["months"] = _months_to_pick(runs, observed, source)
    return {key: picked for key, picked in picks.items() if picked}


def with_shared_periods(sources: Sources, dates_of_runs: list[Dates]) -> Sources:
    """Return sources that average each field and its observations over the period that they share.

    Refuse a field and observations whose periods differ, and cannot be made the same.
    """
    config, fields, atlas = sources.config, [], sources.config.atlas
    if not sources.observed:
        return sources
    for field, runs, source in zip(config.tracers, dates_of_runs, sources.observed, strict=True):
        picks = _picks(field, runs, source, config)
        keys = {key: picked.runs for key, picked in picks.items()}
        if isinstance(field.observed, ObservedFile):
            keys["observed"] = _with_periods(field.observed, picks)
        elif isinstance(atlas, AtlasFiles):
            files = {name: _with_periods(getattr(atlas, name), picks) for name in sources.atlas}
            atlas = atlas.model_copy(update=files)
        fields.append(field.model_copy(update=keys))
    changed = config.model_copy(update={"tracers": fields, "atlas": atlas})
    if changed.model_dump() == config.model_dump():
        return sources
    return Sources(changed, sources.folder, sources.spelling)


def dates_averaged(record: Dates, source: Source) -> Dates:
    """Return the dates of the mean that a source takes of a record."""
    if source.years and record.can_pick_years:
        record = replace(record, years=source.years, has_spare_steps=False)
    months = tuple(sorted(source.months)) if source.months else record.months
    return replace(record, months=months, can_pick_years=False, can_pick_months=False)
