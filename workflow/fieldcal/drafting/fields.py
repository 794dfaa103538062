"""Drafting a study's fields: which variables, against what, and over which years."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np

from fieldcal.common import limits, paths
from fieldcal.common.errors import InputError
from fieldcal.common.wording import listing
from fieldcal.drafting import discover
from fieldcal.drafting.discover import MOST_TRIED
from fieldcal.drafting.keys import InitRequest
from fieldcal.ensemble.dates import FIRST_CALENDAR_YEAR, Dates
from fieldcal.files import patterns
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.time.calendars import DAY
from fieldcal.files.cf.time.climatologies import has_several_periods, years_of_climatology
from fieldcal.files.cf.values import units
from fieldcal.files.cf.variable import open_variable
from fieldcal.files.inputs.observed import observed_dates
from fieldcal.files.patterns import RUN, matching_files
from fieldcal.ocean.boxes import boxes_around
from fieldcal.study.loading import merge, provisional, validate
from fieldcal.study.periods import (
    ATLAS_YEARS,
    FEWEST_CLIMATE_YEARS,
    Years,
    shared_years,
    years_to_pick,
)
from fieldcal.study.seasons import SEASON, Seasonal, of_season, shared_seasons
from fieldcal.study.sources import Sources

# A cell may lack this share of the time steps in a dated record of observations.
MAX_GAPS = 0.2
# The stated keys that bear on how fields are read, and so on what is chosen from them.
READING_KEYS = ("atlas", "domain", "regridding", "weights", "potential_temperature")
_ATLAS_FIELDS = {"temperature": "potential_temperature", "salinity": "salinity"}
BOX_SIZES = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 10.0)
# A field of more cells takes tens of GB to analyse, however few the runs.
MOST_CELLS = 50_000_000
# The boxes are the finest that leave no more cells than a global 1° grid of 75 levels has.
WANTED_CELLS = 5_000_000
# The years are chosen to suit all runs but this share of them, which may have failed.
MOST_FAILED = 0.25
# The years of a climate normal, by the WMO's definition.
CLIMATE = 30


def _each_span(source: Source) -> tuple[list[tuple[int, int] | None], list[InputError]]:
    """Return each run's whole years, and the faults of the runs that cannot be read.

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
    """Return the years that all runs cover, but for the few that may have failed."""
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
    """Return a field's first and last whole year; None unless its dates span several years."""
    with open_variable(replace(source, years=None), has_runs) as variable:
        record, time = variable.record, variable.dimensions.get("time")
        if variable.is_series or not record.has_time or record.size < 2 or record.cycle:
            return None
        if time and time.coordinate is None:
            return None
        if has_several_periods(record.stamps):
            return years_of_climatology(record.stamps)
        if record.stamps.repeats is not None:
            return None
        bounds = variable.steps.bounds
    first, last = math.ceil(np.min(bounds) - 3 * DAY), math.floor(np.max(bounds) + 3 * DAY) - 1
    return (first, last) if last > first else None


@dataclass(frozen=True)
class _Sizes:
    """A field's runs and its stored cells, and the cells that each size of box would leave."""

    runs: int
    cells: int
    cells_in_boxes: dict[float, int]


def _sizes_in(source: Source, path: str, runs: int) -> _Sizes | None:
    # With any boxes, no field is too large to be opened.
    of_run = replace(source, path=path, pattern=source.path, coarsen=BOX_SIZES[-1])
    with open_variable(of_run, has_runs=RUN not in source.path) as variable:
        layout, cells = variable.layout, variable.first.cells
        if "run" in layout.dimensions:
            runs = layout.dimensions["run"].size
        if not layout.is_map or _fits(cells, runs, MOST_CELLS):
            return None
        levels, places = cells // layout.stored_columns, layout.centres()
        boxes = {size: math.prod(boxes_around(*places, size).shape) for size in BOX_SIZES}
        return _Sizes(runs, cells, {size: levels * count for size, count in boxes.items()})


def _fits(cells: int, runs: int, most_cells: int) -> bool:
    return cells <= most_cells and runs * cells <= limits.ENSEMBLE_VALUES


def _sizes_if_too_fine(source: Source) -> _Sizes | None:
    paths = list(matching_files(source.path).values())
    for path in paths[:MOST_TRIED]:
        with suppress(InputError):  # reported when the runs are read
            return _sizes_in(source, path, len(paths))
    return None


def propose_boxes(fields: list[Source]) -> tuple[float, str] | None:
    """Return the degrees for `ensemble.coarsen` and the reason; None if the runs fit as is."""
    too_fine = [sizes for source in fields if (sizes := _sizes_if_too_fine(source))]
    if not too_fine:
        return None
    sizes = max(too_fine, key=lambda each: each.cells)
    options = sizes.cells_in_boxes.items()
    fitting = [degrees for degrees, cells in options if _fits(cells, sizes.runs, WANTED_CELLS)]
    degrees = min(fitting, default=BOX_SIZES[-1])
    return degrees, (
        f"{sizes.runs} runs of {sizes.cells:,} cells are too large to hold, so each is averaged "
        f"over boxes of {degrees:g}° as it is read"
    )


class FieldDraft:
    """The choice of a new study's fields, which is added to a draft's `settings` and `reasons`."""

    def __init__(self, settings: dict[str, Any], reasons: dict[str, str]) -> None:
        self.settings, self.reasons = settings, reasons
        self.warnings: list[str] = []

    @property
    def sources(self) -> Sources:
        return Sources(validate(provisional(self.settings), "The study"))

    def choose(self, asked: InitRequest, fields: Seasonal) -> None:
        """Add the targets, any boxes and the years."""
        runs = self.settings["ensemble"]
        runs["design"] = asked.design.replace(SEASON, next(iter(fields.seasons), SEASON))
        runs["fields"] = fields.first
        if asked.grid:
            runs["grid"] = asked.grid
        self._targets(asked, fields)
        self.settings |= {k: x for k, x in asked.keys.others.items() if k in READING_KEYS}
        self._coarsen()
        self._years()

    def _targets(self, asked: InitRequest, fields: Seasonal) -> None:
        """Add a field for each variable, in each season that the files offer."""
        observed = Seasonal(asked.observed, "--observed") if asked.observed else None
        default = Seasonal(asked.default, "--default") if asked.default else None
        seasons, others = shared_seasons([x for x in (fields, observed, default) if x])
        entries = self._variables(
            asked, fields.first, observed.first if observed else None, bool(seasons)
        )
        if seasons and observed:
            entries = [of_season(x, y, fields, observed, default) for x in entries for y in seasons]
            self.reasons["tracers"] = f"one for each variable in {', '.join(seasons)}"
            if others:
                self.reasons["tracers"] += f"; not all the files have {', '.join(others)}"
        elif SEASON in f"{asked.fields}{asked.observed}{asked.default}":
            raise InputError(
                f"{asked.fields}: an atlas is an annual mean, so it cannot serve {SEASON}. Give "
                "seasonal observations of the same quantity with --observed PATH."
            )
        elif asked.default:
            self.settings["ensemble"]["default"] = asked.default
        self.settings["tracers"] = entries

    def _variables(
        self, asked: InitRequest, fields: str, observed: str | None, is_seasonal: bool
    ) -> list[dict[str, Any]]:
        """Return each variable's entry under `tracers`."""
        offered = discover.candidates(fields, "--fields")
        known = discover.candidates(observed, "--observed") if observed else None
        names: list[str | None] = [*dict.fromkeys(asked.variables)] or [None]
        if asked.observed_variables and len(asked.observed_variables) != len(names):
            raise InputError("Give one --observed-variable for each --variable, in the same order.")
        chosen = [discover.choose_variable(fields, offered, name, known) for name in names]
        unused = [each.name for each in offered if each not in chosen]
        self.reasons["tracers"] = "all the fields that the runs hold"
        if unused:
            self.reasons["tracers"] = f"the runs also hold {listing(unused, 4)}"
        entries = []
        for of_runs, stated in zip_longest(chosen, asked.observed_variables):
            of_runs = _as_stated(of_runs, asked.keys.tracer)
            if observed and known is not None:
                match = discover.choose_observed(observed, known, stated, of_runs, len(chosen) == 1)
                # An atlas has one period, so it cannot serve several seasons.
                source = self._observed_file(observed, of_runs, match, [] if is_seasonal else known)
            else:
                source = self._bundled_atlas(fields, of_runs)
            entries.append(merge({"variable": of_runs.name, "observed": source}, asked.keys.tracer))
        return entries

    def _bundled_atlas(self, fields: str, of_runs: discover.Candidate) -> str:
        if not of_runs.quantity:
            raise InputError(
                f"{fields}: {of_runs.name} is no ocean temperature or salinity, so the built-in "
                "atlas has nothing to compare it with. Give observations with --observed PATH."
            )
        self.settings["atlas"] = "levitus"
        self.reasons["atlas"] = "bundled, as no observations were given; woa23 is newer"
        return _ATLAS_FIELDS[of_runs.quantity]

    def _observed_file(
        self,
        path: str,
        of_runs: discover.Candidate,
        match: discover.Candidate,
        known: list[discover.Candidate],
    ) -> str | dict[str, str]:
        """Return a field's `observed`. A temperature of another kind is read as an atlas."""
        observed = {"path": path, "variable": match.name}
        salts = [each for each in known if each.quantity == "salinity"]
        is_other_kind = (
            of_runs.quantity == "temperature" and of_runs.kind and match.kind != of_runs.kind
        )
        if not (is_other_kind and len(salts) == 1 and match.dimensions > 2):
            return observed
        salinity = observed | {"variable": salts[0].name}
        self.settings["atlas"] = {"temperature": observed, "salinity": salinity}
        self.reasons["atlas"] = "its temperature is converted to the runs' kind"
        return _ATLAS_FIELDS[of_runs.quantity]

    def _coarsen(self) -> None:
        """Propose boxes for runs that are too fine to be taken as they are."""
        fields = self.sources.fields
        if any(each.coarsen for each in fields):
            return
        if proposal := propose_boxes(fields):
            self.settings["ensemble"]["coarsen"], self.reasons["ensemble.coarsen"] = proposal
            self.settings["regridding"] = "cell_means"
            self.reasons["regridding"] = "the observations are averaged over the same boxes"

    def _years(self) -> None:
        sources, runs = self.sources, self.settings["ensemble"]
        run_years = years_of_most_runs(sources.fields[0])
        observed_years = whole_years(sources.observed[0])
        in_files = [
            x["observed"] for x in self.settings["tracers"] if isinstance(x["observed"], dict)
        ]
        has_own_years = any("years" in each for each in in_files)
        shared = None
        if run_years and observed_years and not has_own_years:
            shared = shared_years(run_years, observed_years)
            if shared is None:
                self._years_apart(run_years, observed_years, in_files)
        elif run_years and in_files and not has_own_years and "years" not in runs:
            shared = self._years_of_short_record(run_years, in_files)
        if "years" not in runs:
            runs["years"], self.reasons["ensemble.years"] = years_of_runs(
                run_years, shared, "atlas" in self.settings
            )
        for each in in_files:
            if observed_years:
                each.setdefault("max_gaps", MAX_GAPS)
            elif runs["years"]:
                each.setdefault("years", None)

    def _years_of_short_record(
        self, run_years: Years, in_files: list[dict[str, Any]]
    ) -> Years | None:
        """Return the runs' years that match observations which are short, or already a mean."""
        source = self.sources.observed[0]
        # Some runs may go beyond the years that most of them cover.
        of_runs = Dates(run_years, can_pick_years=True, has_spare_steps=True)
        if (picked := years_to_pick(of_runs, observed_dates(source), source)) is None:
            return None
        for each in in_files:
            each["years"] = list(picked.observed) if picked.observed else None
        years: Years = picked.runs
        return years

    def _years_apart(
        self, run_years: Years, observed_years: Years, in_files: list[dict[str, Any]]
    ) -> None:
        """Average each over its own years, if the runs' are only a model's; or else ask."""
        source, (first, last) = self.sources.observed[0], observed_years
        fault = f"it covers {first} to {last} and the runs {run_years[0]} to {run_years[1]}"
        if run_years[0] >= FIRST_CALENDAR_YEAR or not in_files:
            raise source.fault(
                f"{fault}. To compare them all the same, say which of its years to take, as with "
                f"--set 'observed.years=[{first},{last}]'."
            )
        for each in in_files:
            each["years"] = [max(first, last - CLIMATE + 1), last]
        self.warnings.append(
            f"{paths.shown(source.path)}: {fault}, which seem to be a model's own years. Each is "
            f"averaged over its own, up to the last {CLIMATE}."
        )


def _as_stated(candidate: discover.Candidate, keys: dict[str, Any]) -> discover.Candidate:
    """Return a variable with any `kind` or `units` that the user has set."""
    label, kind = keys.get("units"), keys.get("kind") or candidate.kind
    quantity = units.quantity_of(label, kind) if label else candidate.quantity
    return replace(candidate, kind=kind, quantity=quantity)
