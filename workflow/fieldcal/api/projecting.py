"""Carry a posterior on to a projection and its curve."""

import json
import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import xarray as xr

from fieldcal.api import exchange
from fieldcal.api.emulating import Emulator
from fieldcal.api.threads import one_thread
from fieldcal.common import logs
from fieldcal.common.errors import InputError
from fieldcal.common.labels import MODELS_OWN, WITH_ERROR
from fieldcal.ensemble.design import Design
from fieldcal.files.inputs.each_run import survey
from fieldcal.files.inputs.projections import Series, Threshold, read_series, survey_projection
from fieldcal.files.outputs import store
from fieldcal.stages.curve import Fitted, bands_of, curve_columns
from fieldcal.stages.draws import Draws
from fieldcal.stages.headlines import error_source
from fieldcal.stages.projection import Projection, fit_projection, project_draws
from fieldcal.stats.emulation.curves import CurveEmulator
from fieldcal.stats.seeds import generator
from fieldcal.study.projections import projection_settings, projection_source

Posterior = xr.DataTree | str | os.PathLike[str]
Described = exchange.Fields | Mapping[str, Any]


def _draws(posterior: Posterior, design: Design) -> Draws:
    with exchange.as_file(posterior, "posterior") as path:
        draws = store.load(path, Draws)
    names = [each.name for each in draws.parameters]
    if names != design.varying:
        raise InputError(
            f"The posterior is of {', '.join(names)}, but the emulator of "
            f"{', '.join(design.varying)}. Give the emulator that it was calibrated with."
        )
    return draws


def _as_config(given: Any, argument: str, variable: str, files: ExitStack) -> dict[str, Any]:
    """A file's keys as the config has them, with any xarray object in a scratch file."""
    spelt_out = isinstance(given, Mapping) and not isinstance(given, xr.Dataset)
    keys: dict[Any, Any] = dict(given) if spelt_out else {"path": given}
    if "path" not in keys:
        raise InputError(f'`{argument}` has no "path". Give a file or an xarray object there.')
    is_list = isinstance(keys["path"], list)
    items = keys["path"] if is_list else [keys["path"]]
    names = [f"{argument}[{index}]" for index in range(len(items))] if is_list else [argument]
    paths = [files.enter_context(exchange.as_file(*x)) for x in zip(items, names, strict=True)]
    name = exchange.name_of(items[0], variable) if items else variable
    return {"variable": name, **keys, "path": paths if is_list else paths[0]}


def _with_curve(
    result: xr.Dataset,
    fitted: Fitted,
    projection: Projection,
    draws: Draws,
    threshold: Threshold | None,
    seed: int,
) -> xr.Dataset:
    bands = bands_of(fitted, projection.ocean, draws, threshold, seed)
    result = result.assign_coords(year=fitted.runs.years.astype(int))
    for column, values in curve_columns(fitted.runs, bands).items():
        result[column] = "year", values
    if observed := fitted.observed:
        result["observed"] = xr.DataArray(observed.values[0], {"year": observed.years.astype(int)})
    return result


def _meaning(projection: Projection, name: str) -> dict[str, str]:
    """The attributes that say what a quantity allows for. `describes` keeps its released values."""
    meaning = projection.meanings.get(name, f"{MODELS_OWN}, without its emulator's doubt")
    return {"interval": meaning, "describes": "real ocean" if meaning == WITH_ERROR else meaning}


def _values(projection: Projection, draws: Draws, seed: int) -> xr.Dataset:
    projected = project_draws(projection, draws, generator(seed, projection.name))
    projection.warn_of_surprise(draws.points(), generator(seed, "surprise"))
    result = xr.Dataset()
    for name, values in projected.quantities.items():
        attributes = {"units": projection.units, **_meaning(projection, name)}
        result[name] = ("chain", "draw"), values, attributes
    return result


def _curve_emulator(design: Design, series: Series) -> Fitted | None:
    if series.curves is None:
        return None
    emulator = CurveEmulator.fit(design.inputs, series.curves.values)
    return Fitted(series.curves, series.observed, emulator, held={})


@logs.once_each()
@one_thread()
def project(
    emulator: Emulator,
    posterior: Posterior,
    series: exchange.Fields,
    variable: str | None = None,
    *,
    name: str = "projection",
    baseline: tuple[int, int] | None = None,
    future: tuple[int, int] | None = None,
    examples: Described | list[exchange.Fields] | None = None,
    error: float | None = None,
    level_error: float | None = None,
    observed: Described | None = None,
    threshold: float | None = None,
    threshold_of: str | None = None,
    curve: bool | tuple[int, int] | None = None,
    reading: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> xr.Dataset:
    """A projection's draws, named as in summary.csv, and its curve, named as in its CSV file.

    `emulator` gives the design and the emulator's method. `posterior` is what `calibrate` returned
    for it, or a posterior file. `series` is a file, a pattern with {run} or an xarray object, and
    `variable` its name there; a DataArray needs none. `reading` holds its other config keys.

    The rest are the keys of a projection in the config. `examples` and `observed` are each a file,
    an xarray object, or a dict of their keys whose "path" is either. For `examples` it may be a
    list of them. Each variable's attribute `interval` says "with model error" or "the model's
    own". The result's `model_error` says where that comes from, and `fixed` what was not free.
    """
    design, method = emulator._fitted.design, emulator._fitted.processes.method
    draws, variable = _draws(posterior, design), exchange.name_of(series, variable or "")
    if not variable:
        raise InputError("Name the series to project in `variable`.")
    with ExitStack() as files:
        keys = {**(reading or {}), **_as_config(series, "series", variable, files), "name": name}
        keys |= {"baseline": baseline, "future": future, "threshold": threshold, "curve": curve}
        keys |= {"error": error, "level_error": level_error, "threshold_of": threshold_of}
        for argument, given in (("examples", examples), ("observed", observed)):
            if given is not None:
                keys[argument] = _as_config(given, argument, variable, files)
        config = exchange.checked(projections=[keys], seed=seed)
        (settings,) = config.projections
        source = projection_source(settings)
        read = read_series(design, survey_projection(source, survey(source.runs, design).grid))
    projection = fit_projection(design.inputs, read, projection_settings(settings, method))
    result = _values(projection, draws, config.seed)
    if fitted := _curve_emulator(design, read):
        result = _with_curve(result, fitted, projection, draws, source.threshold, config.seed)
    return result.assign_attrs(
        **_meaning(projection, name),
        model_error=error_source(projection),
        fixed=json.dumps({each.name: each.low for each in draws.parameters if not each.free}),
        warnings=json.dumps(logs.warnings_so_far()),
    )
