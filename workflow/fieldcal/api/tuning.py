"""Find the setting that fits best."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import pandas
import xarray as xr

from fieldcal.api import exchange
from fieldcal.api.threads import one_thread
from fieldcal.common import logs
from fieldcal.common.errors import InputError
from fieldcal.files.inputs.design_table import parameter_columns
from fieldcal.files.inputs.each_run import run_names
from fieldcal.files.inputs.table import DesignSource
from fieldcal.files.outputs.writing import Csv
from fieldcal.stages.tuning.answer import tuning_answer
from fieldcal.stages.tuning.bias import Bias, biases
from fieldcal.stages.tuning.evidence import tuning_evidence
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.study.loading import merge, provisional, validate
from fieldcal.study.reading import read_study
from fieldcal.study.seasons import Seasonal, of_season, shared_seasons
from fieldcal.study.sources import Sources
from fieldcal.study.study import Study
from fieldcal.study.survey import open_study
from fieldcal.study.tuning import compare

Variable = str | Mapping[str, Any]


@dataclass(frozen=True, repr=False)
class Tuning:
    """What `tune` found. Printing it gives the answer in words.

    `setting`, `scores` and `ranges` are as in tuned.csv, scores.csv and tuning_ranges.csv.
    `recommended` is the tuned setting if that is clearly better than the best run, and else that
    run's; or None, if the default run is as good as either.
    `bias` has each target's model minus observations: `before`, `after` and `lasting`.
    `rank_correlation` is that of the predicted and the actual misfit in left-out runs.
    """

    setting: dict[str, float]
    misfit: float
    misfit_sd: float
    recommended: dict[str, float] | None
    scores: pandas.DataFrame
    ranges: pandas.DataFrame
    bias: dict[str, xr.Dataset]
    rank_correlation: float
    warnings: list[str]
    summary: str

    def __repr__(self) -> str:
        return self.summary.rstrip()


def _tracers(
    variables: list[Variable], data: dict[str, Any], files: dict[str, str]
) -> list[dict[str, Any]]:
    """The config's `tracers`, with one for each season that the files offer."""
    tracers = []
    for variable in variables:
        keys = {"variable": variable} if isinstance(variable, str) else dict(variable)
        if "variable" not in keys:
            raise InputError('Each dict in `variables` needs a "variable".')
        name = exchange.name_of(data["observed"], keys["variable"])
        observed = {"path": files["observed"], "variable": name}
        tracers.append(merge({"observed": observed}, keys))
    sides = {name: Seasonal(files[name], f"`{name}`") for name in files if name != "design"}
    seasons, others = shared_seasons(list(sides.values()))
    if others:
        logs.warn(f"Not all the files have {', '.join(others)}, so those seasons are not used.")
    by_season = sides["fields"], sides["observed"], sides.get("default")
    return [of_season(x, season, *by_season) for x in tracers for season in seasons] or tracers


def _opened(settings: dict[str, Any], parameters: Mapping[str, Any]) -> Study:
    """The study of some settings, with every column of the design as a parameter."""
    sources = Sources(validate(provisional(settings), "The arguments"))
    columns = parameter_columns(
        DesignSource(sources.design.path, []), lambda: run_names(sources.tracers[0])
    )
    columns = [name for name in columns if name not in sources.design.ignore_columns]
    if unknown := set(parameters) - set(columns):
        raise InputError(f"No parameter {', '.join(unknown)}: use {', '.join(columns)}.")
    listed = [exchange.parameter_setting(name, parameters.get(name, {})) for name in columns]
    return open_study(provisional(settings | {"parameters": listed}), origin="The arguments")


def _frame(table: Csv) -> pandas.DataFrame:
    return pandas.DataFrame(table.rows, columns=table.columns or None)


def _dataset(bias: Bias) -> xr.Dataset:
    grid, units = bias.after.grid, {"units": bias.after.units}
    variables = {name: (grid.titles, field.values, units) for name, field in vars(bias).items()}
    return xr.Dataset(variables, exchange.coordinates(grid))


def _tuning(study: Study) -> Tuning:
    design, seed = study.design, study.config.seed
    for warning in study.warnings:
        logs.warn(warning)
    read, observed = read_study(study)
    compared = compare(study, read, observed)
    runs, default, misfits = compared.runs, compared.default, compared.misfits
    emulator = MisfitEmulator.fit(design.inputs, misfits.errors)
    answer = tuning_answer(design, misfits, emulator, parameters=study.parameters, seed=seed)
    by_target = biases(runs, observed, default, misfits, emulator, answer.tuned, seed=seed)
    return Tuning(
        setting=answer.tuned.setting,
        misfit=answer.tuned.misfit,
        misfit_sd=answer.tuned.sd,
        recommended=answer.tuned.recommended,
        scores=_frame(answer.scores),
        ranges=_frame(answer.ranges).set_index("parameter"),
        bias={each.after.name: _dataset(each) for each in by_target},
        rank_correlation=tuning_evidence(design, misfits, seed=seed).correlation,
        warnings=logs.warnings_so_far(),
        summary=answer.answer.text,
    )


@logs.once_each()
@one_thread()
def tune(
    design: Any,
    fields: exchange.Fields,
    observed: exchange.Fields,
    variables: Variable | Sequence[Variable] | None = None,
    *,
    default: exchange.Fields | None = None,
    parameters: Mapping[str, Any] | None = None,
    ensemble: Mapping[str, Any] | None = None,
    domain: Mapping[str, Any] | None = None,
    regridding: str | None = None,
    weights: str | None = None,
    seed: int | None = None,
) -> Tuning:
    """The setting of least expected misfit, and how it compares with the runs.

    `design` is a file, a DataFrame or a dict of columns. `fields`, `observed` and `default` (the
    default run's output) are files or xarray objects. {season} in their paths, or a dimension
    `season`, makes a target of each season.

    `variables` names the targets; a DataArray needs none. Each is a name, or a dict of a field's
    config keys such as `name`, `weight`, `months`, `baseline` or `observed`. In `parameters` a
    number fixes a parameter and a pair is its range; those left out span the design. The other
    arguments are the config's keys, and `ensemble` holds such as `years`, `exclude` and `grid`.
    """
    if variables is None:
        if not isinstance(fields, xr.DataArray):
            raise InputError("Name the targets in `variables`.")
        variables = exchange.name_of(fields, "")
    listed = [variables] if isinstance(variables, str | Mapping) else list(variables)
    if isinstance(default, xr.DataArray) and isinstance(fields, xr.DataArray):
        default = default.rename(fields.name)
    data = {"design": design, "fields": fields, "observed": observed, "default": default}
    with ExitStack() as stack:
        files = {
            name: stack.enter_context(exchange.as_file(given, name))
            for name, given in data.items()
            if given is not None
        }
        tracers = _tracers(listed, data, files)
        runs = {"design": files["design"], "fields": tracers[0].get("path", files["fields"])}
        if default is not None and "default" not in tracers[0]:
            runs["default"] = files["default"]
        optional = {"domain": domain, "regridding": regridding, "weights": weights, "seed": seed}
        settings = {"inherit": False, "ensemble": {**(ensemble or {}), **runs}, "tracers": tracers}
        settings |= {key: value for key, value in optional.items() if value is not None}
        return _tuning(_opened(settings, parameters or {}))
