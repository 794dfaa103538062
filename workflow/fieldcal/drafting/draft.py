"""A study's settings, chosen from its files, each with the reason."""

import copy
import math
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fieldcal.analysis.model_runs import Ensemble
from fieldcal.common import paths
from fieldcal.common.errors import InputError, StrayRunError
from fieldcal.common.wording import listing
from fieldcal.drafting.choices import choices, runs_equal_to
from fieldcal.drafting.fields import FieldDraft
from fieldcal.drafting.first_design import read_parameters
from fieldcal.drafting.keys import NAMED, InitRequest, with_keys
from fieldcal.drafting.tables import (
    Chosen,
    choose_columns,
    choose_metrics,
    choose_projection,
    columns_beside,
    result_columns,
)
from fieldcal.ensemble.design import Design
from fieldcal.files.inputs.design_columns import design_sheet
from fieldcal.files.inputs.design_table import read_design
from fieldcal.files.inputs.each_run import run_names, survey
from fieldcal.files.inputs.run_names import fold
from fieldcal.files.inputs.series import read_changes
from fieldcal.files.inputs.table import DesignSource
from fieldcal.ocean.grid import Field
from fieldcal.opening.reading import read_study
from fieldcal.study.loading import merge, provisional, validate, with_defaults
from fieldcal.study.schema.config import Config
from fieldcal.study.seasons import Seasonal
from fieldcal.study.sources import Sources
from fieldcal.study.study import Study
from fieldcal.study.survey import survey_study
from fieldcal.tuning.default_run import default_run

# More runs than this share are not left out, since the fault is then likely the files'.
MOST_LEFT_OUT = 0.5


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
        self.left_out_because: dict[str, Counter[str]] = {}
        if asked.sheet:
            runs["sheet"] = asked.sheet
        runs.update(copy.deepcopy(asked.keys.ensemble))
        if asked.metrics and asked.targets:
            runs["metrics"] = asked.metrics
            self._take("metrics", choose_metrics(self._table(asked.metrics), asked.targets))
        if asked.fields:
            choice = FieldDraft(self.settings, self.reasons)
            choice.choose(asked, Seasonal(asked.fields, "--fields"))
            self.warnings += choice.warnings
        self._projections(asked)
        stated = read_parameters(Path(asked.parameters)) if asked.parameters else None
        self._parameters(stated)
        study, read, observed = self._read()
        self._note_sample(study)
        self._sort_failed(study.design)
        self._date_projections(study)
        for key, (value, reason) in choices(study, read, observed).items():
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
            survey_study(with_defaults(self.settings), folder=self.folder)

    def _table(self, path: str) -> DesignSource:
        """Return the source of a table, with whatever the user has said of how to read it."""
        stated = provisional({"inherit": True, "ensemble": self.keys.ensemble})
        ensemble = validate(stated, "--set").ensemble
        keys = ensemble.model_dump(include={"decimal", "match", "keep", "sample", "ignore_columns"})
        return DesignSource(path, [], exclude=ensemble.exclude, **keys)

    def _projections(self, asked: InitRequest) -> None:
        runs = self.settings["ensemble"]
        files = [runs[key] for key in ("metrics", "design", "fields") if runs.get(key)]
        table = self._table(runs["design"])
        if entries := [choose_projection(word, files, table) for word in asked.projections]:
            self._take("projections", Chosen(entries, "the model's own, unless given an `error`"))
        for entry in self.settings.get("projections", []):
            # A `baseline` needs a `future`, which may not be chosen yet. `_as_told` puts it back.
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
        counts = self.left_out_because.setdefault(key, Counter())
        counts[why] += len(runs)
        self.reasons[reason] = "; ".join(f"{count} {cause}" for cause, count in counts.items())
        if is_stuck or len(listed) > MOST_LEFT_OUT * total:
            raise InputError(
                f"{self.sources.of_runs[0].path}: {len(listed)} of the {total} runs "
                f"cannot be used ({self.reasons[reason]}). Check the files."
            )

    def _sort_failed(self, design: Design) -> None:
        """Move rows far beyond all runs, such as a table's totals, from `failed` to `exclude`."""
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
        return study.design if self.all_runs else study.sample_for(study.sources.fields)

    def _read_results(self, study: Study) -> None:
        """Read the projections in tables, so that their failed runs are found too."""
        for source in study.sources.projections.values():
            if source.runs.is_table:
                read_changes(source.of_runs, study.design, source.baseline, source.future)

    def _read(self) -> tuple[Study, Ensemble, list[Field]]:
        """Read the study, leaving out runs and starting again for as long as faults name some."""
        total = len(read_design(self.sources.design, self._stored_names).runs)
        while True:
            try:
                study = survey_study(provisional(self.settings), folder=self.folder)
                design = self._design_to_read(study)
                read, observed = read_study(study, design)
                self._read_results(study)
            except InputError as error:
                if not error.runs or isinstance(error, StrayRunError):
                    raise
                self._leave_out(error.runs, "failed", error.cause or "that cannot be used", total)
                continue
            if observed and (twins := runs_equal_to(design, read.runs[0], observed[0])):
                self._leave_out(twins, "exclude", "the same as the observations", total)
                continue
            if study.sources.defaults:
                default_run(observed, sources=study.sources.defaults)
            return study, read, observed


def _ensemble_name(fields: str) -> str:
    if fields and paths.is_bundled(fields):
        return "cGENIE"
    stem = Path(re.split(r"[{*]", fields)[0] or "Model").stem.strip("_-.")
    return "Model" if stem.lower() in ("", "run", "runs") else stem
