"""From a call's arguments to a study. Objects go to scratch files, and are read as any file is."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from fieldcal.analysis.additions.stored_emulator import StoredEmulator
from fieldcal.analysis.model_runs import Ensemble
from fieldcal.api import exchange
from fieldcal.common import logs
from fieldcal.common.errors import InputError
from fieldcal.files.inputs.design_table import parameter_columns
from fieldcal.files.inputs.each_run import run_names
from fieldcal.files.inputs.goals import read_goals
from fieldcal.files.inputs.metrics import metric_values
from fieldcal.files.inputs.table import DesignSource
from fieldcal.files.inputs.waves import read_waves
from fieldcal.files.outputs.writing import checksums
from fieldcal.ocean.grid import Field
from fieldcal.opening.reading import read_study
from fieldcal.opening.screening import leaving_out_crashes
from fieldcal.study.loading import merge, provisional, validate, with_defaults, with_placeholders
from fieldcal.study.sources import Sources
from fieldcal.study.study import Study
from fieldcal.study.survey import study_of, study_of_emulator

Settings = dict[str, Any]
# In place of the paths of all that an emulator stands for.
EMULATED_RUNS = dict.fromkeys(("design", "fields", "metrics"), "the emulator")


class ReadStudy(NamedTuple):
    """A study, with its runs' fields and the observations on their cells."""

    study: Study
    runs: Ensemble
    observed: list[Field]


def stated(settings: Mapping[str, Any]) -> Settings:
    """Return the settings but for those that are None, which keep their defaults."""
    return {key: value for key, value in settings.items() if value is not None}


def sources_of(settings: Mapping[str, Any], spelling: Mapping[str, str] | None = None) -> Sources:
    """Return the sources of some settings over the defaults. `spelling` is as in `Sources`."""
    complete = with_placeholders(with_defaults(stated(settings)))
    return Sources(validate(complete, "The arguments"), spelling=spelling)


def _parameter_entries(names: list[str], given: Mapping[str, Any]) -> list[Settings]:
    """The config's `parameters`. A number fixes one, a pair is its range, and a dict its keys."""
    if unknown := set(given) - set(names):
        raise InputError(f"No parameter {', '.join(unknown)}: use {', '.join(names)}.")
    entries = []
    for name in names:
        keys = given.get(name, {})
        if not isinstance(keys, Mapping):
            keys = {"fixed" if np.ndim(keys) == 0 else "range": np.asarray(keys).tolist()}
        entries.append({**keys, "name": name})
    return entries


def _design_columns(sources: Sources) -> list[str]:
    """The columns of the design that may be parameters."""
    table, files = sources.design, sources.first_files
    columns = parameter_columns(
        DesignSource(table.path, [], sheet=table.sheet), lambda: run_names(files) if files else []
    )
    return [name for name in columns if name not in table.ignore_columns]


def study_of_runs(
    settings: Settings,
    parameters: Mapping[str, Any],
    chosen: Sequence[str] | None = None,
    spelling: Mapping[str, str] | None = None,
) -> ReadStudy:
    """Return the study of some runs with its fields, less any crashed runs. Give its warnings.

    The `chosen` columns of the design are its parameters, or else all of them. Those that
    `parameters` leaves out span the design.
    """
    settings = provisional({"inherit": False, **stated(settings)})
    sources = sources_of(settings | {"constraints": []}, spelling)
    columns = _design_columns(sources)
    names = list(chosen or columns)
    ignored = settings["ensemble"]["ignore_columns"] + [x for x in columns if x not in names]
    table = sources.design
    table = replace(table, parameters=names, ignore_columns=table.ignore_columns + ignored)
    constants = read_waves(table, sources.first_files).constants
    entries = _parameter_entries(names, {**constants, **parameters})
    settings = merge(settings, {"ensemble": {"ignore_columns": ignored}, "parameters": entries})

    def read(current: Mapping[str, Any]) -> ReadStudy:
        study = study_of(sources_of(current, spelling))
        if study.sources.metrics_in_files:
            metric_values(study.design, sources=study.sources.metrics)
        return ReadStudy(study, *read_study(study))

    result, crashes = leaving_out_crashes(settings, read)
    for warning in (*map(str, crashes), *result.study.warnings):
        logs.warn(warning)
    return result


def study_with(
    emulator: StoredEmulator,
    settings: Settings,
    parameters: Mapping[str, Any],
    spelling: Mapping[str, str] | None = None,
) -> Study:
    """Return the study of some settings, in which an emulator stands for the runs."""
    design, metrics = emulator.design, emulator.metrics.metrics if emulator.metrics else []
    of_emulator = {
        "ensemble": EMULATED_RUNS | {"years": emulator.years},
        "waves": [EMULATED_RUNS] * (len(design.waves) - 1),
        "domain": asdict(emulator.domain),
        "regridding": emulator.regridding,
        "emulator": {"method": emulator.method},
        "levels": [{"name": emulator.level, "components": 1, "discrepancy_components": 0}],
        "tracers": [{"variable": each.name, "observed": None} for each in emulator.means],
        "metrics": [asdict(each.goal) | {"default": None} for each in metrics],
        "parameters": _parameter_entries(design.names, {**design.constants, **parameters}),
    }
    sources = sources_of(merge(of_emulator, stated(settings)), spelling)
    grids = [each.grid for each in emulator.means]
    return study_of_emulator(sources, emulator.design, grids, emulator.dates)


class ArgumentFiles(ExitStack[Any]):
    """Gives each argument a path, and removes the scratch files on leaving."""

    def __init__(self) -> None:
        super().__init__()
        self.scratch: set[str] = set()

    def path(self, given: Any, argument: str) -> str:
        """Return a path as it is, or that of a scratch file. Messages call that the `argument`."""
        path: str = self.enter_context(exchange.as_file(given, argument))
        if not isinstance(given, str | os.PathLike):
            self.scratch.add(path)
        return path

    def described(self, given: Any, argument: str) -> Settings:
        """Return a file's keys, from its data alone or from a dict with its data as "path"."""
        keys = dict(given) if exchange.is_keys(given) else {"path": given}
        if "path" not in keys:
            raise InputError(f'`{argument}` has no "path". Give a file or an xarray object there.')
        data = keys["path"]
        if isinstance(data, list):
            paths = [self.path(each, f"{argument}[{index}]") for index, each in enumerate(data)]
            return keys | {"path": paths}
        return keys | {"path": self.path(data, argument)}

    def runs(self, given: Mapping[str, Any], prefix: str = "") -> Settings:
        """Return the keys of `ensemble` or of a wave, with paths for its tables and fields."""
        keys = stated(given)
        for key in ("design", "fields", "metrics", "default"):
            if key == "metrics" and key in keys and given[key] is given.get("design"):
                keys[key] = keys["design"]
            elif key in keys:
                keys[key] = self.path(keys[key], prefix + key)
        return keys

    def waves(self, waves: Sequence[Mapping[str, Any]] | None) -> list[Settings]:
        """Return the config's `waves`."""
        return [self.runs(each, f"waves[{index}].") for index, each in enumerate(waves or [])]

    def targets(self, given: Any, metrics: Any = None) -> list[Settings]:
        """Return the config's `metrics`: from their keys by name, or from a table of targets."""
        if given is None and metrics is not None:
            raise InputError("`metrics` needs `targets`, which say what they should be.")
        if given is None:
            return []
        if isinstance(given, Mapping) and all(map(exchange.is_keys, given.values())):
            entries = [{**keys, "name": name} for name, keys in given.items()]
            return [self.described(x, x["name"]) if "path" in x else x for x in entries]
        if isinstance(given, Mapping) and not any(map(np.ndim, given.values())):
            raise InputError('Give each of `targets` its keys, as in {"value": 17, "sd": 1}.')
        entries, unused = read_goals(self.path(given, "targets"), "targets")
        if unused:
            logs.warn(f"`targets`: the column {', '.join(unused)} is ignored.")
        return entries

    def observed(
        self, names: list[str], given: exchange.Observed | None, reading: Mapping[str, Any]
    ) -> list[Settings | None]:
        """Return each field's `observed`, with the keys in `reading`."""
        if given is None:
            return [None] * len(names)
        if isinstance(given, xr.DataArray) and names[1:]:
            raise InputError("With several fields, give `observed` as {name: DataArray}.")
        by_name: Any = given if exchange.is_keys(given) else dict.fromkeys(names, given)
        if lacking := [name for name in names if name not in by_name]:
            raise InputError(f"`observed` has no {lacking[0]}. Give an array for each field.")
        keys = {"baseline": None, **reading}
        return [
            keys
            | {
                "path": self.path(by_name[name], "observed"),
                "variable": exchange.name_of(by_name[name], name),
            }
            for name in names
        ]

    def checksums(self, sources: Sequence[Any]) -> dict[str, str]:
        """Return those of some sources' files. A scratch file goes by its argument's name."""
        by_name: dict[str, str] = {}
        for source in sources:
            for path in source.paths_by_wave:
                digests = checksums(path, getattr(source, "periods", None))
                by_name |= {Path(k).name if k in self.scratch else k: x for k, x in digests.items()}
        return by_name
