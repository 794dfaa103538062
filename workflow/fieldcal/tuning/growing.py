"""A study that gains waves: where their runs go, and adding them to its config."""

import json
import time
from collections.abc import Collection, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from fieldcal.common import logs, paths
from fieldcal.common.errors import InputError, StrayRunError
from fieldcal.common.wording import listing
from fieldcal.files.inputs.config_files import read_file
from fieldcal.files.inputs.design_table import chosen_runs
from fieldcal.files.inputs.metrics import metric_values
from fieldcal.files.inputs.projections import projection_series
from fieldcal.files.inputs.run_folders import RECORD, runs_folder
from fieldcal.files.patterns import RUN, matching_files, pieces
from fieldcal.opening.reading import read_ensemble
from fieldcal.opening.screening import leaving_out_crashes, open_study
from fieldcal.study.config_edits import add_items, with_items
from fieldcal.study.loading import read_settings, validate, with_failed, with_placeholders
from fieldcal.study.sources import Sources
from fieldcal.study.study import Study, files_of
from fieldcal.study.survey import survey_study

WAVES, FAILED = ["waves"], ["ensemble", "failed"]


def _read_every_run(settings: Mapping[str, Any]) -> list[str]:
    """Read all that a study takes from its runs, and return the runs that it lists as failed."""
    study = survey_study(with_placeholders(settings), folder=Path())
    read_ensemble(study, study.design)
    metric_values(study.design, sources=study.sources.metrics)
    for source in study.sources.projections.values():
        projection_series(study.design, source=source)
    return list(study.design.failed)


def _finding(error: InputError) -> str:
    """Return why the output of some runs that ended well cannot be used."""
    if isinstance(error, StrayRunError):
        return error.finding
    cause = error.cause or "whose output cannot be read"
    return f"{listing(error.runs)} ended without an error, but is a run {cause}."


class GrowingStudy:
    """A study in the working folder, as its config `files` now stand.

    `stated` has the paths of the new runs' `fields` and `metrics`, if not as in the last wave.
    """

    def __init__(self, files: list[str | Path], stated: dict[str, str]) -> None:
        self.files, self.stated, self.settings = files, stated, read_settings(files)
        self.config = validate(with_placeholders(self.settings), ", ".join(map(str, files)))
        self.sources = Sources(self.config, Path())

    @cached_property
    def study(self) -> Study:
        with logs.withheld([]):
            return open_study(self.settings, folder=Path())

    @property
    def waves(self) -> int:
        return 1 + len(self.config.waves)

    def runs_in_use(self, wave: int) -> list[str]:
        """Return those of a wave's runs that the config has not left out."""
        table, ensemble = self.sources.design.of_wave(wave), self.config.ensemble
        left_out = [*ensemble.exclude, *ensemble.failed]
        if wave:
            left_out += self.config.waves[wave - 1].failed
        return [run for run in chosen_runs(table) if run not in left_out]

    def folder_of(self, wave: int) -> Path | None:
        """Return where fieldcal made a wave's runs, or is to; None if they are run by hand."""
        patterns = [each.paths_by_wave[wave] for each in self.sources.of_runs]
        folder, *others = {runs_folder(each) for each in patterns}
        if folder is None or others:
            return None
        is_begun = any((folder / run / RECORD).exists() for run in self.runs_in_use(wave))
        # Where there are results, runs that are absent have more likely been moved.
        has_results = Path(files_of(self.config).design).exists()
        is_new = not has_results and not any(map(matching_files, patterns))
        return folder if is_begun or is_new else None

    @cached_property
    def new_paths(self) -> dict[str, str]:
        """The path of each file that a new run writes, by the path of the first wave's."""
        ensemble = self.config.ensemble
        new = {each.path: each.paths_by_wave[-1] for each in self.sources.of_runs}
        for key, path in self.stated.items():
            if getattr(ensemble, key) not in new:
                raise InputError(f"--{key}: this study reads no `ensemble.{key}`. Leave that out.")
            new[getattr(ensemble, key)] = path
        return new

    @cached_property
    def new_folder(self) -> Path:
        """The folder that has a folder for each new run."""
        ensemble, folders = self.config.ensemble, {}
        for first, path in self.new_paths.items():
            if (folder := runs_folder(path)) is None:
                fixes = {
                    ensemble.fields: "--fields 'runs/{run}/NAME.nc'",
                    ensemble.metrics: "--metrics 'runs/{run}/metrics.json'",
                }
                fix = fixes.get(first, "a path such as 'runs/{run}/NAME.nc' in the config")
                raise InputError(
                    f"{paths.shown(path)}: a new run writes to a folder of its own, and not here. "
                    f"Say what it writes, with {fix}."
                )
            folders[folder] = path
        if len(folders) > 1:
            raise InputError(
                f"{' and '.join(folders.values())} are in different folders, but a run has one. "
                "Give --fields and --metrics under the same."
            )
        return next(iter(folders))

    def wait_for_files(self, wave: int, runs: Collection[str], seconds: float) -> None:
        """Wait for some finished runs' files, which a slow file server may not show yet."""
        if wave < self.waves:
            patterns = [each.paths_by_wave[wave] for each in self.sources.of_runs]
        else:
            patterns = list(self.new_paths.values())
        awaited = [pattern.replace(RUN, run) for pattern in patterns for run in runs]
        deadline = time.monotonic() + seconds
        while (awaited := [x for x in awaited if not pieces(x)]) and time.monotonic() < deadline:
            time.sleep(0.5)

    def _entry(self, design: Path, failed: list[str]) -> dict[str, Any]:
        """Return a new wave's entry for the config."""
        entry: dict[str, Any] = {"design": str(design)}
        keys = {self.config.ensemble.fields: "fields", self.config.ensemble.metrics: "metrics"}
        for first, path in self.new_paths.items():
            if path != first and first in keys:
                entry[keys[first]] = path
            elif path != first:
                entry.setdefault("files", {})[first] = path
        return entry | {"failed": failed} if failed else entry

    def _file_with(self, keys: list[str]) -> Path:
        """Return the config file to add to: the last that has the list, or the study's own."""
        for file in reversed(self.files):
            section = read_file(file)
            for key in keys[:-1]:
                section = section.get(key) or {}
            if keys[-1] in section:
                return Path(file)
        return Path(self.files[0])

    def check_edits(self) -> None:
        """Refuse a config that nothing can be added to."""
        for keys in (WAVES, FAILED):
            with_items(self._file_with(keys), keys, ["any"])

    def _failures(self, settings: dict[str, Any], runs: list[str], failed: list[str]) -> list[str]:
        """Return those of some `runs` that have `failed`, or whose output cannot be used.

        A stray run counts as failed, since later waves should avoid a tipping point too.
        """
        failed = list(failed)
        while True:
            notices: list[logs.Notice] = []
            try:
                with logs.withheld(notices):
                    unusable, crashes = leaving_out_crashes(
                        with_failed(settings, failed), _read_every_run
                    )
                findings = [each.finding for each in crashes]
            except InputError as error:
                unusable = error.runs
                findings = [_finding(error)]
                # If no run is left, the fault is more likely in the paths.
                if not unusable or not set(failed) < {*failed, *unusable} < set(runs):
                    raise
            if not (unusable := [run for run in runs if run in unusable and run not in failed]):
                for notice in notices:
                    logs.warn(notice)
                return [run for run in runs if run in failed]
            failed += unusable
            for finding in findings:
                logs.warn(f"{finding} The run is listed as failed in the config.")

    def add_failures(self, runs: list[str], failed: list[str]) -> None:
        """List under `failed` each of the `runs` that has failed, or whose output is unusable."""
        if failed := self._failures(self.settings, runs, failed):
            add_items(self._file_with(FAILED), FAILED, failed)

    def add_wave(self, design: Path, runs: list[str], failed: list[str]) -> None:
        """Add a wave to the config, once its runs have been read."""
        waves = [*self.settings["waves"], self._entry(design, [])]
        try:
            failed = self._failures(self.settings | {"waves": waves}, runs, failed)
        except InputError as error:
            raise InputError(
                f"{error}\nThe wave's runs are kept. Before you name any of them in the config, "
                f"add `{json.dumps(waves[-1])}` to its `waves`."
            ) from error
        add_items(self._file_with(WAVES), WAVES, [self._entry(design, failed)])
