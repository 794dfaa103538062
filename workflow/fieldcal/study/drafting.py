"""A study's settings, chosen from its files, each with the reason."""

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
from fieldcal.files.inputs.design_columns import design_sheet, sort_columns
from fieldcal.files.inputs.design_table import (
    parameter_columns,
    read_design,
)
from fieldcal.files.inputs.each_run import run_names
from fieldcal.files.inputs.goals import read_goals
from fieldcal.files.inputs.run_names import fold
from fieldcal.files.inputs.table import DesignSource
from fieldcal.ocean.grid import Field
from fieldcal.stages.model_runs import Ensemble
from fieldcal.stages.tuning.misfits import default_run
from fieldcal.study import discover, sizing
from fieldcal.study.draft_boxes import propose_boxes
from fieldcal.study.draft_years import whole_years, years_of_most_runs
from fieldcal.study.first_design import read_parameters
from fieldcal.study.loading import merge, provisional, validate
from fieldcal.study.reading import read_study
from fieldcal.study.schema import Config
from fieldcal.study.seasons import SEASON, Seasonal, of_season, shared_seasons
from fieldcal.study.sources import Sources
from fieldcal.study.study import Study
from fieldcal.study.survey import open_study

# The years that the bundled atlas stands for, and the length of a climate without it.
ATLAS_YEARS, CLIMATE = (1955, 2006), 30
# More runs than this share are not left out, since the fault is then likely the files'.
MOST_LEFT_OUT = 0.5
_ATLAS_FIELDS = {"temperature": "potential_temperature", "salinity": "salinity"}


@dataclass(frozen=True)
class InitRequest:
    """`tracer` holds any further keys of every tracer, and of its `observed` file."""

    design: str
    fields: str | None
    observed: str | None = None
    variables: list[str] = field(default_factory=list)
    observed_variables: list[str] = field(default_factory=list)
    default: str | None = None
    grid: list[str] = field(default_factory=list)
    tracer: dict[str, Any] = field(default_factory=dict)
    metrics: str | None = None
    targets: str | None = None
    parameters: str | None = None
    sheet: str | None = None
    all_runs: bool = False


class Draft:
    """`reasons` are by key, such as domain or ensemble.years.

    What is read is kept among the results in the study's `folder`, if one is given.
    """

    def __init__(self, asked: InitRequest, folder: Path | None = None) -> None:
        self.folder, self.all_runs = folder, asked.all_runs
        self.notes: list[str] = []
        runs = {"name": _ensemble_name(asked.fields or ""), "design": asked.design}
        self.settings: dict[str, Any] = {"inherit": False, "ensemble": runs}
        self.reasons = {"inherit": "keys that are left out take neutral values, not the example's"}
        self.metric_columns: list[str] = []
        self.warnings: list[str] = []
        if asked.sheet:
            runs["sheet"] = asked.sheet
        if asked.metrics and asked.targets:
            self._metrics(asked.metrics, asked.targets)
        if asked.fields:
            fields = Seasonal(asked.fields, "--fields")
            runs["design"] = asked.design.replace(SEASON, next(iter(fields.seasons), SEASON))
            runs["fields"] = fields.first
            if asked.grid:
                self.settings["ensemble"]["grid"] = asked.grid
            self._targets(asked, fields)
            self._coarsen()
            self._years()
        stated = read_parameters(Path(asked.parameters)) if asked.parameters else None
        self._parameters(stated)
        study, read, observed = self._read()
        if (design := self._design_to_read(study)).is_sample:
            self.notes.append(
                f"The runs are large, so only {len(design.runs)} of the {len(study.design.runs)} "
                f"were read ({listing(design.runs, 8)}), and kept for `fieldcal run`. "
                "`--all-runs` chooses from them all."
            )
        self._sort_failed(study.design)
        for key, (value, reason) in sizing.choices(study, read, observed).items():
            if key != "parameters" or not stated:
                self.settings[key], self.reasons[key] = value, reason

    def _metrics(self, table: str, targets: str) -> None:
        """Those of the targets that the table has a column for."""
        goals, unused = read_goals(targets)
        source = DesignSource(table, [], hints=[each["name"] for each in goals])
        columns = {fold(name): name for name in parameter_columns(source)}
        usable = [each for each in goals if fold(each["name"]) in columns]
        if not usable:
            raise InputError(
                f"{table}: it has no column for any target in {targets} "
                f"({listing([each['name'] for each in goals])}). Name them alike in both."
            )
        notes = [f"copied from {Path(targets).name}"]
        if absent := [each["name"] for each in goals if each not in usable]:
            notes.append(f"passed over, for want of a column: {listing(absent)}")
        if unsure := [each["name"] for each in usable if "sd" not in each]:
            notes.append(f"no sd, so the runs' spread serves: {listing(unsure)}")
        if unused:
            notes.append(f"its columns {listing(unused)} are not used")
        if Path(table) == Path(self.settings["ensemble"]["design"]):
            self.metric_columns = [columns[fold(each["name"])] for each in usable]
        self.settings["ensemble"]["metrics"] = table
        self.settings["metrics"], self.reasons["metrics"] = usable, "; ".join(notes)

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
            of_runs = _as_stated(of_runs, asked.tracer)
            if observed and known is not None:
                match = discover.choose_observed(observed, known, stated, of_runs, len(chosen) == 1)
                source = self._observed_file(observed, of_runs, match, known)
            else:
                source = self._bundled_atlas(fields, of_runs)
            tracers.append(merge({"variable": of_runs.name, "observed": source}, asked.tracer))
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
        sources, years = self.sources, None
        run_years, observed_years = (
            years_of_most_runs(sources.tracers[0]),
            whole_years(sources.observed[0]),
        )
        reason = "the fields have no years to choose among"
        if run_years and observed_years:
            years, reason = (
                _shared(run_years, observed_years),
                "those that the runs and the observations share",
            )
            if years is None:
                raise sources.observed[0].fault(
                    f"it covers {observed_years[0]} to {observed_years[1]} and the runs "
                    f"{run_years[0]} to {run_years[1]}. Give observations of years that the runs "
                    "cover."
                )
        elif run_years:
            years = _shared(run_years, ATLAS_YEARS) if "atlas" in self.settings else None
            reason = "the runs' years within the atlas's"
            if years is None or years[1] - years[0] < 9:
                years = [max(run_years[0], run_years[1] - CLIMATE + 1), run_years[1]]
                reason = (
                    "the runs' last years; change them to those that the observations stand for"
                )
        self.settings["ensemble"]["years"], self.reasons["ensemble.years"] = years, reason
        for tracer in self.settings["tracers"]:
            if years and not observed_years and isinstance(tracer["observed"], dict):
                tracer["observed"].setdefault("years", None)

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
        if stated:
            entries = [x.model_dump(mode="json", exclude_unset=True) for x in stated.parameters]
            self.settings["parameters"], self.reasons["parameters"] = entries, "as given"
            if stated.constraints:
                self.settings["constraints"] = stated.constraints
            return
        path = self.settings["ensemble"]["design"]
        table = DesignSource(path, [], sheet=self._sheet())
        columns = sort_columns(table, self._stored_names)
        self.warnings += [f"{paths.shown(path)}: {each}" for each in columns.doubts]
        names = [name for name in columns.parameters if name not in self.metric_columns]
        others = columns.others
        source = replace(table, parameters=names, ignore_columns=others + self.metric_columns)
        design = read_design(source, self._stored_names)
        if not design.varying:
            raise InputError(f"{path}: no column of numbers varies between runs. Check --design.")
        if others:
            self.settings["ensemble"]["ignore_columns"] = others
            self.reasons["ensemble.ignore_columns"] = (
                "text or counters, whose effect would pass for noise"
            )
        self.settings["parameters"] = [{"name": name} for name in design.varying]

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
        if runs.get("failed"):
            self.reasons["ensemble.failed"] += "; move any that did not crash to `exclude`"
        else:
            runs.pop("failed", None)

    def _design_to_read(self, study: Study) -> Design:
        return study.design if self.all_runs else study.sample_for(study.sources.tracers)

    def _read(self) -> tuple[Study, Ensemble, list[Field]]:
        """Read the study, leaving out runs and starting again for as long as faults name some."""
        total = len(read_design(self.sources.design, self._stored_names).runs)
        while True:
            with logs.once_each():
                try:
                    study = open_study(provisional(self.settings), folder=self.folder)
                    design = self._design_to_read(study)
                    read, observed = read_study(study, design)
                except InputError as error:
                    if not (runs := error.runs):
                        raise
                    self._leave_out(runs, "failed", "absent, unreadable or without values", total)
                    continue
                failed = [run for each in logs.notices_so_far() for run in each.failed_runs]
            if runs := list(dict.fromkeys(failed)):
                self._leave_out(runs, "failed", "all zero or a copy of another", total)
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


def _shared(first: tuple[int, int], second: tuple[int, int]) -> list[int] | None:
    years = [max(first[0], second[0]), min(first[1], second[1])]
    return years if years[0] <= years[1] else None
