"""Calibrate with an emulator."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import xarray as xr

from fieldcal.api import exchange
from fieldcal.api.emulating import Emulator, Fitted
from fieldcal.api.threads import one_thread
from fieldcal.common import logs
from fieldcal.common.errors import InputError
from fieldcal.ensemble.design import design_warnings, resolve_parameters
from fieldcal.files.outputs.store import Provenance
from fieldcal.ocean.grid import Field
from fieldcal.stages import calibration
from fieldcal.stages.components import Basis
from fieldcal.stages.discrepancy import discrepancy as discrepancy_members
from fieldcal.stages.draws import bound_warnings, combine, save_draws


def _where_observed(fitted: Fitted, fields: list[Field]) -> Basis:
    tracers = []
    for patterns, mean, field in zip(fitted.basis.tracers, fitted.means, fields, strict=True):
        used = np.isfinite(field.values)
        keep = used[np.isfinite(mean.values)]
        if not keep.all():
            if patterns.cells.grid.names != field.grid.names:
                raise InputError(
                    "This emulator's means take in cells that have no observation. Fit it again "
                    "with `observed=`."
                )
            cells = replace(patterns.cells, used=used)
            patterns = replace(
                patterns, cells=cells, mean=patterns.mean[keep], vectors=patterns.vectors[keep]
            )
        tracers.append(patterns)
    return replace(fitted.basis, tracers=tracers)


@logs.once_each()
@one_thread()
def calibrate(
    emulator: Emulator,
    observed: exchange.Observed,
    parameters: Mapping[str, Any] | None = None,
    *,
    discrepancy_components: int,
    discrepancy: Mapping[str, Any] | None = None,
    priors: Sequence[Mapping[str, Any]] | None = None,
    sampler: Mapping[str, Any] | None = None,
    seed: int | None = None,
    reading: Mapping[str, Any] | None = None,
) -> xr.DataTree:
    """The posterior under all priors combined, laid out as the workflow's posterior files.

    `observed` is a DataArray on any grid, or one for each field by name. In `parameters` a number
    fixes a parameter, a pair is a uniform range, and a dict is an entry of the config's
    `parameters`; those left out are free over the design's range. The other arguments are the
    config's sections of the same names; `discrepancy["examples"]` may also be an xarray object.
    `reading` holds the observations' other config keys, such as `units` or `missing_value`.
    """
    fitted, given = emulator._fitted, parameters or {}
    if unknown := set(given) - set(fitted.design.names):
        raise InputError(
            f"No parameter {', '.join(unknown)}: use {', '.join(fitted.design.names)}."
        )
    discrepancy = dict(discrepancy or {})
    examples = discrepancy.pop("examples", None)
    config = exchange.checked(
        parameters=[
            exchange.parameter_setting(name, given.get(name, {}))
            for name in dict.fromkeys([*emulator.parameters, *given])
        ],
        levels=[
            {
                "name": fitted.level,
                "components": 1,
                "discrepancy_components": discrepancy_components,
            }
        ],
        discrepancy=discrepancy,
        priors=priors,
        sampler=sampler,
        seed=seed,
    )
    used = config.model_dump(include={"parameters", "discrepancy", "priors", "sampler", "seed"})
    resolved = resolve_parameters(fitted.design, used["parameters"])
    years = emulator._provenance.settings.get("years")
    regridding = emulator._provenance.settings.get("regridding", config.regridding)
    fields = exchange.observed_on(fitted.means, observed, reading, regridding)
    if any(each.error is not None for each in fields):
        raise InputError(
            "An `error` weights the emulator's components too. Give it to `fit_emulator` instead, "
            "in `observed_reading`."
        )
    settings = config.discrepancy.settings(fitted.domain, config.discrepancy.method)
    known, inputs = None, emulator._provenance.inputs
    if examples is not None:
        if settings.method != "structural":
            raise InputError(
                '`examples` serve only the structural method: add "method": "structural".'
            )
        known, checksums = exchange.examples_on(fitted.means, fields, examples, years, regridding)
        inputs = inputs | checksums
    members = discrepancy_members(
        _where_observed(fitted, fields),
        fields,
        known,
        level=fitted.level,
        settings=settings,
        rank=discrepancy_components,
        screened=True,
    )
    sample = partial(
        calibration.calibrate,
        tracers=[field.name for field in fields],
        parameters=resolved,
        sampler=config.sampling,
        seed=config.seed,
        data="observed",
        level=fitted.level,
    )
    draws = combine(
        [sample(fitted.processes, members, None, variances=p) for p in config.variance_priors]
    )
    for warning in (
        *design_warnings(fitted.design, used["parameters"]),
        *bound_warnings(draws, "Calibration"),
    ):
        logs.warn(warning)
    warnings = list(dict.fromkeys([*emulator._provenance.warnings, *logs.warnings_so_far()]))
    with TemporaryDirectory() as folder:
        path = Path(folder, "posterior.nc")
        save_draws(path, draws, Provenance(used, inputs, warnings))
        with xr.open_datatree(path, engine="netcdf4") as tree:
            return tree.load()
