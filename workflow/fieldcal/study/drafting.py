"""A study's settings, chosen from its files, each with the reason."""

import copy
import math
import re
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from fieldcal.common import logs, paths
from fieldcal.common.errors import InputError
from fieldcal.common.labels import listing
from fieldcal.ensemble.design import Design
from fieldcal.files.cf.values import units
from fieldcal.files.inputs.design_columns import design_sheet
from fieldcal.files.inputs.design_table import read_design
from fieldcal.files.inputs.each_run import run_names, survey
from fieldcal.files.inputs.run_names import fold
from fieldcal.files.inputs.series import read_changes
from fieldcal.files.inputs.table import DesignSource
from fieldcal.ocean.grid import Field
from fieldcal.stages.model_runs import Ensemble
from fieldcal.stages.tuning.misfits import default_run
from fieldcal.study import discover, sizing
from fieldcal.study.draft_boxes import propose_boxes
from fieldcal.study.draft_keys import NAMED, StatedKeys, with_keys
from fieldcal.study.draft_tables import (
    Chosen,
    choose_columns,
    choose_metrics,
    choose_projection,
    columns_beside,
    result_columns,
)
from fieldcal.study.draft_years import (
    CLIMATE,
    Years,
    shared_years,
    whole_years,
    years_of_most_runs,
    years_of_runs,
)
from fieldcal.study.first_design import read_parameters
from fieldcal.study.loading import merge, provisional, validate, with_defaults
from fieldcal.study.reading import read_study
from fieldcal.study.schema import Config
from fieldcal.study.seasons import SEASON, Seasonal, of_season, shared_seasons
from fieldcal.study.sources import Sources
from fieldcal.study.study import Study
from fieldcal.study.survey import open_study

# Runs that begin before this year count a model's own.
FIRST_CALENDAR_YEAR = 1500
# Of a dated record of observations, a cell may lack this share.
MAX_GAPS = 0.2
# The stated keys that bear on how fields are read, and so on what is chosen from them.
READING_KEYS = ("atlas", "domain", "regridding", "weights", "potential_temperature")
# More runs than this share are not left out, since the fault is then likely the files'.
MOST_LEFT_OUT = 0.5
_ATLAS_FIELDS = {"temperature": "potential_temperature", "salinity": "salinity"}


@dataclass(frozen=True)
class InitRequest:
    """Each of `projections` is a name, or NAME=PATH."""

    design: str
    fields: str | None
    observed: str | None = None
    variables: list[str] = field(default_factory=list)
    observed_variables: list[str] = field(default_factory=list)
    default: str | None = None
    grid: list[str] = field(default_factory=list)
    keys: StatedKeys = field(default_factory=StatedKeys)
    metrics: str | None = None
    targets: str | None = None
    parameters: str | None = None
    sheet: str | None = None
    all_runs: bool = False
    projections: list[str] = field(default_factory=list)


class Draft:
    """`reasons` are by key, such as domain or ensemble.years.

    What is read is kept among the results in the study's `folder`, if one is given.
    """

    def __init__(self, asked: InitRequest, folder: Path | None = None) -> None:
        self.folder, self.all_runs, self.keys = folder, asked.all_runs, asked.keys
        self.notes: list[str] = []
        self.warnings: list[str] = []
        runs = {"name": _ensemble_name(asked.fields or ""), "design": asked.design}
        self.settings: dict[str, Any] = {"inherit": False, "ensemble": runs}
        self.reasons = {"inherit": "keys that are left out take neutral values, not the example's"}
        if asked.sheet:
            runs["sheet"] = asked.sheet
        runs.update(copy.deepcopy(asked.keys.ensemble))
        if asked.metrics and asked.targets:
            runs["metrics"] = asked.metrics
            self._take("metrics", choose_metrics(self._table(asked.metrics), asked.targets))
        if asked.fields:
            self._fields(asked, Seasonal(asked.fields, "--fields"))
        self._projections(asked)
        stated = read_parameters(Path(asked.parameters)) if asked.parameters else None
        self._parameters(stated)
        study, read, observed = self._read()
        self._note_sample(study)
        self._sort_failed(study.design)
        self._date_projections(study)
        for key, (value, reason) in sizing.choices(study, read, observed).items():
            if key != "parameters" or not stated:
                self.settings[key], self.reasons[key] = value, reason
        self._as_told()

    def _take(self, key: str, chosen: Chosen) -> None:
        self.settings[key] = with_keys(chosen.entries, self.keys.others.get(key, {}))
        self.reasons[key] = chosen.reason
        self.warnings += chosen.warnings

    def _as_told(self) -> None:
        """Put the stated keys over all that was chosen, and see that the study opens with them."""
        for key, value in self.keys.others.items():
            if key in NAMED:
                self.settings[key] = with_keys(self.settings.get(key, []), value)
            else:
                self.settings = merge(self.settings, {key: value})
                self.reasons[key] = "as given"
        if self.keys.others:
            open_study(with_defaults(self.settings), folder=self.folder)

    def _table(self, path: str) -> DesignSource:
        """A table, with whatever the user has said of how to read it."""
        stated = provisional({"ensemble": self.keys.ensemble})
        ensemble = validate(stated, "--set").ensemble
        keys = ensemble.model_dump(include={"decimal", "match", "keep", "sample", "ignore_columns"})
        return DesignSource(path, [], exclude=ensemble.exclude, **keys)

    def _fields(self, asked: InitRequest, fields: Seasonal) -> None:
        runs = self.settings["ensemble"]
        runs["design"] = asked.design.replace(SEASON, next(iter(fields.seasons), SEASON))
        runs["fields"] = fields.first
        if asked.grid:
            runs["grid"] = asked.grid
        self._targets(asked, fields)
        self.settings |= {k: x for k, x in self.keys.others.items() if k in READING_KEYS}
        self._coarsen()
        self._years()

    def _projections(self, asked: InitRequest) -> None:
        runs = self.settings["ensemble"]
        files = [runs[key] for key in ("metrics", "design", "fields") if runs.get(key)]
        table = self._table(runs["design"])
        if entries := [choose_projection(word, files, table) for word in asked.projections]:
            self._take("projections", Chosen(entries, "the model's own, unless given an `error`"))
        for entry in self.settings.get("projections", []):
            # It needs a `future`, which may be yet to be chosen. `_as_told` puts it back.
            entry.pop("baseline", None)

    def _date_projections(self, study: Study) -> None:
        """Take the last year of each series that has no `future`."""
        for entry in self.settings.get("projections", []):
            grid = survey(study.sources.series[entry["name"]], study.design).grid
            if "time" in grid and not entry.get("future"):
                entry["future"] = [math.ceil(grid["time"].bounds.max() - 0.01) - 1] * 2
                self.reasons["projections"] += (
                    f"; {entry['name']} is taken in its last year, and `future` and `baseline` "
                    "give other years or a change"
                )

    def _note_sample(self, study: Study) -> None:
        if (design := self._design_to_read(study)).is_sample:
            self.notes.append(
                f"The runs are large, so only {len(design.runs)} of the {len(study.design.runs)} "
                f"were read ({listing(design.runs, 8)}), and kept for `fieldcal run`. "
                "`--all-runs` chooses from them all."
            )

    @property
    def sources(self) -> Sources:
        return Sources(validate(provisional(self.settings), "The study"))

    def _targets(self, asked: InitRequest, fields: Seasonal) -> None:
        """A target for each variable, in each season that the files offer."""
        observed = Seasonal(asked.observed, "--observed") if asked.observed else None
        default = Seasonal(asked.default, "--default") if asked.default else None
        tracers = self._variables(asked, fields.first, observed.first if observed else None)
        seasons, others = shared_seasons([x for x in (fields, observed, default) if x])
        if seasons and observed and "atlas" not in self.settings:
            tracers = [of_season(x, y, fields, observed, default) for x in tracers for y in seasons]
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
        self.settings["tracers"] = tracers

    def _variables(
        self, asked: InitRequest, fields: str, observed: str | None
    ) -> list[dict[str, Any]]:
        """Each variable's tracer."""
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
        tracers = []
        for of_runs, stated in zip_longest(chosen, asked.observed_variables):
            of_runs = _as_stated(of_runs, asked.keys.tracer)
            if observed and known is not None:
                match = discover.choose_observed(observed, known, stated, of_runs, len(chosen) == 1)
                source = self._observed_file(observed, of_runs, match, known)
            else:
                source = self._bundled_atlas(fields, of_runs)
            tracers.append(merge({"variable": of_runs.name, "observed": source}, asked.keys.tracer))
        return tracers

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
        """The file's variable; or the file as an atlas, if its temperature is of another kind."""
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
        tracers = self.sources.tracers
        if any(each.coarsen for each in tracers):
            return
        if proposal := propose_boxes(tracers):
            self.settings["ensemble"]["coarsen"], self.reasons["ensemble.coarsen"] = proposal
            self.settings["regridding"] = "cell_means"
            self.reasons["regridding"] = "the observations are averaged over the same boxes"

    def _years(self) -> None:
        sources, runs = self.sources, self.settings["ensemble"]
        run_years = years_of_most_runs(sources.tracers[0])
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
        if "years" not in runs:
            runs["years"], self.reasons["ensemble.years"] = years_of_runs(
                run_years, shared, "atlas" in self.settings
            )
        for each in in_files:
            if observed_years:
                each.setdefault("max_gaps", MAX_GAPS)
            elif runs["years"]:
                each.setdefault("years", None)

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

    def _stored_names(self) -> list[str]:
        files = self.sources.first_files
        return run_names(files) if files else []

    def _sheet(self) -> str | None:
        ensemble = self.settings["ensemble"]
        if "sheet" not in ensemble:
            results = [each["name"] for each in self.settings.get("metrics", [])]
            table = DesignSource(ensemble["design"], [])
            if chosen := design_sheet(table, len(self._stored_names()), results):
                ensemble["sheet"], self.reasons["ensemble.sheet"] = chosen
        sheet: str | None = ensemble.get("sheet")
        return sheet

    def _parameters(self, stated: Config | None) -> None:
        runs = self.settings["ensemble"]
        table = replace(self._table(runs["design"]), sheet=self._sheet())
        results = [
            each.get("variable") or each["name"]
            for key in ("metrics", "projections")
            for each in self.settings.get(key, [])
            if Path(each.get("path") or runs["metrics"]) == Path(runs["design"])
        ]
        taken = result_columns(table, results) if results else []
        dated = [name for name in taken if fold(name) not in map(fold, results)]
        table = replace(table, ignore_columns=table.ignore_columns + taken)
        if stated:
            entries = [x.model_dump(mode="json", exclude_unset=True) for x in stated.parameters]
            self.reasons["parameters"] = "as given"
            others = columns_beside(table, [x.name for x in stated.parameters], self._stored_names)
            if stated.constraints:
                self.settings["constraints"] = stated.constraints
        else:
            names, others = choose_columns(table, self._stored_names, taken)
            entries = [{"name": name} for name in names]
        self.settings["parameters"] = entries
        self.warnings += others.warnings
        if others.entries or dated:
            runs["ignore_columns"] = runs.get("ignore_columns", []) + others.entries + dated
            self.reasons["ensemble.ignore_columns"] = others.reason if others.entries else "series"

    def _leave_out(self, runs: list[str], key: str, why: str, total: int) -> None:
        """Add some runs to the ensemble's `failed` or its `exclude`."""
        listed, reason = self.settings["ensemble"].setdefault(key, []), f"ensemble.{key}"
        is_stuck = set(runs) <= set(listed)
        listed += [run for run in runs if run not in listed]
        earlier = self.reasons.get(reason, "")
        self.reasons[reason] = "; ".join(filter(None, [earlier, f"{len(runs)} {why}"]))
        if is_stuck or len(listed) > MOST_LEFT_OUT * total:
            raise InputError(
                f"{self.sources.of_runs[0].path}: {len(listed)} of the {total} runs "
                f"cannot be used ({self.reasons[reason]}). Check the files."
            )

    def _sort_failed(self, design: Design) -> None:
        """Merely exclude rows far beyond all runs, such as a table's totals, which never ran."""
        runs, inputs, failed = self.settings["ensemble"], design.inputs, design.failed_inputs
        beyond = np.maximum(failed - inputs.max(axis=0), inputs.min(axis=0) - failed)
        are_far = (beyond > np.ptp(inputs, axis=0)).mean(axis=1) > 0.5
        if far := [name for name, is_far in zip(design.failed, are_far, strict=True) if is_far]:
            self._leave_out(far, "exclude", "without output, and far from all runs", len(inputs))
            runs["failed"] = [name for name in runs["failed"] if name not in far]
        if runs.get("failed") and "ensemble.failed" in self.reasons:
            self.reasons["ensemble.failed"] += "; move any that did not crash to `exclude`"
        elif not runs.get("failed"):
            runs.pop("failed", None)

    def _design_to_read(self, study: Study) -> Design:
        return study.design if self.all_runs else study.sample_for(study.sources.tracers)

    def _read_results(self, study: Study) -> None:
        """Read the projections in tables, so that their failed runs are found too."""
        for source in study.sources.projections.values():
            if source.runs.is_table:
                read_changes(source.of_runs, study.design, source.baseline, source.future)

    def _read(self) -> tuple[Study, Ensemble, list[Field]]:
        """Read the study, leaving out runs and starting again for as long as faults name some."""
        total = len(read_design(self.sources.design, self._stored_names).runs)
        while True:
            with logs.once_each():
                try:
                    study = open_study(provisional(self.settings), folder=self.folder)
                    design = self._design_to_read(study)
                    read, observed = read_study(study, design)
                    self._read_results(study)
                except InputError as error:
                    if not (runs := error.runs):
                        raise
                    self._leave_out(runs, "failed", "absent, unreadable or without values", total)
                    continue
                notices = logs.notices_so_far()
            failed = [run for each in notices for run in each.failed_runs + each.copies]
            if runs := list(dict.fromkeys(failed)):
                self._leave_out(runs, "failed", "all one number or a copy of another", total)
            elif observed and (twins := sizing.runs_equal_to(design, read.runs[0], observed[0])):
                self._leave_out(twins, "exclude", "the same as the observations", total)
            else:
                if study.sources.defaults:
                    default_run(observed, sources=study.sources.defaults)
                return study, read, observed


def _ensemble_name(fields: str) -> str:
    if fields and paths.is_bundled(fields):
        return "cGENIE"
    stem = Path(re.split(r"[{*]", fields)[0] or "Model").stem.strip("_-.")
    return "Model" if stem.lower() in ("", "run", "runs") else stem


def _as_stated(candidate: discover.Candidate, keys: dict[str, Any]) -> discover.Candidate:
    """With any `kind` or `units` that the user has set."""
    label, kind = keys.get("units"), keys.get("kind") or candidate.kind
    quantity = units.quantity_of(label, kind) if label else candidate.quantity
    return replace(candidate, kind=kind, quantity=quantity)
