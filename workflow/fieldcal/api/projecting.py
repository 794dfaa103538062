"""Carry a posterior on to a projection and its curve."""

import json
import os
from collections.abc import Mapping
from typing import Any

import xarray as xr

from fieldcal.analysis.additions.curve import Bands, FittedCurve, bands_of, curve_columns
from fieldcal.analysis.additions.emulator_checks import warn_of
from fieldcal.analysis.additions.stored_emulator import StoredEmulator
from fieldcal.analysis.draws import Draws
from fieldcal.analysis.projection import (
    Projected,
    Projection,
    ProjectionSettings,
    project_draws,
    projection_emulator,
)
from fieldcal.analysis.summary import error_source
from fieldcal.api import exchange
from fieldcal.api.arguments import EMULATED_RUNS, ArgumentFiles, Settings, study_with
from fieldcal.api.emulating import Emulator
from fieldcal.common import logs
from fieldcal.common.errors import ConvergenceError, CrashedRunsError, InputError
from fieldcal.common.labels import WITHOUT_ERROR
from fieldcal.common.threads import one_thread
from fieldcal.common.wording import counted
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.series import Series
from fieldcal.files.inputs.projections import ProjectionSource, projection_series
from fieldcal.files.outputs import store
from fieldcal.files.patterns import RUN
from fieldcal.stats.emulation.curves import CurveEmulator
from fieldcal.stats.priors import Parameter
from fieldcal.stats.seeds import generator
from fieldcal.study.study import Study

Posterior = xr.DataTree | str | os.PathLike[str]
Described = exchange.Fields | Mapping[str, Any]


def _draws(posterior: Posterior, design: Design) -> Draws:
    with exchange.as_file(posterior, "posterior") as path:
        draws = store.load(path, Draws)
    if draws.unconverged:
        raise ConvergenceError(draws.unconverged)
    names = [each.name for each in draws.parameters]
    if names != design.varying:
        raise InputError(
            f"The posterior is of {', '.join(names)}, but the emulator of "
            f"{', '.join(design.varying)}. Give the emulator that it was calibrated with."
        )
    return draws


def _file_keys(given: Any, argument: str, variable: str, files: ArgumentFiles) -> Settings:
    """A file's keys, where a DataArray's own name is its variable's."""
    data = given.get("path") if exchange.is_keys(given) else given
    first = data[0] if isinstance(data, list) and data else data
    return {"variable": exchange.name_of(first, variable), **files.described(given, argument)}


def _waves(paths: list[str], design: Design) -> list[Settings]:
    """The config's `waves`, for the series of each. A pattern may serve them all."""
    first, *later = paths * len(design.waves) if len(paths) == 1 and RUN in paths[0] else paths
    if len(later) != len(design.waves) - 1:
        raise InputError(
            f"The emulator has {counted(len(design.waves), 'wave')}. Give `series` as a list, with "
            "one for each."
        )
    return [EMULATED_RUNS | {"files": {first: path}} for path in later]


def _meaning(projection: Projection, name: str) -> str:
    """Return what a quantity's interval allows for."""
    return projection.meanings.get(name, f"{WITHOUT_ERROR}, without its emulator's doubt")


def as_dataset(
    projection: Projection,
    projected: Projected,
    parameters: list[Parameter],
    curve: tuple[FittedCurve, Bands] | None,
    warnings: list[str],
) -> xr.Dataset:
    """Return a projection's draws and any curve, as `project` does."""
    result = xr.Dataset()
    for name, values in projected.quantities.items():
        attributes = {"units": projection.units, "interval": _meaning(projection, name)}
        result[name] = ("chain", "draw"), values, attributes
    if curve:
        fitted, bands = curve
        result = result.assign_coords(year=fitted.runs.years.astype(int))
        for column, values in curve_columns(fitted.runs, bands).items():
            result[column] = "year", values
        if observed := fitted.observed:
            years = {"year": observed.years.astype(int)}
            result["observed"] = xr.DataArray(observed.values[0], years)
    return result.assign_attrs(
        interval=_meaning(projection, projection.name),
        model_error=error_source(projection),
        fixed=json.dumps({each.name: each.low for each in parameters if not each.free}),
        warnings=json.dumps(warnings),
    )


def _series_of_sound_runs(design: Design, source: ProjectionSource) -> tuple[Design, Series]:
    """Return the design without the runs whose series shows a crash, and the others' series."""
    while True:
        try:
            return design, projection_series(design, source=source)
        except CrashedRunsError as error:
            logs.warn(str(error.crash))
            design = design.without(error.runs)


def _projected(study: Study, emulator: StoredEmulator, draws: Draws) -> xr.Dataset:
    (settings,) = study.config.projections
    design, series = _series_of_sound_runs(study.design, study.sources.projections[settings.name])
    seed = study.config.seed
    projection = projection_emulator(
        design, series, settings=ProjectionSettings.of(settings, study.config.emulator.method)
    ).result
    projected = project_draws(projection, draws, generator(seed, projection.name))
    projection.warn_of_surprise(draws.points(), generator(seed, "surprise"))
    warn_of(emulator.checks + projection.checks)
    curve = None
    if series.curves:
        of_curves = CurveEmulator.fit(design.inputs, series.curves.values)
        fitted = FittedCurve(series.curves, series.observed, of_curves, held={})
        curve = fitted, bands_of(fitted, projection.error, draws, series.stated.threshold, seed)
    return as_dataset(projection, projected, draws.parameters, curve, logs.warnings_so_far())


@logs.once_each()
@one_thread()
def project(
    emulator: Emulator,
    posterior: Posterior,
    series: exchange.Fields | list[exchange.Fields],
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
    transform: str = "auto",
    seed: int | None = None,
) -> xr.Dataset:
    """A projection's draws, named as in summary.csv, and its curve, named as in its CSV file.

    `emulator` gives the design and the emulator's method. `posterior` is what `calibrate` returned
    for it, or a posterior file. `series` is a file, a pattern with {run} or an xarray object, and
    `variable` its name there; a DataArray needs none. `reading` holds its other config keys. An
    emulator of several waves takes a list, with the series of each.

    The rest are the keys of a projection in the config. `examples` and `observed` are each a file,
    an xarray object, or a dict of their keys whose "path" is either. For `examples` it may be a
    list of them. Each variable's attribute `interval` says "with model error" or "the model's
    own". The result's `model_error` says where that comes from, and `fixed` what was not free.
    """
    design, by_wave = emulator._stored.design, series if isinstance(series, list) else [series]
    draws, variable = _draws(posterior, design), exchange.name_of(by_wave[0], variable or "")
    if not variable:
        raise InputError("Name the series to project in `variable`.")
    with ArgumentFiles() as files:
        paths = [files.path(each, "series") for each in by_wave]
        keys = {**(reading or {}), "variable": variable, "path": paths[0], "name": name}
        keys |= {"baseline": baseline, "future": future, "threshold": threshold, "curve": curve}
        keys |= {"error": error, "level_error": level_error, "threshold_of": threshold_of}
        keys["transform"] = transform
        for argument, given in (("examples", examples), ("observed", observed)):
            if given is not None:
                keys[argument] = _file_keys(given, argument, variable, files)
        settings = {"projections": [keys], "waves": _waves(paths, design), "seed": seed}
        return _projected(study_with(emulator._stored, settings, {}), emulator._stored, draws)
